"""The tables that compare whatever some sweeps varied."""

import itertools
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from pctli._util import InputError, some
from pctli.experiments.analysis import cases
from pctli.experiments.analysis.gaps import percent_above, with_references
from pctli.experiments.analysis.statistics import paired_tests
from pctli.experiments.job import FAILED
from pctli.experiments.store.folders import environments_in, grids_in, rows_in
from pctli.io.options import PathLike
from pctli.problem import TOLERANCE

#: With more settings than this, each is tested only against the best.
_ALL_PAIRS_UP_TO = 7


class Comparison:
    """The runs of some sweeps, compared network by network.

    A *setting* is a method with one choice of its parameters. Its repetitions on a network are
    averaged first, so that every network counts once.

    Args:
        folders: each is a sweep's folder, or a record such as the book's.
    """

    def __init__(self, folders: Iterable[PathLike]) -> None:
        tables = {folder: rows_in(folder) for folder in folders}
        names = [Path(folder).resolve().name for folder in tables]
        names = [f"{n}-{at}" if names.count(n) > 1 else n for at, n in enumerate(names, 1)]
        if not any(map(len, tables.values())):
            raise InputError(f"{', '.join(map(str, tables))}: there is no run to report on")
        #: The sweeps' names, their grids as text, and the machines that ran them.
        self.names = names
        self.grids = [grid for folder in tables for grid in grids_in(folder)]
        self.environments = {k: v for f in tables for k, v in environments_in(f, tables[f]).items()}
        rows = pd.concat(tables.values(), keys=names, names=["sweep", None]).fillna("")
        if len(tables) > 1:
            rows = rows[~rows.duplicated()].drop(columns="sweep", errors="ignore")
            rows = rows.reset_index("sweep")
        self._rows = rows.reset_index(drop=True)
        #: Every run, with its ``setting``, ``network``, ``reference`` and ``gap`` in %.
        self.runs = runs = with_references(self._rows)
        runs["excess"] = percent_above(runs["cost"].where(runs["checked"]), runs["best"])
        #: What is compared: ``gap`` or, where no bound is known, the ``excess`` over the best plan.
        self.measure = "gap" if runs["gap"].notna().any() else "excess"

    @property
    def measure_name(self) -> str:
        """The measure in words."""
        return "gap" if self.measure == "gap" else "excess over the best plan"

    def rows(self) -> pd.DataFrame:
        """Return the sweeps' own rows, with ``reference`` and ``gap_percent``."""
        rows = self._rows.copy()
        if "gap_percent" in cases.scrap_columns(rows) and "gap_percent_scrap" not in rows:
            rows = rows.rename(columns={"gap_percent": "gap_percent_scrap"})
        return rows.assign(reference=self.runs["reference"], gap_percent=self.runs["gap"])

    @cached_property
    def axes(self) -> pd.DataFrame:
        """For each run, as text, the value of everything that varied; empty where it has none."""
        runs = self.runs
        read = runs[["class", *cases.CASE[2:-1]]].astype(object).map(cases.spelt)
        read = read.assign(**{"class": runs["class"]}).replace({"p": {"inf": "any"}})
        read = read.join(cases.reading_options(runs))
        if (read["trench_price"] + read["cable_price"] != "").any():  # show a ratio as its prices
            read.loc[read["ratio"] != "", "trench_price"] = "1"
            read["cable_price"] = read["cable_price"].mask(read["ratio"] != "", read.pop("ratio"))
        ran = runs["status"] != FAILED  # a failed run may not have got as far as its p
        read = read.loc[:, read[ran if ran.any() else ~ran].nunique() > 1]
        read = read.mask(read == "", "as in the file")
        return read.join(cases.settings_of(runs))

    def varied(self) -> pd.DataFrame:
        """Return a row for each thing that varied, with its values."""
        columns = self.runs[["instance", "method", "seed"]].astype(str).join(self.axes)
        values = {name: in_order(column[column != ""]) for name, column in columns.items()}
        rows = [(k, len(v), some(v, len(v), 12, str)) for k, v in values.items() if len(v) > 1]
        return pd.DataFrame(rows, columns=["parameter", "count", "values"])

    @cached_property
    def means(self) -> pd.DataFrame:
        """A row for each setting on each network, with the means of its repetitions."""
        runs = self.runs
        hit = runs[self.measure].le(100 * TOLERANCE).astype(float).where(runs[self.measure].notna())
        runs = runs.assign(hit=hit, cpu_seconds=runs["cpu_seconds"].where(runs["status"] != FAILED))
        groups = runs.groupby(["setting", "network"], sort=False)
        means = groups[["cost", self.measure, "hit", "cpu_seconds"]].mean()
        means["whole"] = groups["checked"].all()
        first = runs.reset_index().groupby(["setting", "network"], sort=False)["index"].first()
        return means.assign(row=first).reset_index().rename(columns={self.measure: "gap"})

    @cached_property
    def settings(self) -> list[str]:
        """The settings, with the least mean of the measure first."""
        means = self.means.groupby("setting")[["gap", "cpu_seconds"]].mean()
        return list(means.round(9).sort_values(["gap", "cpu_seconds"]).index)

    def summary(self) -> pd.DataFrame:
        """Return a row for each setting."""
        runs, means = self.runs.groupby("setting"), self.means.groupby("setting")
        word, hit = self.measure, "optimal" if self.measure == "gap" else "best"
        columns = {
            "runs": runs.size(),
            "no plan": runs["cost"].agg(lambda costs: costs.isna().sum()),
            "networks": means["gap"].count(),
            f"{hit} (%)": 100 * means["hit"].mean(),
            f"mean {word} (%)": means["gap"].mean(),
            "median (%)": means["gap"].median(),
            "worst (%)": means["gap"].max(),
            "CPU (s)": means["cpu_seconds"].mean(),
        }
        return pd.DataFrame(columns).loc[self.settings].rename_axis("method").reset_index()

    def by(self, parameter: str) -> pd.DataFrame:
        """Return the mean gap and time of each method at each value of one parameter.

        ``panel`` is the class where the classes have different values, and is otherwise empty.
        """
        row = self.means["row"]
        table = self.means.assign(
            method=cases.labels(self.runs, without=parameter)[row].to_numpy(),
            value=self.axes[parameter][row].to_numpy(),
            panel=self.runs["class"][row].to_numpy(),
        )
        table = table[(table["value"] != "") & table["cost"].notna()]
        if parameter == "class" or table.groupby("panel")["value"].agg(frozenset).nunique() < 2:
            table["panel"] = ""
        groups = table.groupby(["panel", "method", "value"], as_index=False)
        means = groups.agg(
            networks=("gap", "count"), gap=("gap", "mean"), cpu_seconds=("cpu_seconds", "mean")
        )
        rank = {value: at for at, value in enumerate(in_order(means["value"]))}
        means = means.sort_values("value", key=lambda v: v.map(rank), kind="stable")
        return means.reset_index(drop=True)

    def side_by_side(self, measure: str) -> pd.DataFrame:
        """Return a row for each network that all settings were given, and a column for each.

        ``measure`` is ``gap`` or ``cpu_seconds``. A setting that ever failed there has no value.
        """
        means = self.means.assign(value=self.means[measure].where(self.means["whole"]))
        given = means.groupby("network")["setting"].transform("size") == len(self.settings)
        rated = means.groupby("network")["gap"].transform("count") > 0
        wide = means[given & rated].pivot(index="network", columns="setting", values="value")
        return wide.reindex(columns=self.settings)

    def tests(self) -> pd.DataFrame:
        """Compare pairs of settings on their common networks, as ``paired_tests`` does."""
        pairs = list(itertools.combinations(self.settings, 2))
        if len(self.settings) > _ALL_PAIRS_UP_TO:
            pairs = pairs[: len(self.settings) - 1]
        # A network goes by one name here, whatever each sweep called its file.
        names = self.runs.groupby("network")[cases.CASE].first().loc[self.means["network"]]
        checksums = names.index.str.split().str[0].to_numpy()
        names["instance"] = names["instance"].mask(names["instance"] == "", checksums)
        table = names.reset_index(drop=True)
        table = table.assign(method=self.means["setting"], gap=self.means["gap"])
        return paired_tests(table, [pair[::-1] for pair in pairs])

    def failures(self) -> pd.DataFrame:
        """Return the runs without a plan, counted by setting and cause."""
        runs = self.runs[self.runs["cost"].isna() & (self.runs["status"] != "done")]
        runs = runs.assign(method=runs["setting"], cause=runs.get("error", ""))
        groups = runs.groupby(["method", "status", "cause"], as_index=False)
        return groups.agg(
            runs=("instance", "size"),
            instances=("instance", lambda names: some(names.unique(), names.nunique(), 3, str)),
        )

    def recorded(self) -> pd.DataFrame:
        """Return each setting's mean of the unchecked numbers that a notebook recorded."""
        runs = self.runs
        claimed = runs.columns.intersection(["claimed_cost", "claimed_bound"])
        names = [name for name in (*cases.scrap_columns(runs), *claimed) if name != "network"]
        numbers = runs[names].apply(pd.to_numeric, errors="coerce")
        numbers.insert(0, "unchecked cost", runs["cost"].mask(runs["checked"]))
        numbers = numbers.replace([np.inf, -np.inf], np.nan)
        means = numbers.groupby(runs["setting"].rename(None)).mean()
        return means.dropna(how="all").dropna(how="all", axis=1).reset_index(names="method")


def in_order(values: Iterable[str]) -> list[str]:
    """Return the distinct values: numbers by size, and then any others."""
    distinct = sorted(set(values))
    numbers = pd.to_numeric(pd.Series(distinct, dtype=object), errors="coerce")
    return [distinct[at] for at in numbers.sort_values(kind="stable").index]
