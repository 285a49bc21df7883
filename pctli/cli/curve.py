"""``pctli curve``."""

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer import Option

from pctli._util import InputError
from pctli.cli.files import NetworkFile, load, protect_inputs, with_reading_options
from pctli.cli.terminal import Activity, compilation_remark, notice, say

_P_HELP = "Values of p, such as 1..8 or 2,4,8 [1..10]."
_PRICE_HELP = "Cable prices, such as 0,0.5,1; -p is then one number."
_OUTPUT_HELP = "Write the table (.csv, .xlsx) or the figure (.png, .svg); may be repeated."


@with_reading_options(without={"p", "cable_price"})
def curve(
    file: NetworkFile,
    p: Annotated[str | None, Option("-p", metavar="LIST", help=_P_HELP)] = None,
    cable_price: Annotated[str | None, Option(metavar="LIST", help=_PRICE_HELP)] = None,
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
    """Tabulate and draw the cost against p, or against the cable price."""
    from pctli.core.limits import iteration_limit
    from pctli.experiments.curves import CURVE_EXTENSIONS, cost_curve
    from pctli.io.exports import check_path

    for output in outputs or []:
        check_path(output, CURVE_EXTENSIONS)
        protect_inputs(output, file, reading)
    solving: Any = {"method": method, "time_limit": time_limit}
    solving["iterations"] = iteration_limit(iterations)
    counts, prices = _values("-p", p, int), _values("--cable-price", cable_price, float)
    if len(counts) > 1 and len(prices) > 1:
        raise InputError("give several values of -p or of --cable-price, not of both")
    varied: Any = {"cable_price": prices} if len(prices) > 1 else {"p": counts or None}
    reading |= {"p": min(counts, default=None), "cable_price": max(prices, default=None)}
    if reading.get("exactly") and not counts and "p" in varied:
        reading["p"] = 1
    if reading["p"] is None and "p" in varied:
        reading["any_p"] = True  # the curve sets p, so the default needs no remark
    instance = load(file, reading, quiet=quiet)

    with Activity("curve", quiet) as activity, compilation_remark(activity):
        found = cost_curve(instance, **varied, **solving, seed=seed, progress=activity.update)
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
