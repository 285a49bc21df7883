"""Lower bounds as results: their gap to the best known cost, and the settings ranked by it."""

import pandas as pd

from pctli.experiments.analysis import convergence
from pctli.experiments.analysis.cases import by_notebook
from pctli.experiments.analysis.ranking import in_rank_order
from pctli.problem import TOLERANCE


def bounds_of(runs: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """Return the runs with the ``bound`` that each gave or ``claimed``, and its ``gap`` in %.

    The gap is to the ``base``, which is the best known cost or, where the sweeps have no plan at
    all, the best bound. ``refuted`` marks a bound or an ``infeasible`` that a plan disproves.
    """
    said = runs.reindex(columns=["claimed_bound", "claimed_status"])
    claim = pd.to_numeric(said["claimed_bound"], errors="coerce")
    is_unsigned = by_notebook(runs) & (runs["code"] == "")  # then the column bound is a claim
    # A chapter whose method has no bound records that of exact, which its history lacks.
    is_borrowed = by_notebook(runs) & ~runs["run"].isin(history.dropna(subset="bound")["run"])
    bound = claim.fillna(runs["bound"].mask(is_borrowed & ~is_unsigned))
    base = (
        runs["best"]
        if runs["best"].notna().any()
        else bound.groupby(runs["network"]).transform("max")
    )
    says_none = (runs["status"] == "infeasible") | (said["claimed_status"] == "infeasible")
    return runs.assign(
        bound=bound,
        base=base,
        claimed=claim.notna() | (is_unsigned & bound.notna()),
        gap=(100 * (base - bound) / base.where(base > 0)).mask(bound == base, 0.0),
        refuted=(bound > runs["best"] * (1 + 10 * TOLERANCE)) | (says_none & runs["best"].notna()),
        weight=1 / runs.groupby(["setting", "network"])["run"].transform("size"),
    )


def ranked_bounds(runs: pd.DataFrame) -> pd.DataFrame:
    """Rank the settings that gave bounds: by the share of the networks with one, then by the gap.

    A setting with a refuted bound comes last, and has no rank.
    """
    share = runs["weight"].where(runs["gap"].notna(), 0.0)
    runs = runs.assign(
        share=share, total=share * runs["gap"], bounded=runs["network"].where(runs["bound"].notna())
    )
    table = runs.groupby(["setting", "method"], as_index=False).agg(
        networks=("bounded", "nunique"),
        runs=("gap", "size"),
        bounded_percent=("share", "sum"),
        mean_bound_gap=("total", "sum"),
        max_bound_gap=("gap", "max"),
        cpu_seconds=("cpu_seconds", "mean"),
        claimed=("claimed", "any"),
        refuted=("refuted", "sum"),
    )
    table["mean_bound_gap"] /= table["bounded_percent"].where(lambda total: total > 0)
    table["bounded_percent"] *= 100 / max(runs["network"][runs["gap"].notna()].nunique(), 1)
    table = table[table["networks"] > 0].assign(is_void=lambda rows: rows["refuted"] > 0)
    table = in_rank_order(table, "is_void", "bounded_percent", "mean_bound_gap")
    is_void = table.pop("is_void")
    table.insert(0, "rank", table.pop("rank").astype("Int64").mask(is_void))
    return table


def bound_curves(runs: pd.DataFrame, history: pd.DataFrame) -> dict[str, pd.Series]:
    """Return, by seconds, the mean gap of each setting whose bounds all have a history."""
    runs = runs[runs["gap"].notna()].assign(checked=True)
    # Mirrored about the base, a rising bound is a falling cost with the same gap.
    steps = convergence.steps_of(runs, history.assign(cost=-history["bound"]))
    steps["cost"] += 2 * runs["base"].reindex(steps.index)
    return {
        str(name): convergence.mean_gap_by_time(own, steps)
        for name, own in runs.groupby("setting")
        if own.index.isin(steps.index).all()
    }
