"""Leaving out the points of a grid that cannot run, so that no report ranks them as failures."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from pctli._util import InputError, some
from pctli.experiments.grid.inputs import Trial, tried
from pctli.experiments.job import Job
from pctli.experiments.source import InstanceSource
from pctli.solver import registry

if TYPE_CHECKING:
    from pctli.experiments.runtime.own_notebook import Notebook


def screened(
    sources: Sequence[InstanceSource],
    readings: list[dict[str, Any]],
    settings: list[dict[str, Any]],
    notebook: Notebook | None,
) -> tuple[list[Job], list[str]]:
    """Return the jobs that can run, and a note for each cause that rules some out.

    A reader's notebook may mean something else by a key, and so gets every point.

    Raises:
        InputError: where nothing is left of some method.
    """
    is_solved = notebook is None or notebook.is_chapter
    ours = [one["method"] or (notebook and notebook.method) for one in settings]
    ours = [method if is_solved and method in registry.METHODS else None for method in ours]
    # Reading every file takes time, so it is left to the workers where it could tell nothing.
    has_options = any(options.keys() - {"p", "exactly"} for options in readings)
    is_read = is_solved and (has_options or bool({*ours} - {None, *registry.FOR_SIDE_CONSTRAINTS}))
    faults = [_out_of_range(m, one["parameters"]) for m, one in zip(ours, settings, strict=True)]
    jobs, skipped, refusals = list[Job](), defaultdict[str, dict[str, None]](dict), dict[Any, str]()
    for source, trial in _trials(sources, readings, is_read):
        for setting, method, fault in zip(settings, ours, faults, strict=True):
            if not (cause := fault or trial.misfit or _unsupported(method, trial.side_constraints)):
                jobs.append(Job(source, options=trial.options, **setting))
                continue
            values = setting["parameters"] if fault else trial.options
            name = method if fault else source and source.name
            what = " ".join([str(name), *(f"{key}={value}" for key, value in values.items())])
            skipped[cause := _as_keys(cause)][what] = None
            refusals.setdefault(setting["method"], f"{what}: {cause}")
    for method in refusals.keys() - {job.method for job in jobs}:
        raise InputError(refusals[method])
    return jobs, [f"skipped {some(what, len(what), 3, str)}: {c}" for c, what in skipped.items()]


def _trials(
    sources: Sequence[InstanceSource], readings: list[dict[str, Any]], is_read: bool
) -> Iterator[tuple[InstanceSource | None, Trial]]:
    for source in sources:
        yield from ((source, trial) for trial in tried(source, readings, is_read))
    if not sources:  # a notebook makes its own network
        yield from ((None, Trial(options)) for options in readings)


def _out_of_range(method: str | None, parameters: Mapping[str, Any]) -> str:
    if method is None:
        return ""
    own = {name: v for name, v in parameters.items() if name in registry.parameters_of(method)}
    return _cause(lambda: registry.check_ranges(method, registry.checked_parameters(method, own)))


def _unsupported(method: str | None, constraints: Sequence[str]) -> str:
    return _cause(lambda: registry.check_support(method, constraints)) if method else ""


def _cause(check: Callable[[], None]) -> str:
    try:
        check()
    except InputError as error:
        return str(error)
    return ""


def _as_keys(message: str) -> str:
    """Spell a command's options as a grid does."""
    message = re.sub(r"--column\b", "columns", message)
    return re.sub(r"--([a-z][a-z-]*)", lambda flag: flag[1].replace("-", "_"), message)
