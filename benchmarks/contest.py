"""What separate processes and histories cost a sweep and a report, against another checkout."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
RESULT = ROOT / "book" / "results" / "benchmarks" / "contest.csv"
SWEPT, REPORTED, TURNS = 40, 10_000, 3
# It imports a large library, and uses the paths that the releases have too.
METHOD = """
import networkx
from pctli.paper import mod_prim
from pctli.solver import search

def solve(run):
    while not run.should_stop():
        trench = run.network.trench * (1 + run.rng.random(len(run.network.trench)))
        search.polish(run, mod_prim.build(run, trench))
"""
GRID = "generate: {families: gap-a}\nmethods: mine.py\np: 20\ntime_limit: 1\nseeds: "


def simulate(folder: Path) -> None:
    """Write a sweep of five methods, on 100 files with four values of p and five seeds."""
    axes = {"instance": range(100), "p": [5, 10, 20, 30], "method": [*"abcde"], "seed": range(5)}
    runs = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    rng = np.random.default_rng(0)
    runs = runs.assign(status="feasible", cost=100 + rng.exponential(2, REPORTED), bound=100)
    runs = runs.assign(seconds=1.0, cpu_seconds=rng.uniform(0.9, 1, REPORTED), **{"class": "a"})
    runs = runs.assign(checksum=runs["instance"], run=[f"r{n:015x}" for n in runs.index])
    left = np.tile(np.arange(99, -1, -1), REPORTED)
    history = runs.loc[runs.index.repeat(100), ["run", "seconds", "cost", "bound"]]
    history["seconds"] = np.sort(rng.random((REPORTED, 100))).ravel().round(4)
    folder.mkdir()
    runs.to_csv(folder / "runs.csv", index=False)
    history.assign(cost=history["cost"] + left).to_csv(folder / "history.csv", index=False)


def seconds_of(command: str, checkout: Path, folder: Path) -> float:
    """Time a command of that checkout, which writes into a new folder."""
    with tempfile.TemporaryDirectory() as out:
        line = [sys.executable, "-m", "pctli", *command.split(), "--out", out]
        variables = os.environ | {"PYTHONPATH": str(checkout.resolve())}
        started = time.perf_counter()
        subprocess.run(line, cwd=folder, env=variables, check=True, capture_output=True)
        return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path)
    parser.add_argument("--output", type=Path, default=RESULT)
    arguments, rows = parser.parse_args(), []
    tasks = [("sweep", SWEPT, "sweep grid.yml --workers 1"), ("report", REPORTED, "report runs")]
    with tempfile.TemporaryDirectory() as name:
        simulate((folder := Path(name)) / "runs")
        (folder / "mine.py").write_text(METHOD)
        (folder / "grid.yml").write_text(f"{GRID}{list(range(SWEPT))}")
        for task, runs, command in tasks:
            both = arguments.checkout, ROOT
            turns = [[seconds_of(command, one, folder) for one in both] for _ in range(TURNS)]
            before, now = np.min(turns, axis=0)  # the first turn may have had to compile
            rows.append({"task": task, "runs": runs, "before": before, "now": now})
    table = pd.DataFrame(rows).eval("ratio = now / before").round(2)
    table.to_csv(arguments.output, index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    main()
