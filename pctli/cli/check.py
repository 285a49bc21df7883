"""``pctli check``."""

import json
from typing import Annotated, Any

import typer

from pctli.cli.reading import NetworkFile, load, with_reading_options
from pctli.cli.terminal import rows, say
from pctli.errors import InvalidPlanError
from pctli.wording import some


@with_reading_options
def check(
    file: NetworkFile,
    plan_file: Annotated[str, typer.Argument(metavar="PLAN", help="A plan file from any source.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print the cost as JSON.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Verify a plan and print its true cost. Give the reading options that it was made with."""
    import pctli
    from pctli.formats.plan_file import read_plan_file

    claim = read_plan_file(plan_file)
    instance = load(file, reading | {"plan": claim.plan})
    try:
        costing = pctli.check(instance, claim.plan)
        parts = costing.breakdown._asdict()
        claim.check_stated_costs(costing)
    except InvalidPlanError as error:
        partial = instance.neighbour_graph and "no edge" in str(error)
        hint = "; this file is only a neighbour graph, so check against the points" * partial
        raise InvalidPlanError(f"{plan_file}: {error}{hint}") from None
    if as_json:
        say(json.dumps({"valid": True, "cost": costing.cost, "breakdown": parts}))
        return
    facilities = claim.plan.facilities
    summed = " + ".join(f"{name} {value:.15g}" for name, value in parts.items())
    rows(
        {
            "plan": "valid",
            "cost": f"{costing.cost:.15g} ({summed})",
            "facilities": f"{len(facilities)}: {some(facilities, len(facilities))}",
        }
    )
