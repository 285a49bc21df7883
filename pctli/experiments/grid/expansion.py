"""From a grid to its jobs. Every mistake in the grid is an error here, before anything runs."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pctli._util import InputError, check_maximum
from pctli._util.conversion import takes_text
from pctli.core.limits import RULES, Limits, iteration_limit, take_rules
from pctli.experiments.grid.axes import MOST_RUNS, checked_keys, listed, points, typed
from pctli.experiments.grid.grid_file import Written, read_grid, resolved
from pctli.experiments.grid.inputs import READING_KEYS, readings_of, sources_of, with_counts
from pctli.experiments.job import Job
from pctli.experiments.source import InstanceSource
from pctli.io.options import PathLike
from pctli.solver import registry
from pctli.solver.own_code import OwnCode, is_file, own_code

if TYPE_CHECKING:
    from pctli.experiments.runtime.own_notebook import Notebook, Parameter

Grid = PathLike | Mapping[str, Any]
_Expanded = tuple[dict[str, Any], list[dict[str, Any]]]

_RUN_KEYS = ("seeds", "time_limit", "iterations")
_INPUT_KEYS = ("instances", "generate", "methods", *READING_KEYS)
_KEYS = (*_INPUT_KEYS, *_RUN_KEYS)
#: A notebook runs one point of the grid, so its parameters are in the singular.
_SINGULAR = {"instances": "instance", "generate": "instance", "methods": "method", "seeds": "seed"}


def jobs_of(grid: Grid, notebook: PathLike | None = None) -> list[Job]:
    """Return a grid's jobs, each once, instance by instance."""
    own = None
    if notebook is not None:
        from pctli.experiments.runtime.own_notebook import read_notebook  # slow to import

        own = read_notebook(Path(notebook))
    if isinstance(grid, Mapping):
        return _jobs(grid, Path(), own)
    try:
        return _jobs(read_grid(Path(grid)), Path(grid).parent, own)
    except InputError as error:
        raise InputError(f"{grid}: {error}") from None


def _jobs(grid: Mapping[str, Any], folder: Path, own: Notebook | None) -> list[Job]:
    grid, settings = _for_methods(grid, folder) if own is None else _for_notebook(grid, folder, own)
    readings = readings_of(grid := resolved(grid))
    sources: list[InstanceSource | None] = [*sources_of(grid, folder)]
    if not sources and own is None:
        raise InputError("the grid needs 'instances' or 'generate'")
    if not sources and any(isinstance(options.get("p"), str) for options in readings):
        raise InputError("a p in % is a share of the candidates, so it needs 'instances'")
    check_maximum(max(len(sources), 1) * len(readings) * len(settings), MOST_RUNS, "runs")
    jobs = (
        Job(source, options=options, **setting)
        for source in sources or [None]
        for options in (with_counts(source, readings) if source else readings)
        for setting in settings
    )
    return list({job.key: job for job in jobs}.values())


def _for_methods(grid: Mapping[str, Any], folder: Path) -> _Expanded:
    """Return the grid with checked keys, and the job's fields for each setting of each method."""
    if "methods" not in grid:
        misspelt = {name: None for name in grid if str(name).lower().startswith("meth")}
        checked_keys(misspelt, _KEYS, "the grid")  # raises with a suggestion, if there is one
        raise InputError("the grid needs 'methods', such as [lagrangian, brkga]")
    methods = [(_located(method, folder), own) for method, own in _methods(grid["methods"])]
    fields, codes = _fields_of([method for method, _ in methods]), dict[str, OwnCode]()
    parameters = [name for method, _ in methods for name in registry.parameters_of(method)]
    grid = checked_keys(grid, dict.fromkeys([*_KEYS, *RULES, *parameters]), "the grid")
    # A key that one of the user's methods declares is that method's, and no rule for the others.
    rules = [name for name in RULES if name not in parameters]
    settings = []
    for method, own in methods:
        defaults, hints = registry.parameters_of(method), registry.declared_types(method)
        kinds = {name: hints.get(name) or type(default) for name, default in defaults.items()}
        keys = [*_RUN_KEYS, *rules, *defaults]
        # A key such as ratio describes the instances, even if a method has that parameter too.
        shared = {name: grid[name] for name in keys if name in grid and name not in _INPUT_KEYS}
        given = shared | checked_keys(own, [*keys, *RULES], registry.name_of(method))
        given = {name: resolved(v, takes_text(kinds.get(name))) for name, v in given.items()}
        for point in points({name: listed(name, values) for name, values in given.items()}):
            setting = _limits_and_seed(point, 0) | fields[method] | {"defaults": defaults}
            if (decoder := registry.decoder_of(method, point)) is not None:
                setting["modules"] = _decoder_files(_located(decoder, folder), codes)
                point["decoder"] = Path(decoder).name
            stops = Limits(**take_rules(point, defaults))
            checked = _serialisable(registry.checked_parameters(method, point))
            changed = {name: value for name, value in checked.items() if value != defaults[name]}
            changed |= {name: v for name in RULES if (v := getattr(stops, name)) is not None}
            settings.append(setting | {"parameters": changed})
    return grid, settings


