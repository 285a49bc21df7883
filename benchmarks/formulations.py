"""The five formulations of their chapter, on larger networks and with more time for SCIP.

Run as ``python -m benchmarks.formulations``; it takes about ten minutes on one core.
"""

from pathlib import Path

from benchmarks.command import run_main
from benchmarks.saving import save_rows
from pctli.experiments.runtime.execution import Execution
from pctli.notebook import scraps_in

ROOT = Path(__file__).parents[1]
OUTPUT = ROOT / "book" / "results" / "benchmarks" / "formulations.csv"
PARAMETERS = {"sizes": [20, 40, 60, 80], "networks": 3, "time_limit": 20}


def main():
    chapter = Execution()
    try:
        chapter.start((ROOT / "notebooks" / "formulations.ipynb").read_text("utf-8"), PARAMETERS)
        chapter.wait()
        runs = scraps_in(chapter.executed()).get("runs")
        if runs is None:
            raise SystemExit(chapter.cell_error().cause)
    finally:
        chapter.discard()
    save_rows(OUTPUT, [run | {k: round(run[k], 3) for k in ("gap", "seconds")} for run in runs])


if __name__ == "__main__":
    run_main(main)
