"""``search`` with its default limits against ``exact``, on planar networks of 1,000 nodes.

Run as ``python -m benchmarks.planar``; it takes at most 5 minutes. The excess is measured from the
bound of ``exact`` after at most 30 s of CPU, so where that proves no optimum it overstates the
truth.
"""

import time
from pathlib import Path

import pctli
from benchmarks.command import run_main
from benchmarks.saving import save_rows

OUTPUT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "planar.csv"
NODES, SECONDS = 1000, 30
#: Candidates, p and ratio.
SETTINGS = [(100, 5, 0.5), (100, 10, 0.05), (100, 20, 0.25), (1000, 50, 0.5), (20, 3, 1.0)]
SETTINGS += [(100, 50, 0.1), (1, 1, 0.1), (1000, 20, 0.1)]


def measure(seed, candidates, p, ratio):
    instance = pctli.generate("plane", seed, size=NODES, candidates=candidates, p=p, ratio=ratio)
    started = time.process_time()
    search = pctli.solve(instance, "search")
    seconds = time.process_time() - started

    def stop_in_time(_):  # by CPU time, so that a busy machine does not weaken the bound
        if time.process_time() > started + seconds + SECONDS and not stopped:
            stopped.append(True)
            raise KeyboardInterrupt

    stopped = []
    exact = pctli.solve(instance, "exact", progress=stop_in_time)
    return {
        "nodes": NODES,
        "seed": seed,
        "candidates": candidates,
        "p": p,
        "ratio": ratio,
        "search_cpu_seconds": round(seconds, 2),
        "search_cost": round(search.cost, 3),
        "search_bound": round(search.bound, 3),
        "exact_status": exact.status,
        "exact_bound": round(exact.bound, 3),
        "excess_percent": round(100 * (search.cost / exact.bound - 1), 4),
    }


def main():
    pctli.solve(pctli.generate("plane", size=50, p=3), "search")  # loads the kernels
    rows = []
    for seed, setting in enumerate(SETTINGS, 100):
        rows.append(measure(seed, *setting))
        print(rows[-1], flush=True)
    save_rows(OUTPUT, rows)


if __name__ == "__main__":
    run_main(main)
