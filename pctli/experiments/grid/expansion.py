"""From a grid to its jobs. Every mistake in the grid is an error here, before anything runs."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pctli._util import InputError, check_maximum
from pctli.core.limits import RULES, Limits, iteration_limit, take_rules
from pctli.experiments.grid.axes import (
    MOST_RUNS,
    checked_keys,
    for_parameter,
    listed,
    located,
    points,
    serialisable,
    typed,
    with_own_keys,
)
from pctli.experiments.grid.grid_file import read_grid, resolved, value_for
from pctli.experiments.grid.inputs import READING_KEYS, readings_of, sources_of
from pctli.experiments.grid.screening import screened
from pctli.experiments.job import Job
from pctli.io.options import PathLike
from pctli.solver import registry
from pctli.solver.own_code import OwnCode, is_file, own_code

if TYPE_CHECKING:
    from pctli.experiments.runtime.own_notebook import Notebook

Grid = PathLike | Mapping[str, Any]
_Expanded = tuple[dict[str, Any], list[dict[str, Any]]]

_RUN_KEYS = ("seeds", "time_limit", "iterations")
_INPUT_KEYS = ("instances", "generate", "methods", *READING_KEYS)
_KEYS = (*_INPUT_KEYS, *_RUN_KEYS)
#: A notebook runs one point of the grid, so its parameters are in the singular.
_SINGULAR = {"instances": "instance", "generate": "instance", "methods": "method", "seeds": "seed"}


def jobs_of(
    grid: Grid, notebook: PathLike | None = None, tell: Callable[[str], object] = warnings.warn
) -> list[Job]:
    """Return a grid's jobs, each once, instance by instance. ``tell`` hears what is skipped."""
    own = None
    if notebook is not None:
        from pctli.experiments.runtime.own_notebook import read_notebook  # slow to import

        own = read_notebook(Path(notebook))
    if isinstance(grid, Mapping):
        return _jobs(grid, Path(), own, tell)
    try:
        return _jobs(read_grid(Path(grid)), Path(grid).parent, own, tell)
    except InputError as error:
        raise InputError(f"{grid}: {error}") from None


def _jobs(
    grid: Mapping[str, Any], folder: Path, own: Notebook | None, tell: Callable[[str], object]
) -> list[Job]:
    grid, settings = _for_methods(grid, folder) if own is None else _for_notebook(grid, folder, own)
    # A generator's values stay as they are written, until its parameters' types are known.
    grid = {key: value if key == "generate" else resolved(value) for key, value in grid.items()}
    readings, sources = readings_of(grid), sources_of(grid, folder)
    if not sources and own is None:
        raise InputError("the grid needs 'instances' or 'generate'")
    if not sources and any(isinstance(options.get("p"), str) for options in readings):
        raise InputError("a p in % is a share of the candidates, so it needs 'instances'")
    check_maximum(max(len(sources), 1) * len(readings) * len(settings), MOST_RUNS, "runs")
    jobs, notes = screened(sources, readings, settings, own)
    for note in notes:
        tell(note)
    return list({job.key: job for job in jobs}.values())


def _for_methods(grid: Mapping[str, Any], folder: Path) -> _Expanded:
    """Return the grid with checked keys, and the job's fields for each setting of each method."""
    if "methods" not in grid:
        misspelt = {name: None for name in grid if str(name).lower().startswith("meth")}
        checked_keys(misspelt, _KEYS, "the grid")  # raises with a suggestion, if there is one
        raise InputError("the grid needs 'methods', such as [lagrangian, brkga]")
    methods = [(located(m, folder), own) for m, own in with_own_keys("methods", grid["methods"])]
    fields, codes = _fields_of([method for method, _ in methods]), dict[str, OwnCode]()
    parameters = [name for method, _ in methods for name in registry.parameters_of(method)]
    try:
        grid = checked_keys(grid, dict.fromkeys([*_KEYS, *RULES, *parameters]), "the grid")
    except InputError as error:
        hint = "; a generator's parameters go under generate" * ("generate" in grid)
        raise InputError(f"{error}{hint}") from None
    # A key that one of the user's methods declares is that method's, and no rule for the others.
    rules = [name for name in RULES if name not in parameters]
    settings = []
    for method, own in methods:
        defaults, hints = registry.parameters_of(method), registry.hints_of(registry.load(method))
        kinds = {name: hints.get(name) or type(default) for name, default in defaults.items()}
        keys = [*_RUN_KEYS, *rules, *defaults]
        # A key such as ratio describes the instances, even if a method has that parameter too.
        shared = {name: grid[name] for name in keys if name in grid and name not in _INPUT_KEYS}
        given = shared | checked_keys(own, [*keys, *RULES], registry.name_of(method))
        axes = {k: [value_for(kinds.get(k, float), v) for v in listed(k, given[k])] for k in given}
        for point in points(axes):
            setting = _limits_and_seed(point, 0) | fields[method] | {"defaults": defaults}
            if plug_in := registry.plug_in_of(method, point):
                setting["modules"] = _plug_in_files(plug_in, located(point[plug_in], folder), codes)
                point[plug_in] = Path(point[plug_in]).name
            stops = Limits(**take_rules(point, defaults))
            checked = serialisable(registry.checked_parameters(method, point))
            changed = {name: value for name, value in checked.items() if value != defaults[name]}
            changed |= {name: v for name in RULES if (v := getattr(stops, name)) is not None}
            settings.append(setting | {"parameters": changed})
    return grid, settings


