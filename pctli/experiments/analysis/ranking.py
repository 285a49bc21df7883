"""Settings ranked on the same networks, with no failed run left out.

``means`` has a row for each setting on each network that it was given. ``solved``, ``hit`` and
``rated`` are the shares of its runs there with a plan, with no gap, and with any gap. ``gap`` is
their mean, and ``least_gap`` and ``greatest_gap`` are those of single runs.
"""

import pandas as pd

_DIGITS = 9  # means that differ only beyond these are tied


def aggregated(means: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Sum up groups of rows. Each network has the same weight, which its runs share."""
    means = means.assign(total=means["gap"] * means["rated"], untimed=means["integral"].isna())
    means["untimed"] &= means["has_base"]
    table = means.groupby(keys).agg(
        networks=("network", "nunique"),
        runs=("runs", "sum"),
        no_plan=("no_plan", "sum"),
        solved_percent=("solved", "mean"),
        optimal_percent=("hit", "mean"),
        mean_gap=("total", "sum"),
        **{f"{name}_gap": ("gap", name) for name in ("std", "median")},
        min_gap=("least_gap", "min"),
        max_gap=("greatest_gap", "max"),
        primal_integral=("integral", "mean"),
        cpu_seconds=("cpu_seconds", "mean"),
        rated=("rated", "sum"),
        untimed=("untimed", "any"),
    )
    table[["solved_percent", "optimal_percent"]] *= 100
    table["mean_gap"] /= table.pop("rated").where(lambda rated: rated > 0)
    table["primal_integral"] = table["primal_integral"].mask(table.pop("untimed"))
    return table.reset_index()


def complete(means: pd.DataFrame, cell: list[str]) -> pd.DataFrame:
    """Keep, in each cell of a table, the settings that were given all of its networks."""
    wanted = means.groupby(cell)["network"].transform("nunique")
    return means[means.groupby([*cell, "setting"])["network"].transform("size") == wanted]


def balanced(means: pd.DataFrame, cell: list[str]) -> pd.DataFrame:
    """Keep, in each cell, the ``others`` that were tried with every ``value``, if there are any.

    A mean at each value is then over the same choices of the other parameters.
    """
    wanted = means.groupby(cell)["value"].transform("nunique")
    is_crossed = means.groupby([*cell, "others"])["value"].transform("nunique") == wanted
    has_any = is_crossed.groupby([means[name] for name in cell]).transform("any").astype(bool)
    return means[is_crossed | ~has_any]


def rankings(means: pd.DataFrame) -> pd.DataFrame:
    """Rank by the share solved, then by the mean gap, in groups that have the same networks.

    ``group`` 0 is on all the networks. Each set of networks that some other setting was given makes
    a further group, the largest first, with every setting that had them all.
    """
    given = means.groupby("setting")["network"].agg(frozenset)
    every = frozenset(means["network"])
    parts = sorted(set(given) - {every}, key=lambda networks: (-len(networks), sorted(networks)))
    rows = means.groupby("setting").indices
    groups = []
    for number, networks in enumerate([every, *parts]):
        own = means.iloc[
            [at for name, had in given.items() if had >= networks for at in rows[name]]
        ]
        groups.append(own[own["network"].isin(networks)].assign(group=number))
    table = aggregated(pd.concat(groups), ["group", "setting", "method"])
    return in_rank_order(table, "group", "solved_percent", "mean_gap")


def in_rank_order(table: pd.DataFrame, group: str, share: str, gap: str) -> pd.DataFrame:
    """Sort each group by falling share and rising gap, and add the ``rank``, which ties share."""
    keys = table[[group, share, gap, "cpu_seconds", "setting"]].round(_DIGITS)
    keys = keys.sort_values(list(keys), ascending=[True, False, True, True, True])
    places = keys.groupby(group).cumcount() + 1
    ranks = places.mask(keys.duplicated(list(keys)[:3])).ffill().astype(int)
    table.insert(1, "rank", ranks)
    return table.loc[keys.index].reset_index(drop=True)
