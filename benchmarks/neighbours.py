"""Proofs and gaps on large sets of random points, with every link between them allowed.

Run as ``python -m benchmarks.neighbours``; it takes about seven minutes. Each case gets ``auto``
for up to a minute. Candidates open for nothing where p is given, and otherwise at twice the side
of the square.
"""

import csv
from pathlib import Path

import numpy as np

import pctli
from benchmarks.command import run_main

OUTPUT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "neighbours.csv"
SIDE = 10_000
#: Points, candidates, p, trench price and cable price.
CASES = [
    (600, 1, 1, 1, 1),
    (600, 1, 1, 1, 0.05),
    (600, 600, 3, 1, 1),
    (1000, 100, 5, 1, 0.5),
    (1000, 1000, 1, 1, 1),
    (2000, 30, None, 1, 1),
    (2000, 2000, None, 1, 1),
    (2000, 2000, 3, 0, 1),
    (2000, 1, 1, 1, 1),
    (2000, 2000, 5, 1, 1),
    (20_000, 200, 10, 1, 1),
    (20_000, 20_000, 5, 1, 1),
]


def points(size, candidates, p, trench_price, cable_price):
    places = np.random.default_rng(0).uniform(0, SIDE, (size, 2))
    opening = np.where(np.arange(size) < candidates, 0 if p else 2 * SIDE, np.inf)
    prices = {"trench_price": trench_price, "cable_price": cable_price}
    return pctli.from_points(places, opening=opening, p=p, **prices)


def main():
    names = "points candidates p trench_price cable_price status cost bound seconds"
    rows = [names.split()]
    for case in CASES:
        result = pctli.solve(points(*case))
        figures = (round(one, 1) for one in (result.cost, result.bound, result.seconds))
        rows.append((*case, result.status, *figures))
        print(*rows[-1], flush=True)
    with OUTPUT.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    run_main(main)