def _methods(entries: Any) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield each method with the settings that apply only to it."""
    for entry in listed("methods", entries):
        for method, own in entry.items() if isinstance(entry, Mapping) else [(entry, None)]:
            if not isinstance(own or {}, Mapping):
                raise InputError(f"the settings of {method} must be like {{iterations: 100}}")
            yield str(method), own or {}


def _located(name: Any, folder: Path) -> Any:
    """Resolve the path of a user's method or decoder against the grid's folder."""
    return str(folder / os.path.expanduser(name)) if is_file(name) else name


def _fields_of(methods: list[Any]) -> dict[Any, dict[str, Any]]:
    """Return a job's fields for each method: its name and, for a user's file, its content."""
    fields: dict[Any, dict[str, Any]] = {method: {"method": method} for method in methods}
    codes: dict[str, OwnCode] = {}
    for path in filter(is_file, fields):
        code = _only_one_of_its_name(path, codes, "method")
        fields[path] = {"method": Path(path).stem, "method_code": code.content}
        fields[path]["modules"] = code.helpers
    return fields


def _decoder_files(path: Any, codes: dict[str, OwnCode]) -> dict[str, bytes]:
    if not is_file(path):
        raise InputError(f"decoder must be a .py file in a sweep, not {path!r}")
    registry.load_decoder(path)
    code = _only_one_of_its_name(path, codes, "decoder")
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
    keys = [key for key in _KEYS if _SINGULAR.get(key, key) in declared]
    extra = [name for name in declared if name not in (*_KEYS, *_SINGULAR.values(), "output")]
    grid = checked_keys(grid, [*keys, *extra], "the notebook's grid")
    axes = {key: listed(key, resolved(grid[key])) for key in ("methods", *_RUN_KEYS) if key in grid}
    for name in (name for name in extra if name in grid):
        axes[name] = [_for_parameter(declared[name], one) for one in listed(name, grid[name])]
    if "methods" in axes:
        axes["methods"] = [_located(typed("a method", one, str), folder) for one in axes["methods"]]
    fields, settings = _fields_of(axes.get("methods", [None])), []
    for point in points(axes):
        setting = _limits_and_seed(point, None)
        setting |= fields[point.pop("methods", None)]
        setting |= {"notebook": notebook.text, "notebook_name": notebook.name}
        settings.append(setting | {"parameters": _serialisable(point)})
    return grid, settings


def _for_parameter(parameter: Parameter, given: Any) -> Any:
    value = resolved(given, takes_text(parameter.kind))
    converted = parameter.converted(value, is_bare=isinstance(given, Written))
    return value if converted == value else converted  # 2 and 2.0 would have different keys


def _limits_and_seed(point: dict[str, Any], seed: int | None) -> dict[str, Any]:
    """Remove the seed and the limits from a point, and return them as fields of a job."""
    given, seconds = typed("a seed", point.pop("seeds", None), int), point.pop("time_limit", None)
    return {
        "seed": seed if given is None else given,
        "time_limit": "inf" if str(seconds) == "inf" else typed("time_limit", seconds, float),
        "iterations": iteration_limit(point.pop("iterations", None)),
    }


def _serialisable(parameters: dict[str, Any]) -> dict[str, Any]:
    for name, value in parameters.items():
        try:
            json.dumps(value, allow_nan=False, sort_keys=True)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be numbers or text in a sweep, not {value!r}") from None
    return parameters
