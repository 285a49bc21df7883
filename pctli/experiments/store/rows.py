"""Outcomes as rows of a CSV file."""

import csv
import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pctli._util import InputError, csv_cell, encodable, replacing
from pctli.experiments.job import DIGEST, SECONDS_DIGITS, UNVERIFIED, Outcome
from pctli.io.options import OPTIONS

Row = dict[str, Any]

FIRST_COLUMNS = (
    *("instance", "class", "ratio", "p", "method", "seed", "status", "cost", "bound", "seconds"),
    *("cpu_seconds", "iterations", "stopped", "facilities", "time_limit", "iteration_limit"),
)
LAST_COLUMNS = ("error", "checksum", "environment", "notebook", "run")
HISTORY_COLUMNS = ("run", "seconds", "cost", "bound")
#: Columns that only some runs have, such as a chapter's reference and a user's unverified claims.
EXTRA_COLUMNS = ("reference", *UNVERIFIED, DIGEST, "outdated")
#: ``scraps`` and ``traits`` list the columns that the run recorded, and those of its network.
_PROVENANCE_COLUMNS = ("code", "scraps", "traits", "files", "generated")
#: Reserved names. A parameter or a scrap with one of them gets a suffix.
TAKEN = {*FIRST_COLUMNS, *LAST_COLUMNS, *EXTRA_COLUMNS, *_PROVENANCE_COLUMNS, *OPTIONS}
#: The columns that an analysis adds. A parameter with one of these names gets its suffix there.
COMPUTED = {"options", "setting", "gap", "proved", "at_optimum", "checked", "best", "tabulated"}
COMPUTED |= {"excess", "file", "trusted_bound"}
#: The columns by which each table that any release wrote is told from a user's file of its name.
_HEADERS = {
    **dict.fromkeys(("runs.csv", "superseded.csv"), "instance class method status cost"),
    "history.csv": "run seconds cost bound",
    "optima.csv": "class instance ratio p status cost bound checksum",
    **dict.fromkeys(("summary.csv", "bounds.csv"), "rank setting method"),
    "table1.csv": "class p method mean sd median cases unproved",
    "table2.csv": "class p mean sd median cases",
    "verdicts.csv": "number claim paper ours verdict reason",
}


def check_ours(folder: Path, *names: str, is_used: bool = True) -> None:
    """Refuse a file that is in the way of one of our tables. In an unused folder, any file is."""
    for path in (folder / name for name in names):
        header = ""
        with suppress(OSError), path.open(encoding="utf-8", errors="replace") as file:
            header = file.readline(2**20)
        is_ours = is_used and {*_HEADERS[path.name].split()} <= {*re.findall(r"\w+", header)}
        if os.path.exists(path) and not is_ours:
            raise InputError(f"{path}: it would be replaced; move it, or choose another folder")


def rows_of(outcomes: Sequence[Outcome]) -> list[Row]:
    """Flatten outcomes. An option, a parameter or a scrap has a column where any run sets it."""
    varied = {name for outcome in outcomes for name in outcome["parameters"]}
    traits = _traits(outcomes)
    taken = TAKEN.union(*traits)
    rows = (_row(*pair, varied, taken).items() for pair in zip(outcomes, traits, strict=True))
    return [{k: encodable(v) if isinstance(v, str) else v for k, v in row} for row in rows]


def header_of(rows: Iterable[Row]) -> list[str]:
    """Return the columns: the fixed first ones, those of these rows only, the fixed last ones."""
    others = {name for row in rows for name in row} - {*FIRST_COLUMNS, *LAST_COLUMNS}
    return [*FIRST_COLUMNS, *sorted(others), *LAST_COLUMNS]


def write_rows(path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> None:
    """Replace a CSV file."""
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(csv_cell, columns))
        writer.writerows([csv_cell(row.get(name)) for name in columns] for row in rows)


def left_time_unused(row: Mapping[str, Any]) -> bool:
    """Tell whether a run ended in the first half of its time, with no proof or rule to end it."""
    if row["status"] != "feasible" or row["stopped"] not in ("finished", "iteration limit"):
        return False
    return row["seconds"] < float(row["time_limit"] or 0) / 2 < math.inf


def _traits(outcomes: Sequence[Outcome]) -> list[Row]:
    """Return the counts of each run's network, and the parameters of its generator."""
    pairs = [(one.get("counts", {}), one.get("recipe") or {}) for one in outcomes]
    # A parameter such as candidates shares its column with the count, if the two always agree.
    differing = {k for counts, own in pairs for k in counts if own.get(k, counts[k]) != counts[k]}
    taken = (TAKEN - {"nodes"}) | differing | COMPUTED | {"network", "sweep"}
    return [
        {
            f"{name}_generated" if name in taken else name: value
            for name, value in own.items()
            if name not in ("family", "seed") and value is not None
        }
        | counts
        for counts, own in pairs
    ]


def _row(outcome: Outcome, traits: Row, varied: set[str], taken: set[str]) -> Row:
    row = {name: outcome.get(name) for name in (*FIRST_COLUMNS, *LAST_COLUMNS)}
    row |= outcome["options"] | {"p": outcome.get("p") or outcome["options"].get("p")}
    row["environment"] = outcome.get("environment", {}).get("id")
    for name in ("seconds", "cpu_seconds"):
        if isinstance(seconds := row[name], float):
            row[name] = round(seconds, SECONDS_DIGITS)
    if not row["method"]:  # a notebook without a parameter for the method
        row["method"] = outcome.get("picked") or Path(next(iter(outcome.get("code", ())), "")).stem
    row |= {name: outcome[name] for name in EXTRA_COLUMNS if outcome.get(name) is not None}
    if len(files := outcome["files"]) > 1 or ":" in files.get("instance", ""):
        row["files"] = " ".join(f"{role}={name}" for role, name in files.items())  # with layers
    if outcome.get("recipe"):
        row["generated"] = True
    if traits:
        row |= traits | {"traits": " ".join(traits)}
    if code := outcome.get("code"):
        row["code"] = " ".join(code.values())
    for name, value in (outcome.get("defaults", {}) | outcome["parameters"]).items():
        if name in varied:
            row[f"{name}_given" if name in taken else name] = value
    scraps = outcome.get("scraps", {})
    names = [f"{name}_scrap" if name in taken or name in varied else name for name in scraps]
    if names:
        row |= dict(zip(names, scraps.values(), strict=True)) | {"scraps": json.dumps(names)}
    return row
