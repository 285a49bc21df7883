"""What a neighbour graph gives away, against the complete graph of the same 600 random points.

Run as ``python -m benchmarks.neighbours``. The search on the complete graph goes on from the plan
found on the neighbour graph, so the figure is a saving that was found, not a proved limit. The
facilities are fixed at the first p points, or free among all points.
"""

import csv
import itertools
from pathlib import Path

import numpy as np

import pctli
from benchmarks.command import run_main

OUTPUT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "neighbours.csv"
POINTS = 600


def main():
    rows = [
        ("axes", "p", "ratio", "facilities", "edges", "cost", "complete_cost", "excess_percent")
    ]
    for axes, p, ratio, kind in itertools.product((2, 3), (1, 5), (0.05, 1, 20), ("fixed", "free")):
        points = np.random.default_rng(0).uniform(0, 1000, (POINTS, axes))
        options = {"p": p, "ratio": ratio, "facilities": range(p) if kind == "fixed" else None}
        sparse = pctli.from_points(points, **options)
        complete = pctli.from_points(points, all_links=True, **options)
        first = pctli.solve(sparse, "search", iterations=5000)
        second = pctli.solve(complete, "search", iterations=500, start=first)
        excess = round(100 * (first.cost / second.cost - 1), 2)
        costs = round(first.cost, 1), round(second.cost, 1)
        rows.append((axes, p, ratio, kind, sparse.edge_count, *costs, excess))
        print(*rows[-1], flush=True)
    with OUTPUT.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    run_main(main)
