"""The one way into every method, and the check on every plan that comes out."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

from pctli.errors import InputError, InvalidPlanError
from pctli.instance import Instance
from pctli.kernels.compiling import working_time
from pctli.kernels.network import forest_of, plan_of
from pctli.limits import Limits
from pctli.methods import mod_prim, registry
from pctli.methods.feasibility import NoCover, find_cover
from pctli.methods.run import Run
from pctli.plan import Plan, check
from pctli.result import TOLERANCE, Progress, Result
from pctli.shrink import Shrunk, shrink

NEIGHBOUR_GRAPH_NOTE = (
    "Solved on a neighbour graph of the points: the status and the bound hold for that graph only."
)


def solve(
    instance: Instance,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    start: Plan | Result | None = None,
    progress: Callable[[Progress], None] | None = None,
    **parameters: Any,
) -> Result:
    """Solve an instance and return a checked plan. Ctrl-C returns the best plan so far.

    Args:
        instance: the network and its costs.
        method: one of ``pctli.METHODS``; ``auto`` picks by size.
        time_limit: seconds of wall time.
        iterations: a limit in the method's own unit. With it, a seed always gives the same plan.
        seed: for the method's random choices.
        start: a plan to start from; the result never costs more.
        progress: called at each improvement, and a few times a second in between.
        **parameters: the method's own, such as ``population=100`` for ``brkga``.

    Raises:
        InputError: for an unknown method or parameter, a bad limit or an invalid starting plan.
    """
    function = registry.load(method)
    parameters = registry.checked_parameters(method, parameters)
    limits = Limits(time_limit, iterations)
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {seed!r}")
    plan = _checked_start(instance, start)

    started = working_time()
    shrunk = shrink(instance)
    run = Run(shrunk.instance if shrunk else instance, limits, int(seed), progress, started)
    starting = plan and check(run.instance, shrunk.restrict(plan) if shrunk else plan)
    run.method = method
    cover = find_cover(run.instance, run.remaining)
    if isinstance(cover, NoCover) and starting is None:
        return _without_plan(instance, run, cover)
    try:
        if starting is not None:
            run.cover = starting.facilities.astype("int32")
            run.offer(forest_of(run.network, starting))
        if not isinstance(cover, NoCover):
            run.cover = cover
        if instance.clients.size:
            function(run, **parameters)
        else:  # nothing to serve: the cheapest plan opens only what it must
            run.prove(run.offer(mod_prim.build(run)))
    except KeyboardInterrupt:
        run.stopped = "interrupted"
    return _result(instance, run, shrunk)


def begin(instance: Instance, limits: Limits | None = None, seed: int = 0) -> Run:
    """Prepare a run on a feasible instance, for code that uses a method's parts directly."""
    run = Run(instance, limits, seed)
    cover = find_cover(instance, run.remaining)
    if isinstance(cover, NoCover):
        raise InputError(cover.reason)
    run.cover = cover
    return run


def _checked_start(instance: Instance, start: Plan | Result | None) -> Plan | None:
    plan = start.plan if isinstance(start, Result) else start
    try:
        if plan is not None:
            check(instance, plan)
    except InvalidPlanError as error:
        raise InputError(f"the starting plan is not valid: {error}") from None
    return plan


def _notes(run: Run) -> list[str]:
    return [NEIGHBOUR_GRAPH_NOTE] * run.instance.neighbour_graph + run.notes


def _without_plan(instance: Instance, run: Run, failure: NoCover) -> Result:
    return Result(
        instance=instance,
        method=run.method,
        status="infeasible" if failure.proved else "unknown",
        stopped="finished" if failure.proved else "time limit",
        seconds=run.elapsed,
        seed=run.seed,
        notes=(*_notes(run), failure.reason),
    )


def _result(instance: Instance, run: Run, shrunk: Shrunk | None) -> Result:
    if run.forest is None:
        run.notes.append("The method stopped before its first plan; this one is from mod-prim.")
        run.offer(mod_prim.build(run))
    assert run.forest is not None
    seconds = run.elapsed
    plan = plan_of(run.instance, run.network, run.forest)
    plan = shrunk.expand(plan) if shrunk else plan
    costing = check(instance, plan)
    cost = costing.cost
    if run.bound > cost * (1 + 10 * TOLERANCE):
        raise RuntimeError(f"{run.method} gave the bound {run.bound} for a plan that costs {cost}")
    bound = min(run.bound, cost) if run.bound >= 0 else None
    optimal = bound is not None and bound >= cost * (1 - TOLERANCE)
    return Result(
        instance=instance,
        method=run.method,
        status="optimal" if optimal else "feasible",
        plan=plan,
        breakdown=costing.breakdown,
        cost=cost,
        bound=bound,
        seconds=seconds,
        seed=run.seed,
        iterations=run.iteration,
        stopped="finished" if optimal else run.stopped,
        history=tuple(run.history),
        notes=tuple(_notes(run)),
        details=run.details,
    )
