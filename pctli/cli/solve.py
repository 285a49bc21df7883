"""``pctli solve``."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from pctli._util.errors import InputError, InvalidPlanError
from pctli.cli.instances import described
from pctli.cli.outputs import Outputs, save_all
from pctli.cli.progress import Activity, telling_of_compilation
from pctli.cli.reading import (
    NetworkFile,
    assignments,
    load_for_plan,
    protect_inputs,
    with_reading_options,
)
from pctli.cli.terminal import notice, rows
from pctli.solver import registry

if TYPE_CHECKING:
    from pctli.io.native.plan_file import StoredPlan
    from pctli.problem.instance import Instance
    from pctli.problem.plan import Plan
    from pctli.problem.result import Result

_METHODS = f"One of {', '.join(registry.METHODS)}, or your own FILE.py."


@with_reading_options
def solve(
    file: NetworkFile,
    method: Annotated[str, Option(metavar="NAME", help=_METHODS)] = "auto",
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="Stop by then.")] = None,
    iterations: Annotated[int | None, Option(metavar="N", help="Stop after N iterations.")] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Seed of random choices.")] = 0,
    start: Annotated[str | None, Option(metavar="PLAN", help="A plan to improve on.")] = None,
    repair: Annotated[
        bool, Option("--repair", help="Mend that plan where it no longer fits.")
    ] = False,
    solver: Annotated[str | None, Option(metavar="NAME", help="SCIP, HiGHS or another.")] = None,
    threads: Annotated[int | None, Option(metavar="N", min=1, help="Most threads to use.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="NAME=VALUE", help="A parameter of the method.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the plan alone, as JSON.")] = False,
    outputs: Outputs = None,
    quiet: Annotated[bool, Option("-q", "--quiet", help="Show no progress.")] = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Find a plan for a network. Ctrl-C stops with the best plan so far."""
    import pctli
    from pctli.core.limits import Limits
    from pctli.io.exports import check_target
    from pctli.io.native.plan_file import StoredPlan

    outputs = outputs or []
    for output in outputs:
        protect_inputs(output, file, reading, start)
    Limits(time_limit, iterations)  # a bad limit is refused before a long read
    with redirect_stdout(sys.stderr):  # what a reader's method prints must stay out of the plan
        parameters = _parameters(method, settings or [], solver, threads)
    if repair and start is None:
        raise InputError("--repair needs a plan to repair: give one with --start")
    stored = None if start is None else StoredPlan(start)
    instance = load_for_plan(file, reading, stored, notes=as_json, quiet=quiet)
    for output in outputs:
        check_target(instance, output)
    plan = None if stored is None else _starting_plan(stored, instance, repair)

    with (
        Activity(method, quiet) as activity,
        telling_of_compilation(activity),
        redirect_stdout(sys.stderr),
    ):
        result = pctli.solve(
            instance,
            method,
            time_limit=time_limit,
            iterations=iterations,
            seed=seed,
            start=plan,
            progress=activity.update,
            **parameters,
        )
    try:
        save_all(result, outputs, quiet)
    finally:  # a failed write must not lose the result, nor a closed pipe the files
        _report(result, as_json)
    if result.plan is None:
        notice(f"no plan for {file}: {' '.join(result.notes)}")
        raise typer.Exit(1)


def _starting_plan(stored: StoredPlan, instance: Instance, repair: bool) -> Plan:
    import pctli

    try:
        costing = pctli.check(instance, plan := stored.plan_on(instance, repair))
    except InvalidPlanError as error:
        way_on = "; --repair mends it" * (not repair)
        raise InputError(
            f"{stored.name}: the starting plan is not valid: {error}{way_on}"
        ) from None
    if repair:
        notice(f"note: after any repair, the starting plan costs {costing.cost:,.10g}.")
    return plan


def _parameters(
    method: str, settings: list[str], solver: str | None, threads: int | None
) -> dict[str, Any]:
    if solver is not None:
        settings = [*settings, f"solver={solver}"]
    if threads is not None and "threads" in registry.parameters_of(method):
        settings = [*settings, f"threads={threads}"]
    elif threads is not None and threads > 1:
        notice(f"note: {method} runs on one thread.")
    return registry.checked_parameters(method, assignments("--set", settings))


def _report(result: Result, as_json: bool) -> None:
    from pctli.io.native.plan_file import plan_text

    notes = () if result.plan is None else result.notes  # with no plan they are the error message
    if as_json:
        for note in notes:
            notice(f"note: {note}")
        sys.stdout.write(plan_text(result))
        sys.stdout.flush()
    else:
        facts = {name: text for name, text in result.summary().items() if name != "notes"}
        rows({"network": described(result.instance)} | facts, (*result.instance.notes, *notes))
