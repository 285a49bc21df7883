"""The option ``-o`` of ``solve`` and ``check``."""

from __future__ import annotations

import dataclasses
import shlex
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from pctli._util.wording import encodable
from pctli.cli.progress import Activity
from pctli.cli.terminal import notice

if TYPE_CHECKING:
    from pctli.problem.result import Result

_ABOUT = "Write .json, .geojson, .gpkg, .csv, .xlsx, .png, .svg or .html; may be repeated."
Outputs = Annotated[list[str] | None, Option("-o", "--output", metavar="FILE", help=_ABOUT)]
#: The arguments of the command that is running.
arguments: ContextVar[tuple[str, ...]] = ContextVar("arguments", default=())


def save_all(result: Result, outputs: list[str], quiet: bool) -> None:
    """Write each output, with the command that made it."""
    command = encodable(shlex.join(["pctli", *arguments.get()]))
    for output in outputs:
        if result.plan is None and Path(output).suffix.lower() != ".json":
            notice(f"note: {output} was not written, as there is no plan.")
            continue
        with Activity(f"writing {output}", quiet):
            dataclasses.replace(result, command=command).save(output)
