"""``pctli compare``."""

from __future__ import annotations

import dataclasses
import json
import os
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import pctli
from pctli._util import InvalidPlanError
from pctli.cli.files import (
    MapColumns,
    NetworkFile,
    comma_separated,
    load_for_plans,
    protect_inputs,
    with_reading_options,
)
from pctli.cli.terminal import notice, say
from pctli.io.options import flag

if TYPE_CHECKING:
    from pctli.io.native.plan_file import StoredPlan

_OUTPUT_HELP = "Draw the difference: .png, .svg or .html; may be repeated."
_ANEW = "It was costed anew, and that is what is compared."
_PRICES = "trench_price cable_price ratio opening_cost drop_price connection_cost unserved_cost"


@with_reading_options
def compare(
    file: NetworkFile,
    first: Annotated[str, Argument(metavar="PLAN", help="A plan file, GeoJSON or GeoPackage.")],
    second: Annotated[str, Argument(metavar="PLAN", help="The plan to set against it.")],
    as_json: Annotated[bool, Option("--json", help="Print every change, as JSON.")] = False,
    outputs: Annotated[
        list[str] | None, Option("-o", "--output", metavar="FILE", help=_OUTPUT_HELP)
    ] = None,
    map_columns: MapColumns = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Say what differs between two plans. Give reading options that both plans satisfy."""
    from pctli.experiments.differences import DIFFERENCE_EXTENSIONS
    from pctli.io.exports import check_path
    from pctli.io.exports.privacy import hidden_columns
    from pctli.io.native.plan_file import StoredPlan

    for output in outputs or []:
        check_path(output, DIFFERENCE_EXTENSIONS)
        protect_inputs(output, file, reading, first, second)
    stored = StoredPlan(first), StoredPlan(second)
    instance = load_for_plans(file, {"any_p": "p" not in reading, **reading}, stored)
    hidden_columns(instance, columns := comma_separated(map_columns or []))
    built = reading.get("built") and os.path.realpath(reading["built"])
    is_built = (os.path.realpath(path) == built for path in (first, second))
    plans, faults = zip(*map(_checked, (instance, instance), stored, is_built), strict=True)
    names = os.path.basename(first), os.path.basename(second)
    given = " ".join(f"{flag(n)} {reading[n]:.15g}" for n in _PRICES.split() if n in reading)
    notes = [f"{n}: {why}. {_ANEW}" for n, why in zip(names, faults, strict=True) if why]
    for note in notes:
        notice(f"note: {note}")
    difference = dataclasses.replace(pctli.compare(*plans, names=names), options=given, notes=notes)
    try:
        for output in outputs or []:
            difference.save(output, map_columns=columns)
    finally:  # a failed write must not lose the summary
        for line in (json.dumps(difference.as_dict()) if as_json else repr(difference)).split("\n"):
            say(line)


def _checked(
    instance: pctli.Instance, stored: StoredPlan, is_built: bool
) -> tuple[tuple[pctli.Instance, pctli.Plan], str]:
    """Check a plan, and say why its cost may not be the one that its file states.

    The one that was built need not serve the clients who came after it.
    """
    from pctli.io.native.built import plan_as_built

    try:
        if is_built:
            return plan_as_built(instance), ""
        costing = pctli.check(instance, plan := stored.plan_on(instance))
    except InvalidPlanError as error:
        hint = "if it is an earlier phase, give it as --built too"
        raise InvalidPlanError(f"{stored.name}: {error}; {hint}") from None
    if stored.is_drawn:
        return (instance, plan), "the costs in a drawing's attributes are not read"
    try:
        stored.claim.check_stated_costs(costing)
    except InvalidPlanError as error:
        return (instance, plan), f"{error} with these options"
    return (instance, plan), ""
