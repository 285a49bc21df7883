"""One request in the batch notebook: load its instance, solve it, and return the outcome."""

import os
from pathlib import Path
from typing import Any

from pctli._util import InputError
from pctli.experiments.instances import generate
from pctli.experiments.instances.protocol import share_of
from pctli.experiments.job import Outcome, as_claims, failure, method_of
from pctli.experiments.runtime.machine import cpu_seconds
from pctli.io import read
from pctli.io.native.plan_file import plan_document
from pctli.problem import SOLVER_FAILED, Instance
from pctli.solver import registry
from pctli.solver.solve import solve


def carry_out(request: Outcome, folder: str | Path) -> Outcome:
    """Solve a request whose files lie in ``folder``. A failure becomes an outcome too."""
    try:
        return _solved(request, instance_of(request, folder), method_of(request, folder))
    except Exception as error:
        return failure(request, cause_of(error, folder))


def instance_of(request: Outcome, folder: str | Path) -> Instance:
    """Read or generate a request's instance."""
    paths = {role: Path(folder, role, name) for role, name in request["files"].items()}
    return load(paths, request["recipe"], request["options"])


def load(paths: dict[str, Path], recipe: dict[str, Any], options: dict[str, Any]) -> Instance:
    """Read the files of a source, or follow its recipe."""
    if isinstance(share := options.get("p"), str):  # the sweep could not count the candidates
        candidates = load(paths, recipe, options | {"p": None, "exactly": False}).candidates
        options = options | {"p": share_of(share, len(candidates))}
    if recipe:
        priced = {name: value for name, value in options.items() if name != "exactly"}
        return generate(**recipe, **priced).replace(exactly=options.get("exactly", False))
    companions = {role: path for role, path in paths.items() if role != "instance"}
    return read(paths["instance"], **companions, **options)


def cause_of(error: BaseException, folder: str | Path) -> str:
    """Return an error's message without the worker's temporary folder."""
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    for role in (f"instance{os.sep}", f"method{os.sep}", ""):
        text = text.replace(f"{folder}{os.sep}{role}", "")
    return text


def _solved(request: Outcome, instance: Instance, method: str) -> Outcome:
    defaults = registry.parameters_of(method)  # imports the method before timing starts
    limits = {"time_limit": request["time_limit"], "iterations": request["iteration_limit"]}
    started = cpu_seconds()
    result = solve(instance, method, seed=request["seed"], **limits, **request["parameters"])
    used = cpu_seconds() - started
    if result.stopped == "interrupted":
        return failure(request, "the run was interrupted")
    if result.stopped == SOLVER_FAILED:
        return failure(request, " ".join(result.notes))
    outcome = {
        **plan_document(result),
        **request,
        "picked": result.method,
        "p": instance.p,
        "cpu_seconds": used,
        "iterations": result.iterations,
        "stopped": result.stopped,
        "defaults": {k: v for k, v in defaults.items() if isinstance(v, int | float | str)},
    }
    # Infeasibility is proved by the library before a user's method runs, so it is no mere claim.
    return as_claims(outcome) if registry.is_own(method) and result.plan else outcome
