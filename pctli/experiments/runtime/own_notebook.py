"""A user's own notebook, executed once for each point of a grid."""

import ast
import functools
import json
import math
import typing
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeGuard

import nbformat
from IPython.core.inputtransformer2 import TransformerManager

from pctli._util import InputError, InvalidPlanError, checked, converted, project_file, unreadable
from pctli._util.conversion import type_like
from pctli.core.limits import ENDLESS, UNLIMITED
from pctli.experiments.identity import identity_of
from pctli.experiments.job import Outcome, code_cells, failure, history_of, method_of
from pctli.experiments.runtime.execution import Execution
from pctli.experiments.runtime.request import failure_from, instance_of, limits_of, without_folder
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


class Parameter(NamedTuple):
    """One line of a ``parameters`` cell."""

    name: str
    #: Its annotation, or else the type of its default.
    kind: Any
    is_annotated: bool
    default: Any

    def converted(self, value: Any, is_bare: bool = False) -> Any:
        """Return a value as the declared type. A default is only a hint, and refuses nothing.

        ``is_bare`` says that text stood without quotes, and so may be a number such as ``1e-3``.
        """
        if self.is_annotated and not (value is None and self.default is None):
            return checked(self.name, value, self.kind, signed=True)
        is_hinted = self.kind in (bool, int, float, str) or (is_bare and self.default is None)
        if is_hinted and (isinstance(value, str) or self.kind in (float, str)):
            with suppress(ValueError):
                return converted(value, type_like(self.default))
        return value


class Notebook(NamedTuple):
    """A notebook's file name, its JSON text and what its ``parameters`` cell declares."""

    name: str
    text: str
    parameters: dict[str, Parameter]


def read_notebook(path: Path) -> Notebook:
    """Read a notebook that has parameters."""
    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
        parameters = declared(text := nbformat.writes(notebook))
    except OSError as error:
        raise InputError(f"{path}: {unreadable(path, error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, AttributeError, KeyError, TypeError, nbformat.ValidationError):
        raise InputError(f"{path}: this is not a Jupyter notebook") from None
    if not parameters:
        raise InputError(f"{path}: no cell with the tag 'parameters' sets a parameter")
    return Notebook(path.name, text, parameters)


def declared(notebook: str) -> dict[str, Parameter]:
    """Return a notebook's parameters. Papermill's own search misses ``p: int | None = None``."""
    cells = enumerate(nbformat.reads(notebook, as_version=4).cells, 1)
    tagged = {
        at: cell.source for at, cell in cells if "parameters" in cell.metadata.get("tags", ())
    }
    if len(tagged) > 1:
        raise InputError(
            f"cells {' and '.join(map(str, tagged))} have the tag 'parameters', and a later one "
            "would override the grid's values; merge them"
        )
    try:
        lines = ast.parse(TransformerManager().transform_cell("".join(tagged.values()))).body
    except SyntaxError as error:
        raise InputError(f"line {error.lineno} of its parameters: {error.msg}") from None
    found = {}
    for line in lines:
        match line:
            case ast.AnnAssign(ast.Name(name), annotation, value) if value:
                kind, default = _evaluated(annotation, object), _evaluated(value, object())
                found[name] = Parameter(name, kind, True, default)
            case ast.Assign([ast.Name(name), *_], value):
                default = _evaluated(value, object())
                is_texts = isinstance(default, list) and set(map(type, default)) == {str}
                found[name] = Parameter(
                    name, list[str] if is_texts else type(default), False, default
                )
    return found


def _evaluated(node: ast.expr, otherwise: Any) -> Any:
    """Evaluate a literal or a type. What calls a function, or needs the notebook, is not run."""
    if not any(isinstance(part, ast.Call) for part in ast.walk(node)):
        with suppress(Exception):
            return eval(ast.unparse(node), vars(typing) | {"typing": typing})
    return otherwise


def timed(notebook: str) -> str:
    """Append a cell that records the kernel's CPU time."""
    document = nbformat.reads(notebook, as_version=4)
    document.cells.append(cell := nbformat.v4.new_code_cell(_LAST_CELL))
    if document.nbformat_minor < 5:  # cells had no ids then
        del cell["id"]
    return nbformat.writes(document)


def run_notebook(execution: Execution, notebook: str, request: Outcome) -> Outcome:
    """Execute the notebook, collect its scraps, and check its plan if it leaves one."""
    folder, wanted = execution.folder, declared(notebook)
    output = folder / "plan.json"
    try:
        parameters = _parameters(request, folder, wanted)
        execution.start(parameters | ({"output": str(output)} if "output" in wanted else {}))
        execution.wait()
        if ending := execution.cell_error():
            return failure(request, *(without_folder(text, folder) for text in ending))
        scraps = scraps_in(execution.executed())
        if isinstance(scraps.get("plan"), dict) and not output.exists():
            output.write_text(json.dumps(scraps["plan"]), encoding="utf-8")
        return _outcome(request, output, scraps, code_cells(notebook) in _chapters())
    except (InputError, InvalidPlanError) as error:
        return failure_from(request, error, folder)


def _parameters(request: Outcome, folder: Path, wanted: dict[str, Parameter]) -> dict[str, Any]:
    paths = {role: str(folder / role / name) for role, name in request["files"].items()}
    if request["recipe"]:
        paths["instance"] = str(folder / f"{request['instance']}.json")
        write(instance_of(request, folder), paths["instance"])
    settings = limits_of(request) | {"method": method_of(request, folder)}
    if settings["iterations"] == UNLIMITED:
        settings["iterations"] = ENDLESS
    given = {name: value for name, value in settings.items() if value is not None}
    own = {name: wanted[name].converted(value) for name, value in request["parameters"].items()}
    return paths | request["options"] | given | own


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
        outcome["history"] = history_of(scraps.get("history", ()))
        return outcome | {"picked": said["method"], "reference": scalars.pop("reference", None)}
    return _as_claims(outcome)


def _as_claims(outcome: Outcome) -> Outcome:
    """Move the status and bound that a notebook states to ``claimed_*``, as they are unverified."""
    claims = {"claimed_bound": outcome.get("bound")}
    if (status := outcome["status"]) in ("optimal", "infeasible"):
        claims["claimed_status"], status = status, "feasible" if status == "optimal" else "unknown"
    return outcome | claims | {"status": status, "bound": None, "gap": None}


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
        **identity_of(request, instance),
        "breakdown": costing.breakdown._asdict(),
        "facilities": plan.facilities,
        "trenches": plan.trenches,
        **({"edges": dict(plan.edges)} if plan.edges else {}),
    }


def _is_number(value: Any) -> TypeGuard[float]:
    return type(value) in (int, float) and math.isfinite(value)
