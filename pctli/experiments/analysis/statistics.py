"""Paired comparisons. Cases on one file are correlated, so the file is the unit of every test."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from pctli.experiments.analysis.cases import CASE

CONFIDENCE = 0.95
_COLUMNS = ["first", "second", "cases", "files", "difference", "low", "high", "p_value"]
_RESAMPLES = 5_000
_EXACT_UP_TO = 300  # files; the work grows with the cube
_PERMUTATIONS = 19_999
_FAILURE = 1e9  # points of gap, so that a run without a plan outweighs any plan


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

    ``p_value`` is from Wilcoxon's exact signed-rank test, with Holm's correction for the number of
    pairs. That is right only if they were chosen before the results were seen.
    """
    tests = []
    for first, second in pairs:
        both = side_by_side(cases, measure, (first, second))
        difference = (both[first] - both[second]).round(9)
        if len(files := by_file(difference)):
            p_value, _ = signed_rank_test(files.to_numpy())
            counts = len(difference), len(files)
            tests.append((first, second, *counts, files.mean(), *interval(difference), p_value))
    table = pd.DataFrame(tests, columns=_COLUMNS)
    return table.assign(p_value=holm(table["p_value"]))


def contrasts(means: pd.DataFrame, pairs: Iterable[tuple[str, str]]) -> pd.DataFrame:
    """Do as :func:`paired_tests` for pairs that were picked after a look at the results.

    The P values and the intervals, which are Student's, allow for every pair that might have been
    picked. A run without a plan is a loss. ``better`` names the winner of a clear difference.

    Args:
        means: for each ``setting`` and ``network``, its ``file``, share ``solved`` and ``gap``.
        pairs: of settings.
    """
    from scipy.special import stdtrit

    wide = means.pivot(index=["file", "network"], columns="setting", values=["solved", "gap"])
    family, tests = math.comb(means["setting"].nunique(), 2), []
    for first, second in pairs:
        both = wide.xs(first, axis=1, level=1) - wide.xs(second, axis=1, level=1)
        both = both.dropna(subset="solved")
        files = both.groupby(level="file").mean().round(9)
        if (gaps := files["gap"].dropna()).empty and not files["solved"].any():
            continue
        scores = files["gap"].fillna(0) - _FAILURE * files["solved"]
        p_value, is_worse = signed_rank_test(scores.to_numpy())
        half = gaps.sem() * stdtrit(len(gaps) - 1, 1 - (1 - CONFIDENCE) / (2 * family))
        figures = len(both), len(files), gaps.mean(), gaps.mean() - half, gaps.mean() + half
        tests.append((first, second, *figures, p_value, second if is_worse else first))
    table = pd.DataFrame(tests, columns=[*_COLUMNS, "better"])
    table["p_value"] = holm(table["p_value"], family)
    return table.assign(better=table["better"].where(table["p_value"] < 1 - CONFIDENCE, ""))


def signed_rank_test(differences: np.ndarray) -> tuple[float, bool]:
    """Return Wilcoxon's two-sided P, and whether the positive differences prevail.

    With ties or zeros scipy falls back on a normal approximation, which can be far too small. This
    counts all the ways to give signs to the ranks or, for very many files, a random sample of them.
    """
    differences = differences[differences != 0]
    ranks = (2 * pd.Series(np.abs(differences)).rank()).to_numpy(int)  # a tie's may end in a half
    positive, negative = ranks[differences > 0].sum(), ranks[differences < 0].sum()
    lesser = min(positive, negative)
    if len(ranks) <= _EXACT_UP_TO:
        chances = np.r_[1.0, np.zeros(lesser)]  # of each sum of the ranks with a plus, up to that
        for rank in ranks:
            chances[rank:] += chances[:-rank].copy()
            chances /= 2
        tail = chances.sum()
    else:
        rng = np.random.default_rng(0)
        sums = sum(
            rank * rng.integers(2, size=_PERMUTATIONS, dtype=bool) for rank in np.sort(ranks)
        )
        tail = (1 + np.count_nonzero(sums <= lesser)) / (1 + _PERMUTATIONS)
    return min(2 * float(tail), 1.0), bool(positive > negative)


def files_needed(settings: int) -> int:
    """Return the fewest files on which :func:`contrasts` can tell two of so many settings apart."""
    return math.floor(math.log2(2 * max(math.comb(settings, 2), 1) / (1 - CONFIDENCE))) + 1


def holm(p_values: pd.Series, family: int | None = None) -> pd.Series:
    """Correct p-values by Holm's step-down rule, for their number or that of a larger family."""
    ranked = p_values.astype(float).sort_values()
    factors = (family or len(ranked)) - np.arange(len(ranked))
    return (ranked * factors).cummax().clip(upper=1).reindex(p_values.index)