def _fields_of(methods: list[Any]) -> dict[Any, dict[str, Any]]:
    """Return a job's fields for each method: its name and, for a user's file, its content."""
    fields: dict[Any, dict[str, Any]] = {method: {"method": method} for method in methods}
    codes: dict[str, OwnCode] = {}
    for path in filter(is_file, fields):
        code = _only_one_of_its_name(path, codes, "method")
        fields[path] = {"method": Path(path).stem, "method_code": code.content}
        fields[path]["modules"] = code.helpers
    return fields


def _plug_in_files(name: str, path: Any, codes: dict[str, OwnCode]) -> dict[str, bytes]:
    if not is_file(path):
        raise InputError(f"{name} must be a .py file in a sweep, or null for ours, not {path!r}")
    registry.load_plug_in(name, path)
    code = _only_one_of_its_name(path, codes, name)
    return code.helpers | {Path(path).name: code.content}


def _only_one_of_its_name(path: str, codes: dict[str, OwnCode], kind: str) -> OwnCode:
    """Read a user's file. Its name stands for it in the rows, so no other may have that name."""
    name, code = Path(path).stem, own_code(path)
    first = codes.setdefault(name, code)
    is_taken = kind == "method" and name in registry.METHODS
    if is_taken or (first.content, first.helpers) != (code.content, code.helpers):
        raise InputError(f"{path}: another {kind} is called {name!r} too; rename this file")
    return code


def _for_notebook(grid: Mapping[str, Any], folder: Path, notebook: Notebook) -> _Expanded:
    """Return the same for a user's notebook, whose parameters decide which keys are allowed."""
    declared = notebook.parameters
    keys = [key for key in _KEYS if _SINGULAR.get(key, key) in (*declared, "time_limit")]
    extra = [name for name in declared if name not in (*_KEYS, *_SINGULAR.values(), "output")]
    grid = checked_keys(grid, [*keys, *extra], "the notebook's grid")
    axes = {key: listed(key, resolved(grid[key])) for key in ("methods", *_RUN_KEYS) if key in grid}
    for name in (name for name in extra if name in grid):
        axes[name] = [for_parameter(declared[name], one) for one in listed(name, grid[name])]
    if "methods" in axes:
        axes["methods"] = [located(typed("a method", one, str), folder) for one in axes["methods"]]
    fields, settings = _fields_of(axes.get("methods", [None])), []
    for point in points(axes):
        setting = _limits_and_seed(point, None)
        setting |= fields[point.pop("methods", None)]
        setting |= {"notebook": notebook.text, "notebook_name": notebook.name}
        setting["notebook_modules"] = notebook.modules
        settings.append(setting | {"parameters": serialisable(point)})
    return grid, settings


def _limits_and_seed(point: dict[str, Any], seed: int | None) -> dict[str, Any]:
    """Remove the seed and the limits from a point, and return them as fields of a job."""
    given, seconds = typed("a seed", point.pop("seeds", None), int), point.pop("time_limit", None)
    return {
        "seed": seed if given is None else given,
        "time_limit": "inf" if str(seconds) == "inf" else typed("time_limit", seconds, float),
        "iterations": iteration_limit(point.pop("iterations", None)),
    }
