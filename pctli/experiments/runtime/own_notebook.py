"""A user's own notebook, executed once for each point of a grid."""

import functools
import json
import math
import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeGuard

import nbformat
from IPython.core.inputtransformer2 import TransformerManager

from pctli._util import InputError, InvalidPlanError, project_file, unreadable
from pctli.core.limits import ENDLESS, UNLIMITED
from pctli.core.workers import POLL_SECONDS
from pctli.experiments.identity import identity_of
from pctli.experiments.job import HELPERS, Outcome, code_cells, failure, history_of, method_of
from pctli.experiments.runtime.clock import closing_of, end_of_clock
from pctli.experiments.runtime.execution import Execution
from pctli.experiments.runtime.parameters import RUNTIME
from pctli.experiments.runtime.parameters_cell import (
    Parameter,
    declared_in,
    has_dependent_lines,
    with_values,
)
from pctli.experiments.runtime.request import failure_from, instance_of, limits_of, without_folder
from pctli.experiments.runtime.scraps import scraps_in
from pctli.experiments.runtime.working_folder import WorkingFolder
from pctli.io import read_plan, write
from pctli.io.native.plan_file import COST_TOLERANCE
from pctli.problem import check
from pctli.problem.result import STAND_IN_PLAN
from pctli.solver.own_code import helpers_of
from pctli.solver.registry import METHODS

_MEASURES = ("cost", "bound", "seconds", "cpu_seconds")
_KERNEL_CPU = "kernel_cpu_seconds"
_FIRST_CELL = """\
import pctli.notebook as _library
from pctli.experiments.runtime.clock import start_clock as _start_clock
_start_clock({!r}, {})"""
_LAST_CELL = f"""\
import os as _os
from pctli.experiments.runtime.scraps import glue as _glue
_glue("{_KERNEL_CPU}", sum(_os.times()[:4]))"""
#: Heads a parameters cell that gets its values in place, and so counts in a run's key.
_IN_PLACE = "# The sweep writes its values into this cell, since some lines depend on them.\n"
_MAIN_RUN = re.compile(r'solve_and_record\(\s*\w+,\s*"([\w-]+)"')


class Notebook(NamedTuple):
    """A notebook's file name, its JSON text, its parameters and the modules that it imports."""

    name: str
    text: str
    parameters: dict[str, Parameter]
    modules: dict[str, bytes]

    @property
    def method(self) -> str | None:
        """The method of the main run, if the code names one."""
        found = _MAIN_RUN.search("\n".join(code_cells(self.text)))
        return found and found[1]

    @property
    def is_chapter(self) -> bool:
        """Whether this is one of the book's notebooks, with its code unchanged."""
        return code_cells(self.text) in _chapters()


