"""What every notebook needs: checked parameters, recorded results, computed prose and exercises."""

import ast
import hashlib
import re
from typing import Any

import numpy as np

from pctli._util import InputError, check_choices, converted, count, project_file
from pctli.core.limits import Limits
from pctli.experiments.instances import generate
from pctli.experiments.runtime.machine import cpu_seconds
from pctli.experiments.runtime.scraps import glue, scraps_in
from pctli.io import read
from pctli.io.native.plan_file import plan_document
from pctli.notebook.exercises import check_exercise
from pctli.notebook.prose import answer, data_of, listing, out_of, say
from pctli.problem import Instance, Result
from pctli.solver.registry import load
from pctli.solver.solve import solve

__all__ = ["answer", "check_parameters", "check_run", "network_for", "say", "solve_and_record"]
__all__ += ["check_exercise", "count", "data_of", "glue", "listing", "out_of", "project_file"]
__all__ += ["scraps_in"]

_INJECTED = "# Parameters\n"  # how papermill begins the cell that it adds


def check_parameters() -> None:
    """Refuse parameters that the notebook does not declare, and convert the others to their types.

    Call it after the ``parameters`` cell, which holds only lines like ``seed: int = 0``. Papermill
    by itself runs the defaults where a name is mistyped, and passes ``false`` or ``1e-3`` as text.
    A default that is computed from other parameters is computed again, from their given values.
    Write ``Optional[int]``, since papermill overlooks a line whose annotation has a ``|``.

    Raises:
        InputError: naming the parameter and what it takes.
    """
    from IPython import get_ipython

    shell = get_ipython()
    if shell is None:
        raise RuntimeError("check_parameters works only in a notebook")
    values = shell.user_ns
    declared: dict[str, ast.AnnAssign] = {}
    given: list[str] = []
    for cell in values["In"]:
        if declarations := _declarations(cell):
            declared, given = declarations, []
        elif cell.startswith(_INJECTED):
            given = re.findall(r"^(\S+) = ", cell, re.MULTILINE)
    check_choices("parameter", given, declared, "this notebook has")
    for name, line in declared.items():
        annotation, nodes = ast.unparse(line.annotation), ast.walk(line.value or line)
        if name not in given and any(getattr(node, "id", "") in given for node in nodes):
            values[name] = eval(ast.unparse(line.value or line), values)
            given.append(name)
        try:
            values[name] = converted(values[name], eval(annotation, values))
        except ValueError:
            rule = f"the parameter {name} must be of type {annotation}"
            raise InputError(f"{rule}, not {values[name]!r}") from None


def network_for(
    instance: str | None,
    family: str,
    seed: int = 0,
    *,
    p: int | None = None,
    ratio: float | None = None,
    usual_p: int | None = None,
    usual_ratio: float = 0.5,
    size: int | None = None,
) -> Instance:
    """Read a chapter's file or, without one, generate its usual network.

    Args:
        instance: the file, or None.
        family: of the generated network.
        seed: picks that network.
        p: most facilities; None leaves it to the file, or else takes ``usual_p``.
        ratio: the cable price; None leaves it to the file, or else takes ``usual_ratio``.
        usual_p: for the generated network.
        usual_ratio: likewise.
        size: its number of nodes; the family's usual number by default.
    """
    if instance is not None:
        return read(instance, p=p, ratio=ratio)
    p = usual_p if p is None else p
    ratio = usual_ratio if ratio is None else ratio
    return generate(family, seed, size=size, p=p, ratio=ratio)


def check_run(network: Instance, method: str, **options: Any) -> None:
    """Refuse now what :func:`pctli.solve` would refuse later, and a network that has no plan."""
    Limits(options.get("time_limit"), options.get("iterations"))
    options.update(time_limit=0, iterations=0)
    trial = solve(network, method, **options)
    if trial.status == "infeasible":
        raise InputError(f"{network.name} has no plan. {trial.notes[-1]}")


def solve_and_record(
    network: Instance, method: str, best: Result | None = None, **options: Any
) -> Result:
    """Solve as :func:`pctli.solve` does, and record the run as scraps.

    They are ``cost``, ``bound``, ``gap_percent``, ``cpu_seconds``, ``reference``, the ``plan`` as
    in a plan file, its ``history``, and a digest of the ``network``.

    Args:
        network: what to solve.
        method: how.
        best: a run of ``exact``. The gap is to the better of the two runs' bounds, and a method
            without a bound records that one.
        **options: those of :func:`pctli.solve`.
    """
    load(method)  # so that its import is not timed
    started = cpu_seconds()
    result = solve(network, method, **options)
    glue("cpu_seconds", cpu_seconds() - started)
    runs = [run for run in (result, best) if run is not None and run.bound is not None]
    bounds = [(run.cost if run.status == "optimal" else run.bound) or 0.0 for run in runs]
    reference = max(bounds, default=None)
    glue("cost", result.cost)
    glue("bound", reference if result.bound is None else result.bound)
    glue("reference", reference)
    if result.cost is not None and (reference or result.cost == reference):
        glue("gap_percent", 100 * (result.cost - reference) / reference if reference else 0.0)
    glue("plan", plan_document(result))
    glue("history", [list(step) for step in result.history])
    glue("network", _digest(network))
    return result


def _digest(network: Instance) -> str:
    """Return a short hash, by which a report tells whether two runs solved the same network."""
    digest = hashlib.sha256(repr((network.p, network.exactly, network.directed)).encode())
    for name in ("demand", "opening", "tail", "head", "trench", "cable"):
        digest.update(getattr(network, name).tobytes())
    for name in network.side_constraints:
        value = getattr(network, name)
        value = [kind[1:] for kind in value] if name == "catalogue" else value  # names cost nothing
        digest.update(name.encode() + np.asarray(value, float).tobytes())
    if network.catalogue or network.max_distance is not None:  # only these read the lengths
        digest.update(network.filled("length").tobytes())
    return digest.hexdigest()[:16]


def _declarations(cell: str) -> dict[str, ast.AnnAssign]:
    """Return each name's line where the cell holds only declarations and imports."""
    try:
        statements = ast.parse(cell).body
    except SyntaxError:
        return {}
    lines = [line for line in statements if isinstance(line, ast.AnnAssign)]
    if not all(isinstance(line, ast.AnnAssign | ast.ImportFrom) for line in statements):
        return {}
    return {ast.unparse(line.target): line for line in lines}
