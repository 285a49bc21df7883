"""BRKGA's gap against its generations: ``python -m benchmarks.stopping [UFLLIB_FOLDER]``.

Each of the sample's 108 cases has one run, whose history gives the gap at every earlier stop. It
takes about ten minutes. Cases that the output file holds are skipped.
"""

from pathlib import Path

import pandas as pd

import pctli
from benchmarks.command import run_main
from pctli.experiments.instances.protocol import sample
from pctli.experiments.store.folders import known_optima

OUTPUT = Path(__file__).parents[1] / "book" / "results" / "stopping.csv"
GENERATIONS = (100, 300, 1000, 3000)


def main(data=None):
    optima = known_optima().set_index(["instance", "ratio", "p"])["cost"]
    if not OUTPUT.exists():
        OUTPUT.write_text("class,instance,ratio,p,generations,gap\n")
    done = set(pd.read_csv(OUTPUT).set_index(["instance", "ratio", "p"]).index)
    for case in sample(6):
        if (key := (case.stem, case.ratio, case.p)) not in done:
            history = pctli.solve(case.read(data), "brkga", iterations=GENERATIONS[-1]).history
            with OUTPUT.open("a") as file:
                for stop in GENERATIONS:  # a step is numbered by the generations before it
                    cost = min(step.cost for step in history if step.iteration < stop)
                    gap = round(100 * (cost / optima[key] - 1), 4)
                    print(case.family, *key, stop, gap, sep=",", file=file)


if __name__ == "__main__":
    run_main(main)
