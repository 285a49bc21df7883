"""``pctli check``."""

import json
from typing import Annotated, Any

import typer

from pctli._util.errors import InvalidPlanError
from pctli._util.wording import some
from pctli.cli.outputs import Outputs, save_all
from pctli.cli.reading import NetworkFile, load_for_plan, protect_inputs, with_reading_options
from pctli.cli.terminal import rows, say


@with_reading_options
def check(
    file: NetworkFile,
    plan_file: Annotated[
        str, typer.Argument(metavar="PLAN", help="A plan file, GeoJSON or a GeoPackage.")
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print the cost as JSON.")] = False,
    outputs: Outputs = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Verify a plan and print its true cost. Give the reading options that it was made with."""
    import pctli
    from pctli.io.exports import check_target
    from pctli.io.native.plan_file import StoredPlan

    for output in outputs or []:
        protect_inputs(output, file, reading, plan_file)
    instance = load_for_plan(file, reading, stored := StoredPlan(plan_file))
    for output in outputs or []:
        check_target(instance, output)
    try:
        costing = pctli.check(instance, plan := stored.plan_on(instance))
        parts = costing.breakdown._asdict()
        if not stored.is_drawn:  # the costs in a drawing's attributes may be out of date
            stored.claim.check_stated_costs(costing)
    except InvalidPlanError as error:
        partial = instance.neighbour_graph and "no edge" in str(error)
        hint = "; this file is only a neighbour graph, so check against the points" * partial
        raise InvalidPlanError(f"{plan_file}: {error}{hint}") from None
    result = pctli.Result(
        instance=instance,
        method="check",
        status="feasible",
        plan=plan,
        breakdown=costing.breakdown,
        cost=costing.cost,
    )
    save_all(result, outputs or [], quiet=True)
    if as_json:
        say(json.dumps({"valid": True, "cost": costing.cost, "breakdown": parts}))
        return
    facilities = plan.facilities
    summed = " + ".join(f"{name} {value:.15g}" for name, value in parts.items())
    rows(
        {
            "plan": "valid",
            "cost": f"{costing.cost:.15g} ({summed})",
            "facilities": f"{len(facilities)}: {some(facilities, len(facilities))}",
        }
    )
