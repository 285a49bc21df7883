"""``search`` at 1 s, and ``brkga-guided`` in the time of ``brkga``, on the sample of 108 runs.

Run as ``python -m benchmarks.heuristics [UFLLIB_FOLDER]`` on a quiet machine, since the limits are
wall time; it takes about 5 minutes. The excess is measured from the bound of ``exact`` in the
recorded runs, or from a new run of ``exact`` where the record has none.
"""

import csv
from pathlib import Path
from statistics import mean

import pctli
from benchmarks.command import run_main
from benchmarks.saving import save_rows
from pctli.experiments.instances.protocol import sample

RESULTS = Path(__file__).parents[1] / "book" / "results"
OUTPUT = RESULTS / "benchmarks" / "heuristics.csv"
METHODS = ("search", "brkga", "brkga-guided")


def recorded_bounds():
    if not (RESULTS / "runs.csv").exists():
        return {}
    with (RESULTS / "runs.csv").open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == "exact" and row["bound"]]
    return {(r["instance"], float(r["ratio"]), int(r["p"])): float(r["bound"]) for r in rows}


def measure(case, folder, bounds):
    instance = case.read(folder)
    bound = bounds.get((case.stem, case.ratio, case.p))
    bound = bound or pctli.solve(instance, "exact", time_limit=60).bound
    search = pctli.solve(instance, "search", time_limit=1)
    brkga = pctli.solve(instance, "brkga")
    guided = pctli.solve(instance, "brkga-guided", time_limit=brkga.seconds)
    for result in (search, brkga, guided):
        yield {
            "instance": case.stem,
            "class": case.family,
            "ratio": case.ratio,
            "p": case.p,
            "method": result.method,
            "cost": result.cost,
            "exact_bound": bound,
            "excess_percent": round(100 * (result.cost / bound - 1), 4),
            "seconds": round(result.seconds, 3),
            "iterations": result.iterations,
        }


def main(folder=None):
    for method in METHODS:  # loads the kernels
        pctli.solve(pctli.generate("gap-a", p=10), method, iterations=1)
    bounds = recorded_bounds()
    rows = [row for case in sample(6) for row in measure(case, folder, bounds)]
    save_rows(OUTPUT, rows)
    for method in METHODS:
        excess = [row["excess_percent"] for row in rows if row["method"] == method]
        print(f"{method}: mean {mean(excess):.3f} %, worst {max(excess):.3f} %")


if __name__ == "__main__":
    run_main(main)
