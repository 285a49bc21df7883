"""``pctli solve`` with an empty cache and a full one: ``python -m benchmarks.first_run CHECKOUT``.

``CHECKOUT`` is an earlier version to compare with. The paper's files are in ``DATA``, or where
``pctli fetch`` puts them. It takes about 20 minutes, and needs an idle machine.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.command import run_main
from benchmarks.saving import save_rows
from pctli.experiments.instances.download import locate
from pctli.experiments.instances.protocol import sample

ROOT = Path(__file__).parents[1]
OUTPUT = ROOT / "book" / "results" / "benchmarks" / "first_run.csv"
TURNS = 3
FARMS = "id,x,y,opening\ndepot,0,0,500\nmill,900,400,2000\nnorth,300,400,\neast,900,0,\n"
PRICES = "--trench-price 4 --cable-price 1"
#: The number of random points, of which five are candidates, and further options.
SMALL = {
    "20 points": (20, ""),
    "20 points, capacity": (20, "--max-demand 8"),
    "30 points": (30, ""),
    "30 points, capacity": (30, "--max-cables 6"),
    "30 points, reach": (30, "--max-distance 650"),
    "30 points, optional clients": (30, "--unserved-cost 900"),
}


def cases(folder, data):
    (folder / "farms.csv").write_text(FARMS)
    yield "README", [folder / "farms.csv", *f"-p 2 {PRICES} -o plan.png".split()]
    for name, (count, options) in SMALL.items():
        places = np.random.default_rng(count).integers(0, 1000, (count, 2))
        rows = (f"{at},{x},{y},{'2000' * (at < 5)}\n" for at, (x, y) in enumerate(places))
        (path := folder / f"{count}.csv").write_text("id,x,y,opening\n" + "".join(rows))
        yield name, [path, *f"-p 3 {PRICES} {options}".split()]
    for case in sample(1)[1::3]:  # each class's first file, at its middle p
        path = locate(case.family, case.file, data).resolve()
        yield case.family, [path, "-p", case.p, "--ratio", case.ratio]


def timed(arguments, checkout, cache, compile_all=False):
    """Return the command's wall seconds, and its plan file without the time."""
    variables = {
        "PYTHONPATH": checkout,
        "NUMBA_CACHE_DIR": cache,
        "PCTLI_COMPILE": int(compile_all),
    }
    command = [sys.executable, "-m", "pctli", "solve", "--json", "--quiet", *map(str, arguments)]
    variables = os.environ | {name: str(value) for name, value in variables.items()}
    started = time.perf_counter()
    printed = subprocess.check_output(
        command, stderr=subprocess.DEVNULL, cwd=cache.parent, env=variables
    )
    return time.perf_counter() - started, json.loads(printed) | {"seconds": None}


def measure(arguments, checkout, folder):
    """The runs take turns, and each counts with its best time. One that compiles runs once."""
    first, before = (Path(tempfile.mkdtemp(dir=folder)) for _ in range(2))
    runs = {
        "second": (ROOT, first),
        "full": (ROOT, folder / "full"),
        "warm_before": (checkout, before),
    }
    timed(arguments, *runs["full"], compile_all=True)
    results = {"first": [timed(arguments, ROOT, first)]}
    results["first_before"] = [timed(arguments, checkout, before)]
    for _ in range(TURNS):
        for name, run in runs.items():
            results.setdefault(name, []).append(timed(arguments, *run))
    plans = [plan for name in ("first", "second", "full") for _, plan in results[name]]
    row = {name: round(min(seconds for seconds, _ in found), 2) for name, found in results.items()}
    return row | {"status": plans[0]["status"], "same": all(one == plans[0] for one in plans)}


def main(checkout, data=None):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in cases(Path(folder), data):
            rows.append(
                {"network": name} | measure(arguments, Path(checkout).resolve(), Path(folder))
            )
            print(rows[-1], flush=True)
    save_rows(OUTPUT, rows)


if __name__ == "__main__":
    run_main(main)
