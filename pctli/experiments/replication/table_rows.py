"""The rows of the paper's Table 1, beside ours."""

import pandas as pd

from pctli._util import project_file
from pctli.experiments.instances import paper
from pctli.experiments.instances.protocol import SHARES, TABLE_1

#: Our figure matches the paper's where it differs by at most this share of it.
MATCH_SLACK = 0.2
#: A row's mean gap also matches within this many points, as the table's gaps are whole percents.
PRECISION = 1
ROWS = len(TABLE_1) * len(SHARES)


def beside_paper(cases: pd.DataFrame, slack: float = MATCH_SLACK) -> pd.DataFrame:
    """Return ``ours``, ``paper`` and ``matches`` for each class, p and method that both have.

    Args:
        cases: a table like ``Findings.cases``.
        slack: by what share a row's mean gap may miss the paper's.
    """
    row = ["class", "p", "method"]
    ours = cases[cases["options"] == ""].groupby(row)["gap"].mean().rename("ours").dropna()
    table = paper.table(1)[[*row, "mean"]].rename(columns={"mean": "paper"})
    table = table.join(ours, on=row, how="inner") if len(ours) else table[:0].assign(ours=0.0)
    allowed = (slack * table["paper"]).clip(lower=PRECISION)
    return table.assign(matches=(table["ours"] - table["paper"]).abs() <= allowed)


def fitted_cases() -> pd.DataFrame:
    """Return BRKGA's gaps under our fit to Table 1, on the files held out from its choice."""
    runs = pd.read_csv(project_file("book/results/authors/held-out.csv"))
    runs = runs[runs["class"].isin(TABLE_1)].dropna(subset="brkga")
    return runs.assign(method="brkga", options="", gap=100 * (runs["brkga"] / runs["optimum"] - 1))
