"""Outcomes as rows of a CSV file."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pctli._util.errors import InputError
from pctli._util.files import replacing, unreadable
from pctli._util.wording import csv_cell, encodable
from pctli.experiments.job import Outcome
from pctli.io.options import OPTIONS

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]

FIRST_COLUMNS = (
    *("instance", "class", "ratio", "p", "method", "seed", "status", "cost", "bound", "seconds"),
    *("cpu_seconds", "iterations", "stopped", "facilities", "time_limit", "iteration_limit"),
)
LAST_COLUMNS = ("error", "checksum", "environment", "notebook", "run")
#: What only some runs have: a chapter's reference, and the unverified word of a reader's code.
EXTRA_COLUMNS = ("reference", "claimed_status", "claimed_cost", "claimed_bound")
#: No parameter or scrap gets one of these names.
TAKEN = {
    *FIRST_COLUMNS,
    *LAST_COLUMNS,
    *EXTRA_COLUMNS,
    *OPTIONS,
    "code",
    "scraps",
    "files",
    "generated",
}
_NEEDED = ("instance", "class", "method", "status", "cost")


def rows_of(outcomes: Sequence[Outcome]) -> list[Row]:
    """Flatten outcomes. An option, a parameter or a scrap has a column where any run sets it."""
    varied = {name for outcome in outcomes for name in outcome["parameters"]}
    rows = (_row(outcome, varied).items() for outcome in outcomes)
    return [{k: encodable(v) if isinstance(v, str) else v for k, v in row} for row in rows]


def header_of(rows: Iterable[Row]) -> list[str]:
    """Return the fixed columns, round those that only some experiments have."""
    others = {name for row in rows for name in row} - {*FIRST_COLUMNS, *LAST_COLUMNS}
    return [*FIRST_COLUMNS, *sorted(others), *LAST_COLUMNS]


def write_rows(path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> None:
    """Replace a CSV file."""
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(csv_cell, columns))
        writer.writerows([csv_cell(row.get(name)) for name in columns] for row in rows)


def read_rows(path: Path) -> pd.DataFrame:
    """Read a table of runs as text, without the apostrophes that disarm formulas."""
    import pandas as pd  # late, so that a worker's kernel need not load it

    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {unreadable(path, error)}") from None
    except ValueError as error:
        raise InputError(f"{path}: it is no table of runs: {str(error).strip()}") from None
    if missing := [name for name in _NEEDED if name not in table]:
        raise InputError(f"{path}: it has no column {missing[0]!r}; give it as the sweep wrote it")
    table = table.drop(columns=[name for name in table if name.startswith("Unnamed: ")])
    table = table.rename(columns=_armed).map(_armed)
    for name in ("cost", "bound", "seconds", "cpu_seconds", "ratio", "seed"):
        cells = table.get(name, pd.Series(dtype=str))
        for row, cell in cells[
            pd.to_numeric(cells, errors="coerce").isna() & (cells != "")
        ].items():
            raise InputError(f"{path}: line {row + 2}, column {name!r}: {cell!r} is not a number")
    return table


def _armed(text: str) -> str:
    return text[1:] if text[:1] == "'" and csv_cell(text[1:]) == text else text


def _row(outcome: Outcome, varied: set[str]) -> Row:
    row = {name: outcome.get(name) for name in (*FIRST_COLUMNS, *LAST_COLUMNS)}
    row |= outcome["options"] | {"p": outcome.get("p") or outcome["options"].get("p")}
    row["environment"] = outcome.get("environment", {}).get("id")
    for name in ("seconds", "cpu_seconds"):
        if isinstance(seconds := row[name], float):
            row[name] = round(seconds, 4)
    if not row["method"]:  # a notebook that takes none
        row["method"] = outcome.get("picked") or Path(next(iter(outcome.get("code", ())), "")).stem
    row |= {name: outcome[name] for name in EXTRA_COLUMNS if outcome.get(name) is not None}
    if len(files := outcome["files"]) > 1 or ":" in files.get("instance", ""):
        row["files"] = " ".join(f"{role}={name}" for role, name in files.items())  # with layers
    if outcome.get("recipe"):
        row["generated"] = True
    if code := outcome.get("code"):
        row["code"] = " ".join(code.values())
    for name, value in (outcome.get("defaults", {}) | outcome["parameters"]).items():
        if name in varied:
            row[f"{name}_given" if name in TAKEN else name] = value
    scraps = outcome.get("scraps", {})
    names = [f"{name}_scrap" if name in TAKEN or name in varied else name for name in scraps]
    if names:
        row |= dict(zip(names, scraps.values(), strict=True)) | {"scraps": json.dumps(names)}
    return row
