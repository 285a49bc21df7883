"""``pctli curve``."""

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer import Option

import pctli
from pctli._util import InputError
from pctli.cli.files import NetworkFile, load, protect_inputs, with_reading_options
from pctli.cli.terminal import Activity, compilation_remark, notice, say
from pctli.io.options import flag

_OUTPUT_HELP = "Write the table (.csv, .xlsx) or the figure (.png, .svg); may be repeated."
_SETTINGS = ("p", "cable_price", "max_distance", "max_demand", "unserved_cost")


def _list(name: str, about: str) -> Any:
    return Option(flag(name), metavar="LIST", help=about)


@with_reading_options(without=_SETTINGS)
def curve(
    file: NetworkFile,
    p: Annotated[str | None, _list("p", "Values of p, such as 1..8 or 2,4,8 [1..10].")] = None,
    cable_price: Annotated[str | None, _list("cable_price", "Such as 0,0.5,1.")] = None,
    max_distance: Annotated[str | None, _list("max_distance", "Reaches.")] = None,
    max_demand: Annotated[str | None, _list("max_demand", "Ports, if the file has none.")] = None,
    unserved_cost: Annotated[
        str | None, _list("unserved_cost", "Prices of leaving a client out, if the file has none.")
    ] = None,
    method: Annotated[str, Option(metavar="NAME", help="As for solve.")] = "auto",
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="For each value.")] = None,
    iterations: Annotated[str | None, Option(metavar="N", help="For each value.")] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Seed of random choices.")] = 0,
    outputs: Annotated[
        list[str] | None, Option("-o", "--output", metavar="FILE", help=_OUTPUT_HELP)
    ] = None,
    quiet: Annotated[bool, Option("-q", "--quiet", help="Show no progress.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Tabulate and draw the cost against p, or against whichever option is given a list."""
    from pctli.core.limits import iteration_limit
    from pctli.experiments.curves import CURVE_EXTENSIONS, cost_curve, curve_over
    from pctli.io.exports import check_path

    for output in outputs or []:
        check_path(output, CURVE_EXTENSIONS)
        protect_inputs(output, file, reading)
    solving: Any = {"method": method, "time_limit": time_limit}
    solving["iterations"] = iteration_limit(iterations)
    texts = zip(_SETTINGS, (p, cable_price, max_distance, max_demand, unserved_cost), strict=True)
    lists = {name: _values(flag(name), text, int if name == "p" else float) for name, text in texts}
    varied, *others = [name for name in lists if len(lists[name]) > 1] or ["p"]
    if others:
        raise InputError(f"give several values of {flag(varied)} or {flag(others[0])}, not of both")
    reading |= {name: (min if name == "p" else max)(lists[name]) for name in lists if lists[name]}
    if not lists[varied]:  # the curve sets p, so the default needs no remark
        reading |= {"p": 1} if reading.get("exactly") else {"any_p": True}
    instance = load(file, reading, quiet=quiet)

    def read_with(value: float) -> "pctli.Instance":
        is_loaded = value == reading[varied]
        return instance if is_loaded else pctli.read(file, **reading | {varied: value})

    with Activity("curve", quiet) as activity, compilation_remark(activity):
        solving |= {"seed": seed, "progress": activity.update}
        if varied in ("max_demand", "unserved_cost"):  # only the reader knows the file's own values
            found = curve_over(varied, lists[varied], read_with, **solving)
        else:
            found = cost_curve(instance, **solving | {varied: lists[varied] or None})
    try:
        for output in outputs or []:
            found.save(output)
    finally:  # a failed write must not lose the table
        for line in repr(found).splitlines():
            say(line)
    if all(result.plan is None for result in found.results):
        notice(f"no plan for {file}: {' '.join(found.results[-1].notes)}")
        raise typer.Exit(1)
    for value, result in zip(found.values, found.results, strict=True):
        if result.plan is None:
            notice(f"no plan at {value:g}: {' '.join(result.notes)}")


def _values(option: str, text: str | None, kind: Callable[[str], float]) -> list[Any]:
    """Parse numbers and ranges of whole numbers, such as ``1..4,8``."""
    from pctli.experiments.curves import MOST_POINTS

    values: list[float] = []
    for part in [] if text is None else text.split(","):
        first, dots, last = part.partition("..")
        try:
            more = range(int(first), int(last) + 1)[: MOST_POINTS + 1] if dots else [kind(part)]
        except ValueError:
            more = []
        if not more:
            raise InputError(f"{option} takes numbers such as 1,2,5 or 1..8, not {part!r}")
        values += more
    return values
