"""The tables that compare whatever some sweeps varied."""

import itertools
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from pctli._util import InputError, some
from pctli.experiments.analysis import bounds, cases, convergence, library, ranking
from pctli.experiments.analysis.gaps import percent_above, with_references
from pctli.experiments.analysis.statistics import contrasts
from pctli.experiments.job import FAILED
from pctli.experiments.local_paths import grid_without_paths, names_only
from pctli.experiments.store.folders import credited_rows_in, environments_in, grids_in, history_in
from pctli.experiments.store.rows import left_time_unused
from pctli.experiments.verification.networks import with_digests
from pctli.io.options import PathLike
from pctli.problem import TOLERANCE
from pctli.solver.registry import PLUG_INS

#: With more settings than this, each is tested only against the best.
_ALL_PAIRS_UP_TO = 7
_OVERRUN_SECONDS = 0.5
#: With more values than this, a count of nodes, edges or candidates is shown in so many groups.
_MOST_COUNTS = 10


class Comparison:
    """The runs of some sweeps, compared on the networks of the first.

    A *setting* is a method with one choice of its parameters. Every network counts once, however
    many repetitions it has, and a run without a plan counts as unsolved. A reader's setting that
    gives bounds and never a plan is ranked by its bounds alone.

    Args:
        folders: each is a sweep's folder, or a record such as the book's.
    """

    def __init__(self, folders: Iterable[PathLike]) -> None:
        tables = {Path(folder): credited_rows_in(folder) for folder in folders}
        names = [folder.resolve().name for folder in tables]
        names = [f"{n}-{at}" if names.count(n) > 1 else n for at, n in enumerate(names, 1)]
        if not len(next(iter(tables.values()), ())):
            raise InputError(f"{next(iter(tables), 'no folder')}: there is no run to report on")
        #: The sweeps' names, and the machines that ran them.
        self.names = names
        self.environments = {k: v for f in tables for k, v in environments_in(f, tables[f]).items()}
        self._folders = dict(zip(names, tables, strict=True))
        rows = pd.concat(with_digests(tables), keys=names, names=["sweep", None]).fillna("")
        rows = rows[~rows.duplicated()] if len(tables) > 1 else rows
        is_first = rows.index.get_level_values(0) == names[0]
        is_first &= rows.reindex(columns=["outdated"], fill_value="")["outdated"].to_numpy() == ""
        if len(tables) > 1:
            rows = rows.drop(columns="sweep", errors="ignore").reset_index("sweep")
        self._rows = rows.reset_index(drop=True).apply(_with_names_only)
        #: Every run, with its ``setting``, ``network``, ``reference`` and ``gap`` in %.
        self.runs = runs = with_references(self._rows)
        runs["excess"] = percent_above(runs["cost"].where(runs["checked"]), runs["best"])
        is_compared = runs["network"].isin(runs["network"][is_first])
        if not is_compared.all():  # what varied elsewhere must not split or rename a setting
            runs.loc[is_compared, "setting"] = cases.labels(runs[is_compared])
        #: Those on the first folder's networks. Every table and figure is of these.
        self.compared = runs[is_compared]
        #: What is compared: ``gap`` or, where no bound is known, the ``excess`` over the best plan.
        self.measure = "gap" if self.compared["gap"].notna().any() else "excess"

    @property
    def grids(self) -> list[str]:
        """The sweeps' grids, as text."""
        folders = self._folders.values()
        return [grid_without_paths(grid) for folder in folders for grid in grids_in(folder)]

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
        runs = self.compared
        read = runs[["class", *cases.CASE[2:-1]]].astype(object).map(cases.spelt)
        read = read.assign(**{"class": runs["class"]}).replace({"p": {"inf": "any"}})
        read = read.join(cases.reading_options(runs))
        if (read["trench_price"] + read["cable_price"] != "").any():  # show a ratio as its prices
            read.loc[read["ratio"] != "", "trench_price"] = "1"
            read["cable_price"] = read["cable_price"].mask(read["ratio"] != "", read.pop("ratio"))
        read = read.loc[:, read.nunique() > 1]
        read = read.mask(read == "", "as in the file")
        traits = runs[cases.trait_columns(runs)]  # a run that failed early may lack its counts
        traits = traits.mask(traits == "").groupby(runs["network"]).transform("first")
        traits = traits.loc[:, traits.nunique() > 1].astype(object).fillna("")
        return read.join([traits, self._setting_axes])

    def varied(self) -> pd.DataFrame:
        """Return a row for each thing that varied, with its values."""
        columns = self.compared[["instance", "method", "seed"]].astype(str).join(self.axes)
        values = {name: in_order(column[column != ""]) for name, column in columns.items()}
        rows = [(k, len(v), some(v, len(v), 12, str)) for k, v in values.items() if len(v) > 1]
        return pd.DataFrame(rows, columns=["parameter", "count", "values"])

    @cached_property
    def means(self) -> pd.DataFrame:
        """A row for each setting on each network, with the means of its repetitions.

        The settings that give only bounds are left out.
        """
        means = self._all_means
        return means[~means["setting"].isin(self.bounds_only)].reset_index(drop=True)

    @cached_property
    def bounds_only(self) -> list[str]:
        """The settings of a reader's code that gave bounds, and no plan on any network."""
        found = self._bounds.groupby("setting")[["claimed", "checked"]].any()
        return list(found.index[found["claimed"] & ~found["checked"]])

    @cached_property
    def bounds(self) -> pd.DataFrame:
        """The settings that gave bounds, tightest first, as ``bounds.csv`` has them."""
        return bounds.ranked_bounds(self._bounds)

    def refuted(self) -> pd.DataFrame:
        """Return the runs whose bound, or whose word that there is no plan, a plan disproves."""
        runs = self._bounds[self._bounds["refuted"]]
        table = runs[["setting", "instance", "bound", "best", "run"]]
        return table.set_axis(["method", "instance", "bound", "best cost", "run"], axis=1)

    def against_library(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return each setting's standing on the instance library, and the runs that beat it."""
        return library.against_library(self.compared)

    def bound_curves(self) -> dict[str, pd.Series]:
        """Return, by seconds, the mean gap of each ranked setting's bounds, if it has a history."""
        curves = bounds.bound_curves(self._bounds, self._history)
        return {name: curves[name] for name in self.bounds.dropna()["setting"] if name in curves}

    @cached_property
    def rankings(self) -> pd.DataFrame:
        """The settings by the share solved, and then by the mean gap of the runs with a plan.

        ``group`` 0 is the ranking, of those that were given every network. Any other setting is in
        a later group, on the networks that it had, with all the settings that had them too.
        """
        return ranking.rankings(self.means)

    @cached_property
    def ranked(self) -> list[str]:
        """The settings that were given every network, best first."""
        return list(self.rankings["setting"][self.rankings["group"] == 0])

    @cached_property
    def settings(self) -> list[str]:
        """Those, and then the others."""
        return list(self.rankings["setting"].unique())

    def summary(self) -> pd.DataFrame:
        """Return a row for each setting on its own networks. Only the first ones have a rank."""
        table = self.rankings.drop_duplicates("setting").reset_index(drop=True)
        return self.headed(table.assign(rank=table["rank"].where(table["group"] == 0)))

    def headed(self, rankings: pd.DataFrame) -> pd.DataFrame:
        """Return rows of ``rankings`` with headings for a reader."""
        word, hit = self.measure, "optimal" if self.measure == "gap" else "best"
        headings = {"setting": "method", "runs": "runs", "no_plan": "no plan"}
        headings |= {"networks": "networks", "optimal_percent": f"{hit} (%)"}
        headings |= {"mean_gap": f"mean {word} (%)", "median_gap": "median (%)"}
        headings |= {"max_gap": "worst (%)", "cpu_seconds": "CPU (s)", "rank": "rank"}
        headings |= {"solved_percent": "solved (%)", "primal_integral": "primal integral"}
        return rankings[list(headings)].rename(columns=headings)

    def by(self, parameter: str) -> pd.DataFrame:
        """Return the mean gaps, time and share solved at each value of one parameter.

        A parameter of the networks has a row for each setting. One of the methods has a row for
        each method, which is its main effect: the mean over the same choices of the others.

        All the rows of one value are on the same networks, and a setting that lacks some has none.
        ``panel`` is the class where the classes have different values, and is otherwise empty.
        """
        runs, row, own = self.compared, self._all_means["row"], self._setting_axes
        others = own.drop(columns=parameter, errors="ignore")
        apart = others.filter([*PLUG_INS, "sweep"]) if parameter in own else others
        table = self._all_means.assign(
            method=cases.labels(runs, apart)[row].to_numpy(),
            others=cases.labels(runs, others)[row].to_numpy(),
            value=self.axes[parameter][row].to_numpy(),
            panel=runs["class"][row].to_numpy(),
        )
        values = table[table["value"] != ""].groupby("panel")["value"].agg(frozenset)
        is_count = parameter in cases.COUNT_COLUMNS and parameter not in own
        if is_count and table["value"].nunique() > _MOST_COUNTS:
            counts = pd.to_numeric(table["value"], errors="coerce")
            groups = pd.qcut(counts, _MOST_COUNTS, labels=False, duplicates="drop")
            table["value"] = counts.groupby(groups).transform("median").round().map(cases.spelt)
        if is_count or parameter == "class" or values.nunique() < 2:
            table["panel"] = ""
        table = ranking.complete(table, ["panel"] if parameter in own else ["panel", "value"])
        table, cell = table[table["value"] != ""], ["panel", "method", "value"]
        table = ranking.balanced(table, cell[:2]) if parameter in own else table
        means = ranking.aggregated(table, cell)
        means = means.rename(columns={"mean_gap": "gap", "solved_percent": "solved"})
        means["bound_gap"] = table.groupby(cell)["bound_gap"].mean().to_numpy()
        rank = {value: at for at, value in enumerate(in_order(means["value"]))}
        means = means.sort_values("value", key=lambda v: v.map(rank), kind="stable")
        columns = [*cell, "networks", "gap", "cpu_seconds", "solved", "bound_gap"]
        return means[columns].reset_index(drop=True)

    def table_1(self) -> pd.DataFrame:
        """Return the gaps by class, p and setting, as the paper's Table 1 has them."""
        first = self.compared.groupby("network")[["class", "p"]].min().loc[self.means["network"]]
        cells = self.means.join(first.reset_index(drop=True))
        table = ranking.aggregated(
            ranking.complete(cells, ["class", "p"]), ["class", "p", "setting"]
        )
        table["place"] = table["setting"].map(self.settings.index)
        table = table.sort_values(["class", "p", "place"], ignore_index=True)
        table["p"] = table["p"].map(cases.spelt).replace("inf", "any")
        headings = {"class": "class", "p": "p", "setting": "method", "solved_percent": "solved (%)"}
        headings |= {"mean_gap": "mean", "std_gap": "SD", "median_gap": "median"}
        headings |= {"min_gap": "min", "max_gap": "max", "cpu_seconds": "CPU (s)"}
        return table[list(headings)].rename(columns=headings)

    def side_by_side(self, measure: str, settings: list[str] | None = None) -> pd.DataFrame:
        """Return a row for each network that all settings were given, and a column for each.

        ``measure`` is ``gap`` or ``cpu_seconds``. A setting that ever failed there has no value.
        """
        settings = self.settings if settings is None else settings
        means = self.means.assign(value=self.means[measure].where(self.means["whole"]))
        means = means[means["setting"].isin(settings)]
        given = means.groupby("network")["setting"].transform("size") == len(settings)
        rated = means["has_base"] | (means.groupby("network")["solved"].transform("max") == 0)
        wide = means[given & rated].pivot(index="network", columns="setting", values="value")
        return wide.reindex(columns=settings)

    def tests(self) -> pd.DataFrame:
        """Compare pairs of settings on their common networks, with a correction for every pair."""
        pairs = list(itertools.combinations(self.settings, 2))
        if len(self.settings) > _ALL_PAIRS_UP_TO:
            pairs = pairs[: len(self.settings) - 1]
        return contrasts(self.means, [pair[::-1] for pair in pairs])

    def curves(self, within: float | None = None) -> dict[str, pd.Series]:
        """Return, by seconds, each ranked setting's mean gap, if all its runs kept their history.

        With ``within``, return the percentage of its runs whose gap is at most so many %.
        """
        table = self.rankings[self.rankings["group"] == 0].dropna(subset="primal_integral")
        runs = self._measured[self._measured["base"].notna()].groupby("setting")
        own = {name: runs.get_group(name) for name in table["setting"]}
        if within is None:
            return {name: convergence.mean_gap_by_time(own[name], self._steps) for name in own}
        return {name: convergence.share_by_time(own[name], self._steps, within) for name in own}

    def time_use(self) -> pd.DataFrame:
        """Count each setting's runs that left most of a time limit unused, or went well past it."""
        runs = self.compared
        limit = pd.to_numeric(runs["time_limit"], errors="coerce").replace(np.inf, np.nan)
        ends = runs.reindex(columns=["status", "stopped", "seconds"]).assign(time_limit=limit)
        unused = list(map(left_time_unused, ends.to_dict("records")))
        overran = runs["seconds"] > limit + _OVERRUN_SECONDS
        table = pd.DataFrame({"runs": limit.notna(), "unused": unused, "overran": overran})
        table = table.groupby(runs["setting"]).sum().loc[self.settings]
        return table[table["unused"] + table["overran"] > 0].reset_index(names="method")

    def failures(self) -> pd.DataFrame:
        """Return the runs without a plan, counted by setting and cause. A bound may do instead."""
        runs = self._bounds[~self._bounds["checked"]]
        runs = runs[~(runs["setting"].isin(self.bounds_only) & runs["bound"].notna())]
        facts = runs.reindex(columns=["status", "stopped", "error", "late_cost"], fill_value="")
        runs = runs.assign(method=runs["setting"], cause=[_cause(*row) for row in facts.to_numpy()])
        groups = runs.groupby(["method", "status", "cause"], as_index=False)
        return groups.agg(
            runs=("instance", "size"),
            instances=("instance", lambda names: some(sorted({*names}), names.nunique(), 3, str)),
        )

    def recorded(self) -> pd.DataFrame:
        """Return each setting's mean of the unchecked numbers in a run's details or scraps."""
        runs = self.compared
        claimed = runs.columns.intersection(["claimed_cost", "claimed_bound"])
        names = [name for name in (*cases.scrap_columns(runs), *claimed) if name != "network"]
        # From the rows as they were read, since a name such as best is computed here too.
        numbers = self._rows.loc[runs.index, names].apply(pd.to_numeric, errors="coerce")
        numbers.insert(0, "unchecked cost", runs["cost"].mask(runs["checked"]))
        numbers = numbers.replace([np.inf, -np.inf], np.nan)
        means = numbers.groupby(runs["setting"].rename(None)).mean()
        return means.dropna(how="all").dropna(how="all", axis=1).reset_index(names="method")

    @cached_property
    def _setting_axes(self) -> pd.DataFrame:
        return cases.settings_of(self.compared)

    @cached_property
    def _bounds(self) -> pd.DataFrame:
        return bounds.bounds_of(self.compared, self._history)

    @cached_property
    def _all_means(self) -> pd.DataFrame:
        runs = self._measured
        runs = runs.assign(
            row=runs.index,
            solved=runs["checked"].astype(float).mask(runs["setting"].isin(self.bounds_only)),
            no_plan=~runs["checked"],
            rated=runs["gap"].notna(),
            hit=runs["gap"] <= 100 * TOLERANCE,
            has_base=runs["base"].notna(),
            integral=self._integrals,
            bound_gap=self._bounds["gap"],
        )
        averaged = ("cost", "gap", "hit", "cpu_seconds", "rated", "integral", "solved", "bound_gap")
        return runs.groupby(["setting", "network"], as_index=False).agg(
            **{name: (name, "mean") for name in averaged},
            **{name: (name, "first") for name in ("row", "method", "file", "has_base")},
            least_gap=("gap", "min"),
            greatest_gap=("gap", "max"),
            whole=("checked", "all"),
            runs=("row", "size"),
            no_plan=("no_plan", "sum"),
        )

    @cached_property
    def _measured(self) -> pd.DataFrame:
        """The compared runs, with the measure as ``gap``, its ``base`` and each run's weight."""
        runs = self.compared
        return runs.assign(
            gap=runs[self.measure],
            base=runs["reference" if self.measure == "gap" else "best"],
            weight=1 / runs.groupby(["setting", "network"])["run"].transform("size"),
            cpu_seconds=runs["cpu_seconds"].where(runs["status"] != FAILED),
        )

    @cached_property
    def _history(self) -> pd.DataFrame:
        histories = [
            history_in(folder).assign(sweep=name) for name, folder in self._folders.items()
        ]
        return pd.concat(histories) if len(histories) > 1 else histories[0].drop(columns="sweep")

    @cached_property
    def _steps(self) -> pd.DataFrame:
        return convergence.steps_of(self.compared, self._history)

    @cached_property
    def _integrals(self) -> pd.Series:
        """Each run's primal integral, up to the longest of the ranked runs on its network."""
        runs = self._measured[~self._measured["setting"].isin(self.bounds_only)]
        is_ranked = (
            runs.groupby("setting")["network"].transform("nunique") == runs["network"].nunique()
        )
        longest = runs["seconds"].where(is_ranked).groupby(runs["network"]).transform("max")
        longest = longest.fillna(runs["seconds"].groupby(runs["network"]).transform("max"))
        integrals = convergence.primal_integrals(runs, self._steps, longest)
        return integrals.where(runs["base"].notna() & (not self._steps.empty))


def _cause(status: str, stopped: str, error: str, late_cost: str) -> str:
    """Say why a run has no plan."""
    if late_cost:
        return "its first plan came after its time limit"
    if status == "unknown" and stopped not in ("", "finished"):
        return f"it had no plan at its {stopped}"
    return error or (
        "it found that there is no plan" if status == "infeasible" else "it gave no plan"
    )


def _with_names_only(column: pd.Series) -> pd.Series:
    """Cut paths down to names. Where two values become one, a number keeps them apart."""
    values = pd.Series(column.unique())
    names = values.map(names_only)
    order = (names != values).sort_values(kind="stable").index  # a plain name gets no number
    number = names[order].groupby(names).cumcount() + 1
    names = names.mask(number > 1, names + " #" + number.astype(str))
    return column.map(dict(zip(values, names, strict=True)))


def in_order(values: Iterable[str]) -> list[str]:
    """Return the distinct values: numbers by size, and then any others."""
    distinct = sorted(set(values))
    numbers = pd.to_numeric(pd.Series(distinct, dtype=object), errors="coerce")
    return [distinct[at] for at in numbers.sort_values(kind="stable").index]
