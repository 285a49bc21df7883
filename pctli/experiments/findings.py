"""What a set of runs shows: the paper's tables, the headline figures and the verdicts."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pctli.benchmarks.protocol import TABLE_1, TABLE_2, checksums
from pctli.errors import InputError
from pctli.experiments import verdicts
from pctli.experiments.gaps import CASE, per_case, whole_percents, with_gaps
from pctli.experiments.profiles import PROFILES, SETTINGS
from pctli.experiments.rows import Row
from pctli.experiments.statistics import side_by_side
from pctli.files import replacing
from pctli.notebook import project_file

_SPREAD = {"mean": "mean", "sd": "std", "median": "median", "min": "min", "max": "max"}


class Findings:
    """Tables from the rows of an experiment, however few there are."""

    def __init__(self, rows: pd.DataFrame | Iterable[Row]) -> None:
        every = with_gaps(pd.DataFrame(rows))
        primary = (every["reading"] == "primary") & (every["cost_seed"] == 0)
        #: The runs under the primary reading, with their gaps in %.
        self.runs = every[primary]
        #: The same with one row for each case and method.
        self.cases = per_case(self.runs)
        self._other_cases = per_case(every[~primary])

    @classmethod
    def recorded(cls, folder: str | os.PathLike[str] | None = None) -> Findings:
        """Read the book's record, or another folder that ``pctli reproduce`` wrote."""
        if folder is None:
            folder = project_file("book/results")
        elif not Path(folder, "runs.csv").is_file():
            raise InputError(f"{folder}: it has no runs.csv")
        paths = (Path(folder, name) for name in ("runs.csv", "sensitivity.csv"))
        tables = [pd.read_csv(path, dtype={"instance": str}) for path in paths if path.is_file()]
        if not tables:
            return cls([])
        rows = pd.concat(tables, ignore_index=True)
        real = rows["checksum"].isin(checksums().values())
        return cls(rows[real] if real.any() else rows)  # stand-ins never mix with the real files

    def rated(self, *classes: str) -> pd.DataFrame:
        """Return the cases that have a gap, of some classes or of Table 1's."""
        return self.cases[self.cases["class"].isin(classes or TABLE_1) & self.cases["gap"].notna()]

    def table_1(self, whole: bool = False) -> pd.DataFrame:
        """Return the gaps by class, p and method, unrounded or cut to whole percents."""
        cases = self.rated()
        cases = cases.assign(
            gap=whole_percents(cases["gap"]) if whole else cases["gap"], open=cases["proved"] < 1
        )
        return cases.groupby(["class", "p", "method"], as_index=False).agg(
            **{name: ("gap", how) for name, how in _SPREAD.items()},
            cpu_seconds=("cpu_seconds", "mean"),
            cases=("gap", "size"),
            unproved=("open", "sum"),
        )

    def table_2(self, base: str = "lagrangian") -> pd.DataFrame:
        """Return how much more BRKGA's plans cost on fp_17, in % of the plans of ``base``."""
        large = self.cases[self.cases["class"].isin(TABLE_2)]
        costs = side_by_side(large, "cost", ("brkga", "lagrangian"))
        excess = 100 * (costs["brkga"] - costs["lagrangian"]) / costs[base]
        return excess.groupby(level=["class", "p"]).agg(**_SPREAD, cases="size").reset_index()

    def headlines(self, *classes: str) -> pd.DataFrame:
        """Return a row for each method, on some classes or on Table 1's."""
        cases = self.rated(*classes)
        table = cases.groupby("method").agg(
            runs=("gap", "size"),
            optimal_percent=("at_optimum", "mean"),
            mean_gap=("gap", "mean"),
            worst_gap=("gap", "max"),
            cpu_seconds=("cpu_seconds", "mean"),
            proved_percent=("self_proved", "mean"),
        )
        table[["optimal_percent", "proved_percent"]] *= 100
        return table.loc[[m for m in dict.fromkeys([*SETTINGS, *table.index]) if m in table.index]]

    def verdicts(self, slack: float = verdicts.SLACK) -> pd.DataFrame:
        """Judge the paper's eight claims."""
        return verdicts.verdicts(self.cases, slack)

    def variants(self) -> dict[str, pd.DataFrame]:
        """Return the cases under each other reading and cost seed, after the same under ours."""
        others = self._other_cases
        shared = [*CASE[:4], "method"]
        tables = {"primary": self.cases.merge(others[shared].drop_duplicates(), on=shared)}
        for (seed, reading), cases in others.groupby(["cost_seed", "reading"]):
            tables[f"cost seed {seed}" if seed else str(reading)] = cases
        return tables

    def save(self, folder: Path) -> None:
        """Write Table 1, Table 2 and the verdicts as CSV files."""
        tables = {"table1": self.table_1(), "table2": self.table_2(), "verdicts": self.verdicts()}
        for name, table in tables.items():
            with replacing(folder / f"{name}.csv") as draft:
                table.round(4).to_csv(draft, index=False)

    def coverage(self) -> str:
        """Say how many of the runs that the book's record should have are here."""
        planned = {
            (case.family, case.stem, case.ratio, case.p, method, seed)
            for part in PROFILES["record"]
            if part.name != "sensitivity"
            for case in part.cases
            for method in part.methods
            for seed in part.seeds
        }
        columns = self.runs[[*CASE[:4], "method", "seed"]]
        present = len(planned & set(columns.itertuples(index=False, name=None)))
        if len(columns) and not present:
            return f"These are {len(columns):,} runs on generated instances, not on the real files."
        if present == len(planned):
            return f"The record is complete: {present:,} runs on the real files."
        return f"The record has {present:,} of its {len(planned):,} planned runs on the real files."
