"""``pctli compare``."""

from __future__ import annotations

import json
import os
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import pctli
from pctli._util import InvalidPlanError
from pctli.cli.files import NetworkFile, load_for_plans, protect_inputs, with_reading_options
from pctli.cli.terminal import notice, say

if TYPE_CHECKING:
    from pctli.io.native.plan_file import StoredPlan

_OUTPUT_HELP = "Draw the difference: .png, .svg or .html; may be repeated."


@with_reading_options
def compare(
    file: NetworkFile,
    first: Annotated[str, Argument(metavar="PLAN", help="A plan file, GeoJSON or GeoPackage.")],
    second: Annotated[str, Argument(metavar="PLAN", help="The plan to set against it.")],
    as_json: Annotated[bool, Option("--json", help="Print every change, as JSON.")] = False,
    outputs: Annotated[
        list[str] | None, Option("-o", "--output", metavar="FILE", help=_OUTPUT_HELP)
    ] = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Say what differs between two plans. Give reading options that both plans satisfy."""
    from pctli.experiments.differences import DIFFERENCE_EXTENSIONS
    from pctli.io.exports import check_path
    from pctli.io.native.plan_file import StoredPlan

    for output in outputs or []:
        check_path(output, DIFFERENCE_EXTENSIONS)
        protect_inputs(output, file, reading, first, second)
    stored = StoredPlan(first), StoredPlan(second)
    instance = load_for_plans(file, {"any_p": "p" not in reading, **reading}, stored)
    built = reading.get("built") and os.path.realpath(reading["built"])
    is_built = (os.path.realpath(path) == built for path in (first, second))
    difference = pctli.compare(*map(_checked, (instance, instance), stored, is_built))
    try:
        for output in outputs or []:
            difference.save(output)
    finally:  # a failed write must not lose the summary
        for line in (json.dumps(difference.as_dict()) if as_json else repr(difference)).split("\n"):
            say(line)


def _checked(
    instance: pctli.Instance, stored: StoredPlan, is_built: bool
) -> tuple[pctli.Instance, pctli.Plan]:
    """Check a plan. The one that was built need not serve the clients who came after it."""
    from pctli.io.native.built import plan_as_built

    try:
        if is_built:
            return plan_as_built(instance)
        costing = pctli.check(instance, plan := stored.plan_on(instance))
    except InvalidPlanError as error:
        hint = "if it is an earlier phase, give it as --built too"
        raise InvalidPlanError(f"{stored.name}: {error}; {hint}") from None
    try:
        if not stored.is_drawn:
            stored.claim.check_stated_costs(costing)
    except InvalidPlanError as error:
        notice(f"note: {stored.name}: {error} with these options, and that is what is compared.")
    return instance, plan
