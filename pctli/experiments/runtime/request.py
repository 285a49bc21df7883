"""One request in the batch notebook: load its instance, solve it, and return the outcome."""

import random
import re
import traceback
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pctli._util import InputError
from pctli.core.network import network_of, plan_of
from pctli.experiments.identity import identity_of
from pctli.experiments.instances import generate
from pctli.experiments.instances.protocol import share_of
from pctli.experiments.job import (
    OWN_CODE,
    UNVERIFIED,
    Outcome,
    failure,
    history_of,
    method_of,
    numbers_in,
    own_path,
)
from pctli.experiments.runtime.clock import Referee, closing_of
from pctli.experiments.runtime.isolation import Trace, Watcher, isolated
from pctli.experiments.runtime.machine import cpu_seconds
from pctli.io import read
from pctli.io.native.plan_file import plan_document
from pctli.problem import SOLVER_FAILED, Instance, Ints, Plan, Result, check
from pctli.solver import registry
from pctli.solver.presolve import Shrunk
from pctli.solver.presolve.built import new_work
from pctli.solver.solve import as_claim, settings_for, watched


def carry_out(request: Outcome, folder: str | Path) -> Outcome:
    """Solve a request whose files lie in ``folder``. A failure becomes an outcome too."""
    folder = Path(folder).absolute()
    try:
        instance = instance_of(request, folder)
        request = request | identity_of(request, instance)  # a failed run is of this network too
        if not request.get("code"):
            return _solved(request, instance, folder, lambda _: None)
        work = partial(_solved_afresh, request, instance, folder)
        trace = isolated(work, folder, closing_of(request))
        print(trace.output.decode(errors="replace"), end="")
        return trace.outcome or _cut_short(request, instance, folder, trace)
    except Exception as error:
        return failure_from(request, error, folder)


def instance_of(request: Outcome, folder: str | Path) -> Instance:
    """Read or generate a request's instance."""
    paths = {role: Path(folder, role, name) for role, name in request["files"].items()}
    return load(paths, request["recipe"], request["options"])


def load(paths: dict[str, Path], recipe: dict[str, Any], options: dict[str, Any]) -> Instance:
    """Read the files of a source, or follow its recipe."""
    if isinstance(share := options.get("p"), str):  # the sweep could not count the candidates
        candidates = load(paths, recipe, options | {"p": None, "exactly": False}).candidates
        options = options | {"p": share_of(share, len(candidates))}
    if not paths:
        priced = {name: value for name, value in options.items() if name != "exactly"}
        return generate(**recipe, **priced).replace(exactly=options.get("exactly", False))
    companions = {role: path for role, path in paths.items() if role != "instance"}
    return read(paths["instance"], **companions, **options)


def failure_from(request: Outcome, error: BaseException, folder: Path) -> Outcome:
    """Return the outcome of a run that raised an error."""
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    whole = "".join(traceback.format_exception(error))
    return failure(request, without_folder(cause, folder), without_folder(whole, folder))


def without_folder(text: str, *folders: Path) -> str:
    """Take the worker's temporary folders out of a message."""
    paths = "|".join(re.escape(str(folder)) for folder in folders)
    return re.sub(rf"(?:{paths})[/\\]((instance|{OWN_CODE}\w+)[/\\])?", "", text)


def limits_of(request: Outcome) -> dict[str, Any]:
    """Return a request's seed and limits, under their names in ``solve``."""
    seconds = None if request["time_limit"] is None else float(request["time_limit"])
    return {
        "seed": request["seed"],
        "time_limit": seconds,
        "iterations": request["iteration_limit"],
    }


def _solved(request: Outcome, instance: Instance, folder: Path, watcher: Watcher) -> Outcome:
    method, given = method_of(request, folder), request["parameters"] | limits_of(request)
    if plug_in := registry.plug_in_of(method, given):
        given[plug_in] = own_path(request, folder, given[plug_in])
    settings_for(method, given)  # imports the code before timing starts
    referee, started = Referee(closing_of(request)), cpu_seconds()
    result = watched(
        instance, method, given, lambda run: referee.watch(run, watcher(run)), None, referee.settle
    )
    used = cpu_seconds() - started
    if result.stopped == "interrupted":
        return failure(request, "the run was interrupted")
    if result.stopped == SOLVER_FAILED:
        return failure(request, " ".join(result.notes))
    return _outcome(request, result, used)


def _solved_afresh(request: Outcome, instance: Instance, folder: Path, watcher: Watcher) -> Outcome:
    """Solve in a new process, whose global generators would otherwise repeat for every seed."""
    random.seed(request["seed"])
    np.random.seed(request["seed"] % 2**32)
    try:
        return _solved(request, instance, folder, watcher)
    except BaseException as error:
        return failure_from(request, error, folder)


def _cut_short(request: Outcome, instance: Instance, folder: Path, trace: Trace) -> Outcome:
    """Return the outcome of a process that crashed or was killed."""
    if trace.crash:
        cause = f"the run's process ended with no result: {trace.crash}"
        return failure(
            request, cause, without_folder(trace.output.decode(errors="replace"), folder)
        )
    plan = None if trace.forest is None else _named(instance, trace.forest)
    costing = plan and check(instance, plan)
    history = [step for step in trace.history if step.seconds <= closing_of(request)]
    if trace.history and trace.history[-1].cost != (history[-1].cost if history else None):
        trace.details["late_cost"] = trace.history[-1].cost or 0.0
    is_own = registry.is_own(method_of(request, folder))
    result = Result(
        instance=instance,
        method=request["method"],
        status="feasible" if costing else "unknown",
        plan=plan,
        breakdown=costing.breakdown if costing else None,
        cost=costing.cost if costing else None,
        bound=history[-1].bound if history else None,
        seconds=trace.seconds,
        seed=request["seed"],
        iterations=trace.iteration,
        stopped=trace.stopped,
        history=history,
        details=trace.details,
        notes=["It did not stop when it should have, and was killed."],
    )
    return _outcome(request, as_claim(result) if is_own else result, trace.cpu_seconds)


def _named(instance: Instance, forest: Ints) -> Plan:
    """Return the plan of a reader's forest. In a second phase, that is of the new work only."""
    if not instance.built:
        return plan_of(instance, network_of(instance), forest)
    work = Shrunk([new_work(instance)])
    return work.expand(_named(work.instance, forest))


def _outcome(request: Outcome, result: Result, used: float) -> Outcome:
    outcome = plan_document(result) | request | {"picked": result.method, "cpu_seconds": used}
    details = dict(result.details)
    outcome |= {name: details.pop(name) for name in UNVERIFIED if name in details}
    if claimed := history_of(details.get("claimed_history", ())):
        outcome["claimed_history"] = claimed
    return outcome | {"history": history_of(result.history), "scraps": numbers_in(details)}
