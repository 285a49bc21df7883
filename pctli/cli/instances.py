"""``pctli convert`` and ``pctli generate``: the commands that write an instance file."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import pctli
from pctli._util import InputError
from pctli.cli.files import NetworkFile, load, protect_inputs, with_reading_options
from pctli.cli.terminal import Activity, rows

Output = Annotated[
    str | None,
    Option("-o", "--output", metavar="FILE", help="A .json instance, or its .lp or .mps model."),
]
_FAMILY_HELP = "chess, fp_11, gap-a, gap-b, gap-c, pc, fp_17, hard or plane."
_OTHER_FORMATS = {
    *(".csv", ".tsv", ".xlsx", ".geojson", ".gpkg", ".shp", ".graphml", ".stp", ".tsp", ".gz"),
    *(".png", ".svg", ".html"),
}


@with_reading_options
def convert(file: NetworkFile, output: Output = None, *, reading: dict[str, Any]) -> None:
    """Write a network as an instance file, exactly as solve would read it."""
    _check_output(output, file, reading)
    _write(load(file, reading), output)


def generate(
    family: Annotated[str, Argument(metavar="FAMILY", help=_FAMILY_HELP)],
    output: Output = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same network.")] = 0,
    size: Annotated[int | None, Option(metavar="N", help="Nodes; the paper's by default.")] = None,
    ratio: Annotated[float, Option(metavar="R", help="Trench price 1 and cable price R.")] = 0.5,
    p: Annotated[int | None, Option("-p", metavar="N", help="At most N facilities.")] = None,
    candidates: Annotated[int | None, Option(metavar="N", help="Candidates of plane.")] = None,
) -> None:
    """Write a random instance of one of pctli's own families."""
    _check_output(output, None, {})
    with Activity(f"generating {family}"):
        instance = pctli.generate(family, seed, size=size, ratio=ratio, p=p, candidates=candidates)
    _write(instance, output)


def described(instance: "pctli.Instance") -> str:
    """Return a network's name and size, and how many facilities may open."""
    from pctli.problem.instance import size_in_words

    p = f"p {'exactly' if instance.exactly else 'at most'} {instance.p}"
    return f"{instance.name}: {size_in_words(instance)}, {p if instance.p else 'any p'}"


def _check_output(output: str | None, file: str | None, reading: dict[str, Any]) -> None:
    if output is not None:
        protect_inputs(output, file, reading)
        if Path(output).suffix.lower() in _OTHER_FORMATS:
            raise InputError(
                f"{output}: an instance is written as JSON; name the file .json, "
                "or .lp or .mps for its integer program"
            )


def _write(instance: "pctli.Instance", output: str | None) -> None:
    from pctli.io.native.instance_file import dump, write

    if output is None:
        dump(instance, sys.stdout)
        return
    with Activity(f"writing {output}"):
        write(instance, output)
    rows({"network": described(instance), "written": output})
