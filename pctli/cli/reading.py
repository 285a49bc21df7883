"""The reading options, declared once for every command that reads a network."""

from __future__ import annotations

import csv
import functools
import inspect
import os
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pctli.cli.progress import Activity
from pctli.cli.terminal import notice
from pctli.errors import InputError

if TYPE_CHECKING:
    from pctli.instance import Instance

NetworkFile = Annotated[
    str, typer.Argument(metavar="FILE", help="The network; FILE:LAYER picks a layer or a sheet.")
]
Command = Callable[..., None]

#: Each option of pctli.read: its type, its flag, the name of its value, and its help.
_OPTIONS: dict[str, tuple[Any, str, str | None, str]] = {
    "p": (int, "-p", "N", "At most N facilities."),
    "exactly": (bool, "--exactly", None, "Exactly p facilities."),
    "trench_price": (float, "--trench-price", "T", "A trench costs T times its length."),
    "cable_price": (float, "--cable-price", "G", "A cable costs G times its length."),
    "ratio": (float, "--ratio", "R", "Trench price 1 and cable price R."),
    "opening_cost": (float, "--opening-cost", "W", "For candidates whose file gives none [0]."),
    "facilities": (list[str], "--facilities", "ID,ID", "The candidates, instead of the file's."),
    "nodes": (str, "--nodes", "FILE", "A node table to go with an edge table."),
    "clients": (str, "--clients", "FILE", "Clients to join to a street network."),
    "sites": (str, "--sites", "FILE", "Candidate sites to join to a street network."),
    "largest_piece": (bool, "--largest-piece", None, "Keep only the largest connected piece."),
    "columns": (list[str], "--column", "ROLE=NAME", "A table's column, such as demand=Homes."),
    "decimal": (str, "--decimal", "MARK", "A table's decimal mark: . or ,"),
    "crs": (str, "--crs", "CODE", "The coordinate system of input that names none."),
    "directed": (bool, "--directed", None, "An edge table's links run one way."),
    "all_links": (bool, "--all-links", None, "Link all pairs of points, however many."),
    "tolerance": (float, "--tolerance", "METRES", "Join street ends this near to a street."),
    "trench_factor": (str, "--trench-factor", "COLUMN", "Scales each street's trench price."),
    "reading": (str, "--reading", "NAME", "Which reading of a UflLib file [primary]."),
    "cost_seed": (int, "--cost-seed", "N", "Seed of a UflLib file's opening costs [0]."),
    "format": (str, "--format", "NAME", "The format, where the content leaves doubt."),
    "encoding": (str, "--encoding", "NAME", "The text encoding, such as cp1250."),
}


def with_reading_options(command: Command | None = None, *, without: Collection[str] = ()) -> Any:
    """Give a command the reading options; it gets those that were set as the dict ``reading``."""
    if command is None:
        return functools.partial(with_reading_options, without=without)
    names = [name for name in _OPTIONS if name not in without]

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in names}
        given = {name: value for name, value in given.items() if value is not None}
        if "facilities" in given:
            given["facilities"] = _ids(given["facilities"])
        if "columns" in given:
            given["columns"] = assignments("--column", given["columns"])
        command(**arguments, reading=given)

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [*(one for one in own if one.name != "reading"), *map(_parameter, names)]
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {one.name: one.annotation for one in parameters}
    return with_options


def load(
    file: str, reading: Mapping[str, Any], *, notes: bool = True, quiet: bool = False
) -> Instance:
    """Read the network, with progress, and tell on standard error what the reader decided."""
    from pctli.formats import read

    with Activity(f"reading {file}", quiet):
        instance = read(file, **reading)
    for note in instance.notes if notes else ():
        notice(f"note: {note}")
    return instance


def protect_inputs(
    output: str | Path, file: str | None, reading: Mapping[str, Any], *others: str | None
) -> None:
    """Refuse, before any work, an output that is one of the inputs or cannot be written."""
    from pctli.formats.source import split_layer

    target = Path(os.path.realpath(output))
    for name in (file, *others, *map(reading.get, ("nodes", "clients", "sites"))):
        path = split_layer(name)[0] if name else None
        if path and path.exists() and target.exists() and path.samefile(target):
            raise InputError(f"{output}: it is an input of this command; write to another file")
    if not target.parent.is_dir():
        raise InputError(f"{output}: cannot be written: its folder does not exist")
    if target.exists() and not target.is_file():
        raise InputError(f"{output}: cannot be written: it is not a plain file")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{output}: cannot be written: its folder is read-only")


def assignments(option: str, texts: list[str]) -> dict[str, str]:
    """Parse the values of a repeated ``NAME=VALUE`` option."""
    parsed: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}")
        if parsed.setdefault(name, value) != value:
            raise InputError(f"{option} gives {name!r} two values")
    return parsed


def _ids(texts: list[str]) -> list[str]:
    """Split at commas and line ends; an id with a comma in it is quoted, as in CSV."""
    lines = csv.reader("\n".join(texts).splitlines(), skipinitialspace=True)
    return [name.strip() for line in lines for name in line if name.strip()]


def _parameter(name: str) -> inspect.Parameter:
    kind, flag, value, about = _OPTIONS[name]
    option = typer.Option(flag, metavar=value, help=about, show_default=False)
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )
