"""Paired comparisons. Cases on one file are correlated, so the file is the unit of every test."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from pctli.experiments.analysis.cases import CASE

CONFIDENCE = 0.95
_RESAMPLES = 5_000


def side_by_side(cases: pd.DataFrame, measure: str, methods: Iterable[str]) -> pd.DataFrame:
    """Return a column for each method, on the cases where all of them have the measure."""
    wide = cases.pivot(index=CASE, columns="method", values=measure)
    return wide.reindex(columns=list(methods)).dropna()


def by_file(values: pd.Series) -> pd.Series:
    """Average a series that is indexed by case over each file."""
    return values.groupby(level=["class", "instance"], dropna=False).mean()


def interval(values: pd.Series) -> tuple[float, float]:
    """Return a bootstrap confidence interval of the mean, from resampling the files."""
    from scipy.stats import bootstrap  # slow to import

    files = by_file(values).to_numpy()
    if len(files) < 2:
        return np.nan, np.nan
    low, high = bootstrap(
        (files,),
        np.mean,
        n_resamples=_RESAMPLES,
        confidence_level=CONFIDENCE,
        method="percentile",
        random_state=np.random.default_rng(0),  # scipy 1.14 does not know its later name, rng
    ).confidence_interval
    return float(low), float(high)


def paired_tests(
    cases: pd.DataFrame, pairs: Iterable[tuple[str, str]], measure: str = "gap"
) -> pd.DataFrame:
    """Compare pairs of methods on their common cases: the first minus the second.

    ``p_value`` is from Wilcoxon's signed-rank test, with Holm's correction for the number of pairs.
    """
    from scipy.stats import wilcoxon  # slow to import

    tests = []
    for first, second in pairs:
        both = side_by_side(cases, measure, (first, second))
        difference = (both[first] - both[second]).round(9)
        if len(files := by_file(difference)):
            p_value = wilcoxon(files).pvalue if files.any() else 1.0
            counts = len(difference), len(files)
            tests.append((first, second, *counts, files.mean(), *interval(difference), p_value))
    columns = ["first", "second", "cases", "files", "difference", "low", "high", "p_value"]
    table = pd.DataFrame(tests, columns=columns)
    return table.assign(p_value=holm(table["p_value"]))


def holm(p_values: pd.Series) -> pd.Series:
    """Correct p-values for their number, by Holm's step-down rule."""
    ranked = p_values.astype(float).sort_values()
    return (ranked * np.arange(len(ranked), 0, -1)).cummax().clip(upper=1).reindex(p_values.index)
