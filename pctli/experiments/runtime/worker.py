"""The task that dask runs for each job, and the notebooks that stay open between tasks.

A job's files arrive with its task, and the executed notebook is returned with its outcome.
"""

import asyncio
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from distributed import get_client

from pctli._util import project_file
from pctli.experiments.job import OWN_CODE, Outcome, failure
from pctli.experiments.local_paths import notebook_without_paths
from pctli.experiments.runtime.execution import Execution, KernelLostError
from pctli.experiments.runtime.machine import environment
from pctli.experiments.runtime.mailbox import END, Mailbox
from pctli.experiments.runtime.own_notebook import run_notebook
from pctli.experiments.runtime.parameters import RUNTIME

#: Executed notebooks and the files that they wrote, by path.
Notebooks = dict[str, bytes]


class Batch:
    """One execution of the batch notebook, which solves request after request from this worker."""

    def __init__(self) -> None:
        self.name = f"batch-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}.ipynb"
        self._began = time.monotonic()
        self._startup: float | None = None
        self._sent = 0
        self.execution, notebook = Execution(), project_file("notebooks/batch.ipynb")
        self._mailbox = Mailbox(folder := self.execution.folder)
        self.execution.start(notebook.read_text("utf-8"), {"folder": str(folder)}, cwd=folder)

    def solve(self, request: Outcome, contents: Mapping[str, bytes]) -> Outcome:
        """Have the notebook carry out one request."""
        self.execution.unpack(contents)
        self._mailbox.post("request", request)
        outcome = self._mailbox.collect("answer", self.execution.running)
        for name in (name for name in contents if not name.startswith(OWN_CODE)):
            (self.execution.folder / name).unlink(missing_ok=True)
        if outcome is None:
            if ended := self.execution.cell_error():
                return failure(
                    request, f"the batch notebook failed: {ended.cause}", ended.traceback
                )
            raise KernelLostError("the notebook ended before the run")
        if self._startup is None:
            self._startup = time.monotonic() - self._began - outcome.get("seconds", 0)
            outcome["startup_seconds"] = self._startup
        return outcome

    @property
    def is_over(self) -> bool:
        """Whether the batch has run long enough to amortise its start-up, or has ended."""
        enough = max(RUNTIME.shortest_batch, RUNTIME.startups_per_batch * (self._startup or 0))
        return time.monotonic() - self._began > enough or not self.execution.running()

    def executed_if_grown(self) -> bytes:
        """Return the notebook so far if it has grown, so that a killed sweep has most of it."""
        executed = self.execution.executed()
        if len(executed) <= self._sent:
            return b""
        self._sent = len(executed)
        return executed

    def end(self) -> None:
        """Tell the notebook that no more requests will come."""
        try:
            self._mailbox.post("request", END)
        except OSError:
            self.execution.kill()

    def finish(self) -> bytes:
        """Wait for the notebook's last cells, and return it."""
        self.execution.wait(RUNTIME.finish_timeout)
        executed = self.execution.executed()
        self.execution.discard()
        return executed


@dataclass
class _OpenNotebooks:
    """The notebooks that one sweep has open in this process."""

    idle: list[Batch] = field(default_factory=list)
    busy: set[Execution] = field(default_factory=set)
    closed: bool = False

    @contextmanager
    def working_in(self, execution: Execution) -> Iterator[None]:
        """Mark a notebook as busy, so that closing the sweep kills it."""
        with _lock:
            self.busy.add(execution)
            if self.closed:
                execution.kill()
        try:
            yield
        finally:
            with _lock:
                self.busy.discard(execution)


# A kernel must outlive the task that started it, or every run would pay for a start-up.
_open: dict[str, _OpenNotebooks] = {}
_lock = threading.Lock()


def perform(
    sweep: str, request: Outcome, contents: Mapping[str, bytes], notebook: str | None
) -> tuple[Outcome, Notebooks]:
    """Carry out one request, in this worker's batch notebook or in the user's own."""
    notebooks, written = _open.setdefault(sweep, _OpenNotebooks()), dict[str, bytes]()
    if notebook is None:
        outcome, name, executed = _in_batch(notebooks, request, contents)
    else:
        execution, name = Execution(), f"{request['run']}.ipynb"
        try:
            with notebooks.working_in(execution):
                outcome, written = run_notebook(execution, notebook, request, contents)
            executed = execution.executed()
        finally:
            execution.discard()
    outcome |= {"notebook": name, "environment": environment()}
    files = {f"{request['run']}/{path}": content for path, content in written.items()}
    return outcome, files | _publishable({name: executed})


def at_most_once(mark: list[str], task: Callable[[], Any]) -> Any:
    """Run a task unless it was started before, as recorded in the scheduler under ``mark``.

    dask reruns a lost worker's task on up to three others, and a client cannot turn that off.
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
    return _publishable({batch.name: batch.finish() for batch in idle})


def _publishable(executed: Notebooks) -> Notebooks:
    return {name: notebook_without_paths(content) for name, content in executed.items() if content}


def _in_batch(
    notebooks: _OpenNotebooks, request: Outcome, contents: Mapping[str, bytes]
) -> tuple[Outcome, str, bytes]:
    with _lock:
        _drop_ended_batches()
        batch = notebooks.idle.pop() if notebooks.idle else Batch()
    try:
        with notebooks.working_in(batch.execution):
            outcome = batch.solve(request, contents)
    except BaseException:
        batch.execution.discard()
        raise
    with _lock:
        if not (batch.is_over or notebooks.closed):
            notebooks.idle.append(batch)
            return outcome, batch.name, batch.executed_if_grown()
    batch.end()
    return outcome, batch.name, batch.finish()


def _drop_ended_batches() -> None:
    """Clear away idle notebooks that died, or gave up waiting for a sweep that was killed."""
    for notebooks in list(_open.values()):
        for batch in [batch for batch in notebooks.idle if not batch.execution.running()]:
            notebooks.idle.remove(batch)
            batch.execution.discard()
