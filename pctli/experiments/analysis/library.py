"""Runs against the instance library: which are on its networks, and which beat it."""

import pandas as pd

from pctli.experiments.job import DIGEST
from pctli.experiments.store.folders import known_library
from pctli.problem import TOLERANCE


def library_rows(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the library's row for each identified run, which is empty on any other network."""
    library = known_library()
    # A generated network has no digest. Its checksum leaves out only the ratio, p and exactly.
    made = library.drop_duplicates("checksum").set_index("checksum").reindex(runs["checksum"])
    made = made.set_axis(runs.index)
    is_same = (made["set"] == "hard") & (runs["p"] == made["p"]) & (runs.get("exactly", "") == "")
    is_same &= runs["ratio"].isna() | (runs["ratio"] == made["ratio"])
    digests = made[DIGEST].where(is_same, runs[DIGEST].where(runs[DIGEST] != ""))
    digests = digests.groupby(runs["network"]).transform("first")  # a failed run may lack it
    return library.set_index(DIGEST).reindex(digests).set_axis(runs.index)


def against_library(runs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return each setting's standing on the library's networks, and the runs that beat it.

    A run beats it with a cheaper plan that was checked, or a higher bound that is no mere claim.
    """
    known = library_rows(runs).dropna(subset="best")
    runs = runs.loc[known.index]
    cost = runs["cost"].where(runs["checked"])
    is_cheaper = cost < known["best"] * (1 - TOLERANCE)
    is_tighter = runs["trusted_bound"] > known["bound"] * (1 + TOLERANCE)
    facts = {"network": runs["network"], "excess": 100 * (cost / known["best"] - 1)}
    facts["matched"] = runs["network"].where(facts["excess"].abs() <= 100 * TOLERANCE)
    facts["beaten"] = runs["network"].where(is_cheaper)
    by_network = pd.DataFrame(facts).groupby([runs["setting"].rename("method"), runs["network"]])
    means = by_network.agg({"matched": "first", "beaten": "first", "excess": "mean"})
    standing = means.groupby("method", as_index=False).agg(
        networks=("excess", "count"),
        matched=("matched", "count"),
        beaten=("beaten", "count"),
        **{"mean excess (%)": ("excess", "mean")},
    )
    better = runs[["setting", "run"]].assign(instance=known["instance"])
    plans = better.assign(what="cost", yours=cost, library=known["best"])[is_cheaper]
    plans.loc[plans["yours"] < known["bound"][is_cheaper], "what"] = "cost, below the bound"
    bounds = better.assign(what="bound", yours=runs["trusted_bound"], library=known["bound"])
    records = pd.concat([plans.sort_values("yours"), bounds[is_tighter].sort_values("yours")[::-1]])
    records = records.drop_duplicates(["instance", "what"]).rename(columns={"setting": "method"})
    columns = ["instance", "what", "yours", "library", "method", "run"]
    return standing.sort_values("mean excess (%)"), records[columns].sort_values("instance")
