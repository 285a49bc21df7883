"""The commands by name, and the one place where errors become an exit status."""

import logging
import os
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from pctli import __version__
from pctli._util import InputError, InvalidPlanError
from pctli.cli.compare import compare
from pctli.cli.curve import curve
from pctli.cli.experiments import fetch, report, reproduce, sweep, verify
from pctli.cli.help import GroupedCommand
from pctli.cli.instances import convert, generate
from pctli.cli.plans import check, command_line, solve
from pctli.cli.terminal import notice, say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help starts sooner, and quoted arguments stay plain text
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (solve, check, compare, curve, convert):
    app.command(cls=GroupedCommand)(command)
for command in (generate, sweep, report, reproduce, fetch, verify):
    app.command()(command)


def _version(wanted: bool) -> None:
    if wanted:
        say(f"pctli {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Plan facilities, trenches and cables: the p-cable-trench problem with facility location.

    Exit status: 0 with a plan, 1 for no plan or a rejected one, 2 for bad input or usage.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run one command and exit with its status."""
    command_line.set(tuple(map(str, sys.argv[1:] if arguments is None else arguments)))
    logging.getLogger("pctli").addHandler(logging.NullHandler())  # progress tells of compiling
    try:
        app(arguments, prog_name="pctli")
    except InputError as error:
        _fail(f"error: {error}", 2)
    except InvalidPlanError as error:
        _fail(f"rejected: {error}", 1)
    except MemoryError:
        from pctli._util.memory import memory

        advice = "try a smaller network, or --method search"
        _fail(f"error: out of memory, of which there is {memory() / 1e9:.1f} GB; {advice}", 2)
    except KeyboardInterrupt:
        _fail("interrupted", 130)
    except OSError as error:
        _fail(f"error: {error}", 2)
    except Exception as error:
        if os.environ.get("PCTLI_TRACEBACK"):
            raise
        _fail(f"internal error: {error!r}; PCTLI_TRACEBACK=1 shows where", 70)


def _fail(message: str, status: int) -> NoReturn:
    notice(message)
    sys.exit(status)
