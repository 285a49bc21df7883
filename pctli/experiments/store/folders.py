"""The tables, machines and grids in the folder of a sweep or of a record."""

import functools
import json
import math
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pctli._util import InputError, csv_cell, project_file, unreadable
from pctli.experiments.job import DIGEST
from pctli.io.options import PathLike
from pctli.problem.result import STAND_IN_PLAN

_REQUIRED_COLUMNS = ("instance", "class", "method", "status", "cost")
_LIBRARY_COLUMNS = (
    *("set", "instance", "seed", "p", "ratio"),
    *("best", "bound", "status", "facilities", DIGEST),
)


def shown_record() -> Path:
    """Return the folder of the runs that the book shows: ``PCTLI_RECORD``, or else its own."""
    return Path(os.environ.get("PCTLI_RECORD") or project_file("book/results"))


@functools.cache
def known_optima() -> pd.DataFrame:
    """Return the book's table of optima of the paper's cases, under the primary reading."""
    return pd.read_csv(project_file("book/results/optima.csv"))


@functools.cache
def known_library() -> pd.DataFrame:
    """Return the instance library, with each network's best known cost and bound."""
    return pd.read_csv(project_file("book/results/library.csv"), dtype={DIGEST: str})


def library_in(folder: PathLike) -> pd.DataFrame:
    """Return the rows of a record's instance library, as text, if it has one."""
    path = Path(folder, "library.csv")
    return _read_rows(path, _LIBRARY_COLUMNS) if path.is_file() else pd.DataFrame()


def rows_in(folder: PathLike) -> pd.DataFrame:
    """Return the rows of a sweep or a record, as text."""
    paths = [Path(folder, name) for name in ("runs.csv", "sensitivity.csv")]
    if not paths[0].is_file():
        hint = "" if Path(folder).is_absolute() else f"; relative paths start at {Path.cwd()}"
        raise InputError(f"{folder}: it has no runs.csv{hint}")
    tables = [_read_rows(path) for path in paths if path.is_file()]
    return pd.concat(tables, ignore_index=True).fillna("")


def superseded_in(folder: PathLike) -> pd.DataFrame:
    """Return a sweep's rows on earlier contents of a file, as text."""
    path = Path(folder, "superseded.csv")
    return _read_rows(path) if path.is_file() else pd.DataFrame()


def credited_rows_in(folder: PathLike) -> pd.DataFrame:
    """Return the rows, without the plans of mod-prim that earlier releases stored as a method's."""
    rows = rows_in(folder)
    facts = rows.reindex(columns=["run", "stopped", "iterations", "traits"], fill_value="")
    is_early = (facts["stopped"] == "time limit") | (facts["iterations"] == "0")
    for at, key in facts["run"][is_early & (facts["traits"] == "")].items():
        if STAND_IN_PLAN in outcome_in(folder, key).get("notes", ()):
            rows.loc[at, ["status", "cost"]] = "unknown", ""
    return rows


def history_in(folder: PathLike) -> pd.DataFrame:
    """Return a sweep's improvements, if it kept any. ``bound`` has the claimed ones too."""
    kinds = {"run": str, "seconds": float, "cost": float, "bound": float}
    if not (path := Path(folder, "history.csv")).is_file():
        return pd.DataFrame(columns=list(kinds)).astype(kinds)
    try:
        table = pd.read_csv(path, dtype=kinds | {"claimed_bound": float}, encoding="utf-8-sig")
        return table[list(kinds)].fillna({"bound": table.get("claimed_bound", math.nan)})
    except OSError as error:
        raise InputError(f"{path}: {unreadable(path, error)}") from None
    except (ValueError, KeyError) as error:
        raise InputError(f"{path}: it is no history as a sweep writes it: {error}") from None


def outcome_in(folder: PathLike, key: str) -> dict[str, Any]:
    """Return the content of a run's file; nothing where it is missing or damaged."""
    return _document(Path(folder, "runs", f"{key}.json"))


def environments_in(folder: PathLike, rows: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Return the machine and the package versions behind each id that the rows name."""
    found = _document(Path(folder, "environments.json"))
    if {"environment", "run"} <= set(rows):
        for name, key in rows.groupby("environment")["run"].first().items():
            facts = outcome_in(folder, key).get("environment")
            found |= {name: facts} if facts else {}
        return {name: found[name] for name in rows["environment"].unique() if name in found}
    return found


def hardware(environments: Iterable[dict[str, Any]]) -> str:
    """Name the machines in a few words."""
    return " and ".join(sorted({f"{e['cores']} cores ({e['processor']})" for e in environments}))


def grids_in(folder: PathLike) -> list[str]:
    """Return the grids that were run into a folder, oldest first."""
    paths = sorted(Path(folder, "grids").glob("*.yml"), key=os.path.getmtime)
    return [path.read_text(encoding="utf-8", errors="replace") for path in paths]


def _read_rows(path: Path, required: Iterable[str] = _REQUIRED_COLUMNS) -> pd.DataFrame:
    """Read a table of runs as text, and check that its numbers are numbers."""
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {unreadable(path, error)}") from None
    except ValueError as error:
        raise InputError(f"{path}: it is no table of runs: {str(error).strip()}") from None
    if missing := [name for name in required if name not in table]:
        raise InputError(f"{path}: it has no column {missing[0]!r}; give it as it was written")
    table = table.drop(columns=[name for name in table if name.startswith("Unnamed: ")])
    table = table[(table != "").any(axis=1)].rename(columns=_unescaped).map(_unescaped)
    for name in ("cost", "bound", "seconds", "cpu_seconds", "ratio", "seed"):
        cells = table.get(name, pd.Series(dtype=str))
        is_wrong = pd.to_numeric(cells, errors="coerce").isna() & (cells != "")
        for row, cell in cells[is_wrong].items():
            raise InputError(f"{path}: line {row + 2}, column {name!r}: {cell!r} is not a number")
    return table


def _unescaped(text: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from taking a cell for a formula."""
    return text[1:] if text[:1] == "'" and csv_cell(text[1:]) == text else text


def _document(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}
