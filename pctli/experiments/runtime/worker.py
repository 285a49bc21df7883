"""The task that dask runs for each job. Files arrive with it, and its notebook leaves with it."""

import asyncio
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from distributed import get_client

from pctli.experiments.job import Outcome
from pctli.experiments.runtime.batch import Batch
from pctli.experiments.runtime.execution import Execution, KernelLostError
from pctli.experiments.runtime.machine import environment
from pctli.experiments.runtime.own_notebook import run_notebook, timed

#: Executed notebooks, by file name.
Notebooks = dict[str, bytes]


@dataclass
class _OpenNotebooks:
    """The notebooks that one sweep has open in this process."""

    idle: list[Batch] = field(default_factory=list)
    busy: set[Execution] = field(default_factory=set)
    closed: bool = False


# A kernel must outlive the task that started it, or every run would pay for a start-up.
_open: dict[str, _OpenNotebooks] = {}
_lock = threading.Lock()


def perform(
    sweep: str, request: Outcome, contents: Mapping[str, bytes], notebook: str | None
) -> tuple[Outcome, Notebooks]:
    """Carry out one request, in this worker's batch notebook or in the reader's own."""
    notebooks = _open.setdefault(sweep, _OpenNotebooks())
    if notebook is None:
        outcome, name, executed = _in_batch(notebooks, request, contents)
    else:
        outcome, name, executed = _in_own(notebooks, request, contents, notebook)
    return outcome | {"notebook": name, "environment": environment()}, {name: executed}


def at_most_once(mark: list[str], task: Callable[[], Any]) -> Any:
    """Do a task unless it was begun before, which the scheduler keeps under ``mark``.

    dask gives a lost worker's task to three more, and no setting of a client's can stop that.
    """
    client = get_client()
    if client.get_metadata(mark, False):
        raise KernelLostError("the run's worker was lost")
    client.set_metadata(mark, True)
    return task()


async def close(sweep: str) -> Notebooks:
    """End a sweep's notebooks in this process, and return those that were between runs."""
    return await asyncio.to_thread(_close, sweep)  # dask calls this on the worker's event loop


def _close(sweep: str) -> Notebooks:
    with _lock:
        notebooks = _open.setdefault(sweep, _OpenNotebooks())
        notebooks.closed = True
        idle, notebooks.idle = notebooks.idle, []
        for execution in notebooks.busy:
            execution.kill()
    for batch in idle:
        batch.end()
    return {batch.name: batch.finish() for batch in idle}


def _in_batch(
    notebooks: _OpenNotebooks, request: Outcome, contents: Mapping[str, bytes]
) -> tuple[Outcome, str, bytes]:
    with _lock:
        _drop_ended_batches()
        batch = notebooks.idle.pop() if notebooks.idle else Batch()
        _mark_busy(notebooks, batch.execution)
    try:
        outcome = batch.solve(request, contents)
    except BaseException:
        batch.execution.discard()
        raise
    finally:
        with _lock:
            notebooks.busy.discard(batch.execution)
    with _lock:
        if not (batch.is_over or notebooks.closed):
            notebooks.idle.append(batch)
            return outcome, batch.name, batch.news()
    batch.end()
    return outcome, batch.name, batch.finish()


def _in_own(
    notebooks: _OpenNotebooks, request: Outcome, contents: Mapping[str, bytes], notebook: str
) -> tuple[Outcome, str, bytes]:
    execution = Execution(timed(notebook))
    with _lock:
        _mark_busy(notebooks, execution)
    try:
        execution.unpack(contents)
        outcome = run_notebook(execution, notebook, request)
        return outcome, f"{request['run']}.ipynb", execution.executed()
    finally:
        with _lock:
            notebooks.busy.discard(execution)
        execution.discard()


def _mark_busy(notebooks: _OpenNotebooks, execution: Execution) -> None:
    notebooks.busy.add(execution)
    if notebooks.closed:
        execution.kill()


def _drop_ended_batches() -> None:
    """Clear away idle notebooks that died, or gave up waiting for a sweep that was killed."""
    for notebooks in list(_open.values()):
        for batch in [batch for batch in notebooks.idle if not batch.execution.running()]:
            notebooks.idle.remove(batch)
            batch.execution.discard()
