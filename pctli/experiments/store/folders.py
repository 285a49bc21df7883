"""Reading what sweeps and records left in their folders."""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pctli._util.errors import InputError
from pctli._util.files import project_file
from pctli.experiments.store.rows import read_rows

Folder = str | os.PathLike[str]


def shown_record() -> Path:
    """Return the folder of the runs that the book shows: ``PCTLI_RECORD``, or else its own."""
    return Path(os.environ.get("PCTLI_RECORD") or project_file("book/results"))


def rows_in(folder: Folder) -> pd.DataFrame:
    """Return the rows of a sweep or a record, as text."""
    paths = [Path(folder, name) for name in ("runs.csv", "sensitivity.csv")]
    if not paths[0].is_file():
        hint = "" if Path(folder).is_absolute() else f"; relative paths start at {Path.cwd()}"
        raise InputError(f"{folder}: it has no runs.csv{hint}")
    return pd.concat([read_rows(p) for p in paths if p.is_file()], ignore_index=True).fillna("")


def environments_in(folder: Folder, rows: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Return the machine and the package versions behind each id that the rows name."""
    found = _document(Path(folder, "environments.json"))
    if {"environment", "run"} <= set(rows):
        for name, key in rows.groupby("environment")["run"].first().items():
            facts = _document(Path(folder, "runs", f"{key}.json")).get("environment")
            found |= {name: facts} if facts else {}
        return {name: found[name] for name in rows["environment"].unique() if name in found}
    return found


def hardware(environments: Iterable[dict[str, Any]]) -> str:
    """Name the machines in a few words."""
    return " and ".join(sorted({f"{e['cores']} cores ({e['processor']})" for e in environments}))


def grids_in(folder: Folder) -> list[str]:
    """Return the grids that were run into a folder, oldest first."""
    paths = sorted(Path(folder, "grids").glob("*.yml"), key=os.path.getmtime)
    return [path.read_text(encoding="utf-8", errors="replace") for path in paths]


def _document(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(path.read_bytes()))
    return {}
