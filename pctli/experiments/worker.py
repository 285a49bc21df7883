"""The task that dask runs for each job. Files arrive with it, and its notebook leaves with it."""

import asyncio
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field

from pctli.experiments.batch import Batch
from pctli.experiments.environment import environment
from pctli.experiments.execution import Execution
from pctli.experiments.job import Outcome
from pctli.experiments.own_notebook import run_notebook

#: Executed notebooks, by file name.
Notebooks = dict[str, bytes]


@dataclass
class _Desk:
    """The notebooks that one sweep has open in this process."""

    idle: list[Batch] = field(default_factory=list)
    busy: set[Execution] = field(default_factory=set)
    closed: bool = False


# A kernel must outlive the task that started it, or every run would pay for a start-up.
_desks: dict[str, _Desk] = {}
_lock = threading.Lock()


def perform(
    sweep: str, request: Outcome, contents: Mapping[str, bytes], notebook: str | None
) -> tuple[Outcome, Notebooks]:
    """Carry out one request, in this worker's batch notebook or in the reader's own."""
    desk = _desks.setdefault(sweep, _Desk())
    if notebook is None:
        outcome, name, executed = _in_batch(desk, request, contents)
    else:
        outcome, name, executed = _in_own(desk, request, contents, notebook)
    return outcome | {"notebook": name, "environment": environment()}, {name: executed}


async def close(sweep: str) -> Notebooks:
    """End a sweep's notebooks in this process, and return those that were between runs."""
    return await asyncio.to_thread(_close, sweep)  # dask calls this on the worker's event loop


def _close(sweep: str) -> Notebooks:
    with _lock:
        desk = _desks.setdefault(sweep, _Desk())
        desk.closed = True
        idle, desk.idle = desk.idle, []
        for execution in desk.busy:
            execution.kill()
    for batch in idle:
        batch.end()
    return {batch.name: batch.finish() for batch in idle}


def _in_batch(
    desk: _Desk, request: Outcome, contents: Mapping[str, bytes]
) -> tuple[Outcome, str, bytes]:
    with _lock:
        _drop_ended_batches()
        batch = desk.idle.pop() if desk.idle else Batch()
        _occupy(desk, batch.execution)
    try:
        outcome = batch.solve(request, contents)
    except BaseException:
        batch.execution.discard()
        raise
    finally:
        with _lock:
            desk.busy.discard(batch.execution)
    with _lock:
        if not (batch.is_over or desk.closed):
            desk.idle.append(batch)
            return outcome, batch.name, batch.news()
    batch.end()
    return outcome, batch.name, batch.finish()


def _in_own(
    desk: _Desk, request: Outcome, contents: Mapping[str, bytes], notebook: str
) -> tuple[Outcome, str, bytes]:
    execution = Execution(notebook)
    with _lock:
        _occupy(desk, execution)
    try:
        execution.unpack(contents)
        outcome = run_notebook(execution, notebook, request)
        return outcome, f"{request['run']}.ipynb", execution.executed()
    finally:
        with _lock:
            desk.busy.discard(execution)
        execution.discard()


def _occupy(desk: _Desk, execution: Execution) -> None:
    desk.busy.add(execution)
    if desk.closed:
        execution.kill()


def _drop_ended_batches() -> None:
    """Clear away idle notebooks that died, or gave up waiting for a sweep that was killed."""
    for desk in list(_desks.values()):
        for batch in [batch for batch in desk.idle if not batch.execution.running()]:
            desk.idle.remove(batch)
            batch.execution.discard()
