"""Outcomes as rows of a CSV file."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pctli.experiments.job import Outcome
from pctli.files import replacing

Row = dict[str, Any]

FIRST_COLUMNS = (
    *("instance", "class", "ratio", "p", "method", "seed", "status", "cost", "bound", "seconds"),
    *("cpu_seconds", "iterations", "stopped", "facilities", "time_limit", "iteration_limit"),
)
LAST_COLUMNS = ("error", "checksum", "environment", "notebook", "run")


def rows_of(outcomes: Sequence[Outcome]) -> list[Row]:
    """Flatten outcomes. An option or a parameter has a column where any run sets it."""
    varied = {name for outcome in outcomes for name in outcome["parameters"]}
    return [_row(outcome, varied) for outcome in outcomes]


def columns_of(rows: Iterable[Row]) -> list[str]:
    """Return the fixed columns, round those that only some experiments have."""
    others = {name for row in rows for name in row} - {*FIRST_COLUMNS, *LAST_COLUMNS}
    return [*FIRST_COLUMNS, *sorted(others), *LAST_COLUMNS]


def write_rows(path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> None:
    """Replace a CSV file."""
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)


def _row(outcome: Outcome, varied: set[str]) -> Row:
    row = {name: outcome.get(name) for name in (*FIRST_COLUMNS, *LAST_COLUMNS)}
    row |= outcome["options"] | {"p": outcome.get("p") or outcome["options"].get("p")}
    row["environment"] = outcome.get("environment", {}).get("id")
    for name in ("seconds", "cpu_seconds"):
        if isinstance(seconds := row[name], float):
            row[name] = round(seconds, 4)
    for name, value in (outcome.get("defaults", {}) | outcome["parameters"]).items():
        if name in varied:
            row[f"{name}_given" if name in row else name] = value
    return row


def _cell(value: Any) -> Any:
    """Keep a spreadsheet from taking a file's name or a message for a formula."""
    is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if is_formula else value
