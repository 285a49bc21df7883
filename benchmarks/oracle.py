"""``auto`` against an independent integer program: ``python -m benchmarks.oracle [SEEDS]``.

It solves the first thousand networks of ``tests/programs/oracle.py``, in about six minutes. Those
without side constraints are solved again *unaided*, with the search for plans switched off.
``fault`` names a false status, cost or bound at any moment of a run, and must be empty.
Seeds that the output file holds are skipped.
"""

import math
from pathlib import Path

import pandas as pd

import pctli
from benchmarks.command import run_main
from tests.programs.oracle import fault, kind_of, network, optimum
from tests.programs.unaided import solve_unaided

OUTPUT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "oracle.csv"
LIMITS = {"iterations": 100, "time_limit": math.inf}


def measure(seed):
    instance = network(seed)
    least, result = optimum(instance), pctli.solve(instance, **LIMITS)
    unaided = None if instance.side_constraints else solve_unaided(instance, **LIMITS)
    row = {"seed": seed, "kind": kind_of(seed), "nodes": instance.node_count, "optimum": least}
    row |= {name: getattr(result, name) for name in ("status", "cost", "bound")}
    row["unaided_status"] = unaided and unaided.status
    return row | {"fault": fault(result, least) or (unaided and fault(unaided, least)) or None}


def main(seeds=1000):
    done = set(pd.read_csv(OUTPUT)["seed"]) if OUTPUT.exists() else set()
    for seed in sorted(set(range(int(seeds))) - done):
        row = pd.DataFrame([measure(seed)]).round(6)
        row.to_csv(OUTPUT, mode="a", header=not OUTPUT.exists(), index=False)
    table = pd.read_csv(OUTPUT)
    print(pd.crosstab(table["kind"], table["status"]))
    if len(wrong := table.dropna(subset="fault")):
        raise SystemExit(wrong[["seed", "fault"]].to_string(index=False))


if __name__ == "__main__":
    run_main(main)
