"""``exact`` beside SCIP and HiGHS on hard networks: ``python -m benchmarks.hard [SECONDS]``.

It takes twenty minutes. Each solver has one thread and two minutes. The peers get what
``ilp`` gives them: the paper's model without the variables that our bound rules out, and a good
plan to start from. Their bound is their own, and is empty where they have none yet.
"""

from pathlib import Path

import pctli
from benchmarks.command import run_main
from benchmarks.saving import save_rows

OUTPUT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "hard.csv"
#: Each seed and size. The first two are smaller than the library's, so that the peers get a bound.
CASES = ((8, 80), (8, 120), (0, None), (19, None))
SOLVERS = {
    "exact": {"method": "exact"},
    "SCIP": {"method": "ilp", "solver": "SCIP"},
    "HiGHS": {"method": "ilp", "solver": "HIGHS"},
}


def main(seconds=120):
    for options in SOLVERS.values():  # loads the kernels
        pctli.solve(pctli.generate("hard", size=40), **options)
    rows = []
    for instance in (pctli.generate("hard", seed, size=size) for seed, size in CASES):
        for solver, options in SOLVERS.items():
            result = pctli.solve(instance, time_limit=float(seconds), **options)
            bound = result.bound if solver == "exact" else result.details.get("solver_bound")
            row = {"instance": instance.name, "nodes": instance.node_count, "solver": solver}
            row |= {"status": result.status, "cost": result.cost, "bound": bound or None}
            rows.append(row | {"seconds": round(result.seconds, 2), "tree": result.iterations})
            print(*rows[-1].values(), flush=True)
    save_rows(OUTPUT, rows)


if __name__ == "__main__":
    run_main(main)
