"""The table of optima of the paper's cases, under the primary reading."""

import functools
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pctli._util.files import project_file
from pctli.experiments.store.rows import Row, write_rows

COLUMNS = ("class", "instance", "ratio", "p", "status", "cost", "bound", "checksum")


@functools.cache
def known_optima() -> pd.DataFrame:
    """Return the book's table."""
    return pd.read_csv(project_file("book/results/optima.csv"))


def write_optima(path: Path, rows: Iterable[Row]) -> None:
    """Write the table from a record's rows of the primary reading."""
    write_rows(path, (row for row in rows if row["method"] == "exact"), COLUMNS)
