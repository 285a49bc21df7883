"""How runs improve over time: the primal integral, the mean gap, and the time to a target.

``runs`` has each run's ``base``, the cost that its gap is measured from, and its ``weight``.
``steps`` has the ``seconds`` and ``cost`` of each better plan, in order, under its run's label.
"""

import numpy as np
import pandas as pd

from pctli.experiments.analysis.gaps import percent_above
from pctli.problem import TOLERANCE


def steps_of(runs: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """Match rows of ``history.csv`` with the runs that have a plan, and keep the better plans."""
    keys = list(history.columns.intersection(["sweep", "run"]))
    labels = runs.loc[runs["checked"], keys].reset_index(names="label")
    steps = history.dropna(subset="cost").merge(labels, on=keys)
    steps = steps.sort_values(["label", "seconds", "cost"], ascending=[True, True, False])
    steps = steps.set_index("label")[["seconds", "cost"]]
    return steps[~(steps["cost"] >= steps["cost"].groupby(level=0).shift()).to_numpy()]


def primal_integrals(runs: pd.DataFrame, steps: pd.DataFrame, horizon: pd.Series) -> pd.Series:
    """Return each run's mean of (cost − base) / cost up to its horizon, which is Berthold's (2013).

    That is 1 before the first plan, and so for a run without one. Without a history it is NaN.
    """
    cost, end = steps["cost"], horizon.reindex(steps.index)
    gap = (1 - runs["base"].reindex(steps.index) / cost).clip(lower=0).mask(cost == 0, 0.0)
    # Each plan takes its gain off the rest of the time.
    gain = gap.groupby(level=0).shift(fill_value=1.0) - gap
    rest = (1 - steps["seconds"] / end).clip(lower=0).where(end > 0, 1.0)
    integrals = 1 - (gain * rest).groupby(level=0).sum(min_count=1)
    return integrals.clip(lower=0).reindex(runs.index).where(runs["checked"], 1.0)


def mean_gap_by_time(runs: pd.DataFrame, steps: pd.DataFrame) -> pd.Series:
    """Return the mean gap of the runs that end with a plan, from when the last gets its first."""
    steps, gap = _with_gaps(runs, steps)
    weight, is_first = runs["weight"].reindex(steps.index), ~steps.index.duplicated()
    change = weight * (gap - gap.groupby(level=0).shift(fill_value=0.0)) / weight[is_first].sum()
    curve = change.groupby(steps["seconds"].to_numpy()).sum().cumsum().clip(lower=0)
    return curve[curve.index >= steps["seconds"][is_first].max()]


def share_by_time(runs: pd.DataFrame, steps: pd.DataFrame, within: float) -> pd.Series:
    """Return the percentage of all the runs that have come within so many % by each time."""
    steps, gap = _with_gaps(runs, steps)
    reached = steps["seconds"][(gap <= within + 100 * TOLERANCE).to_numpy()].groupby(level=0).min()
    shares = 100 * runs["weight"][reached.index] / runs["weight"].sum()
    return shares.groupby(reached.to_numpy()).sum().cumsum()


def _with_gaps(runs: pd.DataFrame, steps: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series]:
    steps = steps[steps.index.isin(runs.index)]
    gap = percent_above(steps["cost"], runs["base"].reindex(steps.index))
    is_rated = np.isfinite(gap.to_numpy())
    return steps[is_rated], gap[is_rated]
