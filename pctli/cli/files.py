"""The files that commands read and write, and the flags that say how."""

import csv
import functools
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import pctli
from pctli._util import InputError, check_writable
from pctli._util.files import files_named
from pctli.cli.terminal import Activity, notice
from pctli.io.options import FILE_OPTIONS, OPTIONS, flag

if TYPE_CHECKING:
    from pctli.io.native.plan_file import StoredPlan

NetworkFile = Annotated[
    str, Argument(metavar="FILE", help="The network; FILE:LAYER picks a layer or a sheet.")
]
MapColumns = Annotated[
    list[str] | None, Option(metavar="NAME,NAME", help="Further columns for an HTML map.")
]
Command = Callable[..., None]


def with_reading_options(command: Command | None = None, *, without: Collection[str] = ()) -> Any:
    """Give a command the reading options; it gets those that were set as the dict ``reading``."""
    if command is None:
        return functools.partial(with_reading_options, without=without)
    names = [name for name, option in OPTIONS.items() if option.kind and name not in without]

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in names}
        given = {name: value for name, value in given.items() if value is not None}
        given |= {
            name: comma_separated(given[name]) for name in given if OPTIONS[name].kind is list
        }
        given |= {n: assignments(flag(n), given[n]) for n in given if OPTIONS[n].kind is dict}
        command(**arguments, reading=given)

    own = inspect.signature(command, eval_str=True).parameters.values()
    parameters = [*(one for one in own if one.name != "reading"), *map(_parameter, names)]
    with_options.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {one.name: one.annotation for one in parameters}
    return with_options


def load(
    file: str, reading: Mapping[str, Any], *, notes: bool = True, quiet: bool = False
) -> "pctli.Instance":
    """Read the network, with progress, and print the reader's notes on standard error."""
    with Activity(f"reading {file}", quiet):
        instance = pctli.read(file, **reading)
    for note in instance.notes if notes else ():
        notice(f"note: {note}")
    return instance


def load_for_plans(
    file: str, reading: Mapping[str, Any], plans: "Sequence[StoredPlan]", **options: bool
) -> "pctli.Instance":
    """Read the network so that it holds the plans' links, even if it is a neighbour graph."""
    instance = load(file, reading, **options)
    for plan in plans:
        instance = plan.held_by(instance)
    return instance


def protect_inputs(
    output: str | Path, file: str | None, reading: Mapping[str, Any], *others: str | None
) -> None:
    """Refuse, before any work, an output that is one of the inputs or cannot be written."""
    check_writable(output, files_named([file, *others, *map(reading.get, FILE_OPTIONS)]))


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


def comma_separated(texts: list[str]) -> list[str]:
    """Split at commas and line ends; an id with a comma in it is quoted, as in CSV."""
    lines = csv.reader("\n".join(texts).splitlines(), skipinitialspace=True)
    return [name.strip() for line in lines for name in line if name.strip()]


def _parameter(name: str) -> inspect.Parameter:
    """Declare a reading option as the keyword parameter from which typer makes its flag."""
    declared = OPTIONS[name]
    kind: Any = list[str] if declared.kind in (list, dict) else declared.kind
    flags = f"{flag(name)}/{declared.off}" if declared.off else flag(name)
    option = Option(flags, metavar=declared.metavar, help=declared.about, show_default=False)
    annotation = Annotated[kind | None, option]
    kind = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(name, kind, default=None, annotation=annotation)
