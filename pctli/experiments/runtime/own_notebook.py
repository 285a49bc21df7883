"""A user's own notebook, executed once for each point of a grid."""

import functools
import json
import math
import re
from pathlib import Path
from typing import Any, NamedTuple, TypeGuard

import nbformat

from pctli._util import InputError, InvalidPlanError, project_file, unreadable
from pctli.experiments.job import Outcome, as_claims, code_cells, failure, method_of
from pctli.experiments.runtime.execution import Execution
from pctli.experiments.runtime.request import cause_of, instance_of
from pctli.experiments.runtime.scraps import scraps_in
from pctli.io import read_plan, write
from pctli.io.native.plan_file import COST_TOLERANCE
from pctli.problem import check
from pctli.solver.registry import METHODS

_MEASURES = ("cost", "bound", "seconds", "cpu_seconds")
_KERNEL_CPU = "kernel_cpu_seconds"
_LAST_CELL = f"""\
import os as _os
from pctli.experiments.runtime.scraps import glue as _glue
_glue("{_KERNEL_CPU}", sum(_os.times()[:4]))"""


class Notebook(NamedTuple):
    """A notebook's file name, its JSON text and the names in its ``parameters`` cell."""

    name: str
    text: str
    parameters: list[str]


def read_notebook(path: Path) -> Notebook:
    """Read a notebook that has parameters."""
    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
        names = declared(text := nbformat.writes(notebook))
    except OSError as error:
        raise InputError(f"{path}: {unreadable(path, error)}") from None
    except (ValueError, AttributeError, KeyError, TypeError, nbformat.ValidationError):
        raise InputError(f"{path}: this is not a Jupyter notebook") from None
    if not names:
        raise InputError(f"{path}: no cell with the tag 'parameters' sets a parameter")
    return Notebook(path.name, text, names)


def declared(notebook: str) -> list[str]:
    """Return a notebook's parameters. Papermill's own search misses ``p: int | None = None``."""
    cells = nbformat.reads(notebook, as_version=4).cells
    tagged = [cell.source for cell in cells if "parameters" in cell.metadata.get("tags", ())]
    return re.findall(r"^(\w+)\s*(?::[^=\n]+)?=(?!=)", "\n".join(tagged), re.MULTILINE)


def timed(notebook: str) -> str:
    """Append a cell that records the kernel's CPU time."""
    document = nbformat.reads(notebook, as_version=4)
    document.cells.append(cell := nbformat.v4.new_code_cell(_LAST_CELL))
    if document.nbformat_minor < 5:  # cells had no ids then
        del cell["id"]
    return nbformat.writes(document)


def run_notebook(execution: Execution, notebook: str, request: Outcome) -> Outcome:
    """Execute the notebook, collect its scraps, and check its plan if it leaves one."""
    output = execution.folder / "plan.json"
    try:
        parameters = _parameters(request, execution.folder)
        if "output" in declared(notebook):
            parameters["output"] = str(output)
        execution.start(parameters)
        execution.wait()
        if cause := execution.cell_error():
            raise InputError(cause)
        scraps = scraps_in(execution.executed())
        if isinstance(scraps.get("plan"), dict) and not output.exists():
            output.write_text(json.dumps(scraps["plan"]), encoding="utf-8")
        return _outcome(request, output, scraps, code_cells(notebook) in _chapters())
    except (InputError, InvalidPlanError) as error:
        return failure(request, cause_of(error, execution.folder))


def _parameters(request: Outcome, folder: Path) -> dict[str, Any]:
    paths = {role: str(folder / role / name) for role, name in request["files"].items()}
    if request["recipe"]:
        paths["instance"] = str(folder / f"{request['instance']}.json")
        write(instance_of(request, folder), paths["instance"])
    settings = {name: request[name] for name in ("seed", "time_limit")}
    settings |= {"method": method_of(request, folder), "iterations": request["iteration_limit"]}
    given = {name: value for name, value in settings.items() if value is not None}
    return paths | request["options"] | given | request["parameters"]


@functools.cache
def _chapters() -> list[list[str]]:
    """Return the code of the book's notebooks. Their statuses and bounds can be trusted."""
    paths = project_file("notebooks").glob("*.ipynb")
    return [code_cells(path.read_text(encoding="utf-8")) for path in paths]


def _outcome(request: Outcome, output: Path, scraps: dict[str, Any], is_chapter: bool) -> Outcome:
    """Combine what the notebook reported with what the checker found."""
    scalars = {name: v for name, v in scraps.items() if isinstance(v, int | float | str)}
    used, document = scalars.pop(_KERNEL_CPU), _document(output)
    said = {"cpu_seconds": used} | document
    said |= {name: scalars.pop(name) for name in _MEASURES if _is_number(scalars.get(name))}
    said |= {"status": scalars.pop("status")} if "status" in scalars else {}
    outcome = {name: said[name] for name in _MEASURES if _is_number(said.get(name))}
    outcome |= request | {"status": "done", "scraps": scalars}
    is_trusted = is_chapter and said.get("method") in METHODS and len(request["code"]) == 1
    if said.get("status") in ("infeasible", "unknown"):
        outcome |= {"status": said["status"], "cost": None}
    elif document and (request["checksum"] or not is_trusted):
        outcome |= _checked_plan(request, output, said)
    elif document:  # a chapter on a network of its own, which has checked the plan itself
        outcome |= {name: said[name] for name in ("status", "facilities", "trenches")}
    elif "status" in said:
        outcome["claimed_status"] = said["status"]
    if is_trusted:
        outcome |= {name: said[name] for name in ("iterations", "stopped")}
        return outcome | {"picked": said["method"], "reference": scalars.pop("reference", None)}
    return as_claims(outcome)


def _document(output: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(output.read_text(encoding="utf-8"))) if output.exists() else {}
    except (ValueError, TypeError):
        raise InputError("the notebook's output is not a plan file") from None


def _checked_plan(request: Outcome, output: Path, said: dict[str, Any]) -> Outcome:
    if not request["checksum"]:
        return {}  # the grid names no instances, so the plan cannot be checked
    instance, plan = instance_of(request, output.parent), read_plan(output)
    costing, stated = check(instance, plan), said.get("cost")
    agrees = not _is_number(stated) or math.isclose(stated, costing.cost, rel_tol=COST_TOLERANCE)
    return {
        "format": "pctli-plan",
        "version": 1,
        "status": "optimal" if said.get("status") == "optimal" else "feasible",
        "cost": costing.cost,
        "claimed_cost": None if agrees else stated,
        "p": instance.p,
        "breakdown": costing.breakdown._asdict(),
        "facilities": plan.facilities,
        "trenches": plan.trenches,
        **({"edges": dict(plan.edges)} if plan.edges else {}),
    }


def _is_number(value: Any) -> TypeGuard[float]:
    return type(value) in (int, float) and math.isfinite(value)
