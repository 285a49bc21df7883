"""Running a reader's own notebook, once for each point of a grid."""

import json
import re
from pathlib import Path
from typing import Any

import nbformat

from pctli.errors import InputError, InvalidPlanError
from pctli.experiments.execution import Execution
from pctli.experiments.job import Outcome, failure
from pctli.experiments.solving import cause_of, instance_of
from pctli.formats import read_plan, write
from pctli.plan import check

_PLAN_FIELDS = ("status", "bound", "gap", "seconds", "breakdown", "facilities", "trenches")


def read_notebook(path: Path) -> tuple[str, list[str]]:
    """Return a notebook's text and the names in its ``parameters`` cell."""
    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
        names = declared(text := nbformat.writes(notebook))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, AttributeError, KeyError, TypeError, nbformat.ValidationError):
        raise InputError(f"{path}: this is not a Jupyter notebook") from None
    if not names:
        raise InputError(f"{path}: no cell with the tag 'parameters' sets a parameter")
    return text, names


def declared(notebook: str) -> list[str]:
    """Return a notebook's parameters. Papermill's own search misses ``p: int | None = None``."""
    cells = nbformat.reads(notebook, as_version=4).cells
    tagged = [cell.source for cell in cells if "parameters" in cell.metadata.get("tags", ())]
    return re.findall(r"^(\w+)\s*(?::[^=\n]+)?=(?!=)", "\n".join(tagged), re.MULTILINE)


def run_notebook(execution: Execution, notebook: str, request: Outcome) -> Outcome:
    """Execute the notebook, and check the plan if it leaves one at its parameter ``output``."""
    output = execution.folder / "plan.json"
    try:
        parameters = _parameters(request, execution.folder)
        if "output" in declared(notebook):
            parameters["output"] = str(output)
        execution.start(parameters)
        execution.wait()
        if cause := execution.cell_error():
            raise InputError(cause)
        if not output.exists():
            return {**request, "status": "done"}
        return {**request, **_checked_plan(request, output)}
    except (InputError, InvalidPlanError) as error:
        return failure(request, cause_of(error, execution.folder))


def _parameters(request: Outcome, folder: Path) -> dict[str, Any]:
    paths = {role: str(folder / role / name) for role, name in request["files"].items()}
    if request["recipe"]:
        paths["instance"] = str(folder / f"{request['instance']}.json")
        write(instance_of(request, folder), paths["instance"])
    settings = {name: request[name] for name in ("method", "seed", "time_limit")}
    settings["iterations"] = request["iteration_limit"]
    given = {name: value for name, value in settings.items() if value is not None}
    return paths | request["options"] | given | request["parameters"]


def _checked_plan(request: Outcome, output: Path) -> Outcome:
    try:
        document = dict(json.loads(output.read_text(encoding="utf-8")))
    except (ValueError, TypeError):
        raise InputError("the notebook's output is not a plan file") from None
    if document.get("status") in ("infeasible", "unknown"):
        return {"status": document["status"]}
    if not request["checksum"]:
        raise InputError("the notebook's plan cannot be checked: the grid names no instances")
    instance = instance_of(request, output.parent)
    cost = check(instance, read_plan(output)).cost
    facts = {name: document[name] for name in _PLAN_FIELDS if name in document}
    header = {"format": "pctli-plan", "version": 1, "status": "feasible"}
    return header | facts | {"cost": cost, "p": instance.p}
