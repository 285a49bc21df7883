"""How much faster a sweep is on two workers than on one, and what share goes to starting kernels.

    python -m benchmarks.workers

The sweep is BRKGA on generated gap-a networks of the paper's size. Its wall time includes starting
and closing the cluster. Run it on an otherwise idle machine with at least two cores.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import pandas as pd

import pctli

RESULT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "workers.csv"


def measure(runs: int, workers: int) -> tuple[dict[str, float], list[float]]:
    """Return one sweep's timings, and its costs."""
    grid = {"generate": {"families": "gap-a"}, "methods": "brkga", "p": 20, "seeds": range(runs)}
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        rows = pctli.sweep(grid, folder, workers=workers)
        seconds = time.perf_counter() - started
        outcomes = [json.loads(path.read_text()) for path in Path(folder, "runs").iterdir()]
    if (rows["status"] == "error").any():
        raise SystemExit(rows["error"].dropna().iloc[0])
    startup = sum(outcome.get("startup_seconds", 0) for outcome in outcomes)
    timings = {
        "workers": workers,
        "runs": runs,
        "notebooks": rows["notebook"].nunique(),
        "seconds": seconds,
        "startup_percent": 100 * startup / (workers * seconds),
        "solving_percent": 100 * rows["seconds"].sum() / (workers * seconds),
    }
    return timings, list(rows["cost"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=160)
    parser.add_argument("--output", type=Path, default=RESULT)
    arguments = parser.parse_args()
    measure(1, 1)  # fills numba's cache and loads dask, so that neither sweep pays for both
    (one, costs), (two, same_costs) = (measure(arguments.runs, workers) for workers in (1, 2))
    if costs != same_costs:
        raise SystemExit("the costs depend on the number of workers")
    table = pd.DataFrame([one, two])
    table["speed_up"] = one["seconds"] / table["seconds"]
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    table.round(2).to_csv(arguments.output, index=False)
    print(table.round(2).to_string(index=False))


if __name__ == "__main__":
    main()