def read_notebook(path: Path) -> Notebook:
    """Read a notebook that has parameters, and its modules from beside it or the current folder."""
    try:
        notebook = nbformat.reads(path.read_text(encoding="utf-8-sig"), as_version=4)
        parameters = declared_in((cell := _parameters_cell(notebook)).source)
        cell.source = _IN_PLACE * has_dependent_lines(cell.source) + cell.source
        text = nbformat.writes(notebook)
    except OSError as error:
        raise InputError(f"{path}: {unreadable(path, error)}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, AttributeError, KeyError, TypeError, nbformat.ValidationError):
        raise InputError(f"{path}: this is not a Jupyter notebook") from None
    if not parameters:
        raise InputError(f"{path}: no cell with the tag 'parameters' sets a parameter")
    # Without its first line, the body of a cell magic such as %%time is searched too.
    cells = (re.sub(r"\A\s*%%.*", "", code) for code in code_cells(text))
    sources = [(path.name, TransformerManager().transform_cell(code).encode()) for code in cells]
    return Notebook(path.name, text, parameters, helpers_of(sources, [path.parent, Path()]))


def _parameters_cell(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    cells = enumerate(notebook.cells, 1)
    tagged = {at: cell for at, cell in cells if "parameters" in cell.metadata.get("tags", ())}
    if len(tagged) > 1:
        raise InputError(
            f"cells {' and '.join(map(str, tagged))} have the tag 'parameters', and a later one "
            "would override the grid's values; merge them"
        )
    return next(iter(tagged.values()), nbformat.v4.new_code_cell())


def filled(notebook: str, values: Mapping[str, Any], first: str = "", last: str = "") -> str:
    """Return a notebook that is ready for these values, with any further first and last cell."""
    document = nbformat.reads(notebook, as_version=4)
    if (cell := _parameters_cell(document)).source.startswith(_IN_PLACE):
        cell.source = _IN_PLACE + with_values(cell.source, values)
    for place, code in ((len(document.cells), last), (0, first)):
        if code:
            document.cells.insert(place, cell := nbformat.v4.new_code_cell(code))
            if document.nbformat_minor < 5:  # cells had no ids then
                del cell["id"]
    return nbformat.writes(document)


def run_notebook(
    execution: Execution, notebook: str, request: Outcome, contents: Mapping[str, bytes]
) -> tuple[Outcome, dict[str, bytes]]:
    """Execute the notebook and check any plan of it. Return the outcome and the files it wrote."""
    folder, output = execution.folder, execution.folder / "plan.json"
    execution.unpack(contents)
    modules = {n.removeprefix(HELPERS): c for n, c in contents.items() if n.startswith(HELPERS)}
    home, cells = WorkingFolder(folder / "work", modules), code_cells(notebook)
    wanted = declared_in(_parameters_cell(nbformat.reads(notebook, as_version=4)).source)
    try:
        values = _parameters(request, folder, wanted) | {"output": str(output)}
        values = {name: value for name, value in values.items() if name in wanted}
        seconds = _seconds_for(request, cells, "time_limit" in wanted)
        clock = _FIRST_CELL.format(str(folder), seconds) if seconds < math.inf else ""
        execution.start(filled(notebook, values, clock, _LAST_CELL), values, home.path)
        used = _ended_on_time(execution) if clock else None
        execution.wait()
        home.check_shared()
        if ending := execution.cell_error(was_killed=used is not None):
            texts = (without_folder(text, home.path, folder) for text in ending)
            return failure(request, *texts), home.written()
        scraps = scraps_in(execution.executed())
        if isinstance(scraps.get("plan"), dict) and not output.exists():
            output.write_text(json.dumps(scraps["plan"]), encoding="utf-8")
        outcome = _outcome(request, output, {_KERNEL_CPU: used} | scraps, cells in _chapters())
        if _KERNEL_CPU not in scraps and "stopped" not in outcome:
            outcome = {"seconds": seconds} | outcome | {"stopped": "time limit"}
            if outcome["status"] == "done" and outcome.get("cost") is None:
                outcome["status"] = "unknown"
    except (InputError, InvalidPlanError) as error:
        outcome = failure_from(request, error, folder)
    return outcome, home.written()


def _seconds_for(request: Outcome, cells: list[str], keeps_limit: bool) -> float:
    """Return a notebook's time. One that keeps the limit in its main run has more to do besides."""
    if not keeps_limit:
        return closing_of(request)
    is_long = any(map(_MAIN_RUN.search, cells))
    return 2 * closing_of(request) + (RUNTIME.chapter_seconds if is_long else RUNTIME.setup_seconds)


def _ended_on_time(execution: Execution) -> float | None:
    """Wait for the notebook. If it has to be killed, return the CPU time that it had used."""
    ends = time.monotonic() + RUNTIME.start_timeout
    while execution.running():
        if (left := (ends := end_of_clock(execution.folder, ends)) - time.monotonic()) < 0:
            return execution.kill()
        execution.wait(min(left, POLL_SECONDS))
    return None


def _parameters(request: Outcome, folder: Path, wanted: dict[str, Parameter]) -> dict[str, Any]:
    paths = {role: str(folder / role / name) for role, name in request["files"].items()}
    if request["recipe"] and not paths:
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
    used, document = scalars.pop(_KERNEL_CPU, None), _document(output)
    said = {"cpu_seconds": used} | document
    said |= {name: scalars.pop(name) for name in _MEASURES if _is_number(scalars.get(name))}
    said |= {"status": scalars.pop("status")} if "status" in scalars else {}
    outcome = {name: said[name] for name in _MEASURES if _is_number(said.get(name))}
    outcome |= request | {"status": "done", "scraps": scalars}
    is_trusted = is_chapter and said.get("method") in METHODS and len(request["code"]) == 1
    if isinstance(notes := document.get("notes"), list) and STAND_IN_PLAN in notes:
        said["status"], scraps["history"] = "unknown", ()
        scalars.pop("gap_percent", None)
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
