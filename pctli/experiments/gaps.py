"""How far each run ends above the optimum."""

import numpy as np
import pandas as pd

from pctli.result import TOLERANCE

#: The columns that name a case. Runs on the same case solve the same problem.
CASE = ["class", "instance", "ratio", "p", "reading", "cost_seed"]
_NUMBERS = ["ratio", "p", "seed", "cost", "bound", "seconds", "cpu_seconds", "cost_seed"]


def with_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the runs that have a plan, with the reference of their case and their gap to it.

    ``reference`` is the optimum where ``proved``, and otherwise the best bound of any run, so that
    ``gap``, in %, is never too small. A case that ``exact`` has yet to run has neither: the bounds
    of the heuristics alone would make its gaps look larger than those of the others.
    """
    runs = rows.reindex(columns=list(dict.fromkeys([*rows, *CASE, *_NUMBERS, "method", "status"])))
    runs[_NUMBERS] = runs[_NUMBERS].apply(pd.to_numeric, errors="coerce").astype(float)
    runs = runs.dropna(subset=["cost", "p"]).fillna({"cost_seed": 0})
    runs["reading"] = runs["reading"].astype(object).fillna("primary").replace("", "primary")
    runs = runs.astype({"p": int, "seed": int, "cost_seed": int})
    by_case = runs.assign(rated=runs["method"] == "exact").groupby(CASE, dropna=False)
    cost, bound = by_case["cost"].transform("min"), by_case["bound"].transform("max")
    rated = by_case["rated"].transform("any").astype(bool)
    runs["proved"] = rated & (bound >= cost * (1 - TOLERANCE))
    runs["reference"] = cost.where(runs["proved"], bound).where(rated)
    runs["gap"] = 100 * (runs["cost"] / runs["reference"] - 1)
    runs["at_optimum"] = runs["gap"] <= 100 * TOLERANCE
    return runs.reset_index(drop=True)


def per_case(runs: pd.DataFrame) -> pd.DataFrame:
    """Average each method's repetitions, so that every case counts once."""
    measures = ["cost", "gap", "at_optimum", "proved", "self_proved", "cpu_seconds", "seconds"]
    runs = runs.assign(self_proved=runs["status"] == "optimal")
    runs = runs.astype(dict.fromkeys(measures, float))
    return runs.groupby([*CASE, "method"], as_index=False, dropna=False)[measures].mean()


def whole_percents(gaps: pd.Series) -> pd.Series:
    """Cut gaps down to whole percents, as the paper's Table 1 seems to."""
    return np.floor(gaps + 1e-9)
