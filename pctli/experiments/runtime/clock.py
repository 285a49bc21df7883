"""A sweep's time limit: what a run is credited with, and how another process follows its clock."""

import json
import math
import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

from numba.core import event

from pctli.core.compiling import working_time
from pctli.core.run import Run
from pctli.experiments.job import Outcome
from pctli.experiments.runtime.mailbox import Mailbox
from pctli.experiments.runtime.parameters import RUNTIME
from pctli.problem import Progress

Hearer = Callable[[Progress], None]
_CREDITED = ("forest", "cost", "bound", "bound_for_all_links")


def closing_of(request: Outcome) -> float:
    """Return the last moment on a run's clock at which a plan or a bound counts."""
    limit = math.inf if request["time_limit"] is None else float(request["time_limit"])
    return limit + max(RUNTIME.handover_seconds, RUNTIME.handover_share * limit)


class Referee:
    """Remembers what a run had at the closing time, and takes away what came later."""

    def __init__(self, closing: float) -> None:
        self._closing, self._had = closing, dict[str, Any]()

    def watch(self, run: Run, other: Hearer | None) -> Hearer | None:
        """Return what hears the run's progress, and passes it on to the other."""
        self._had = {name: getattr(run, name) for name in _CREDITED}

        def hear(step: Progress) -> None:
            if step.seconds <= self._closing:
                self._had = {name: getattr(run, name) for name in _CREDITED}
            if other:
                other(step)

        return hear if self._closing < math.inf else other

    def settle(self, run: Run) -> None:
        """Put the run back to where it was then."""
        if run.history and run.history[-1].seconds > self._closing:
            if run.cost < self._had["cost"]:
                run.details["late_cost"] = run.cost + run.fixed_cost
            vars(run).update(self._had, stopped="time limit")
            run.history = [step for step in run.history if step.seconds <= self._closing]


class CompilerWatch(event.Listener):
    """Calls back whenever this process starts or stops compiling, which stops a run's clock."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed, self._pid, self.depth = changed, os.getpid(), 0
        event.register("numba:compiler_lock", self)

    def on_start(self, _: object) -> None:
        self.depth += 1
        if self.depth == 1 and os.getpid() == self._pid:
            self._changed()

    def on_end(self, _: object) -> None:
        self.depth -= 1
        if self.depth == 0 and os.getpid() == self._pid:
            self._changed()


def start_clock(folder: str, seconds: float) -> None:
    """In a notebook's kernel, tell its worker from now on when the seconds will be over."""
    end = working_time() + seconds

    def post() -> None:
        ends = math.inf if watch.depth else time.monotonic() + end - working_time()
        Mailbox(folder).post("clock", {"ends": ends})

    watch = CompilerWatch(post)
    post()
    # A flood of output would keep the worker busy long after the end.
    sys.stdout, sys.stderr = _Bounded(sys.stdout), _Bounded(sys.stderr)


def end_of_clock(folder: Path, otherwise: float) -> float:
    """In the worker, return that moment of ``time.monotonic``, if the kernel has told it yet."""
    with suppress(OSError):
        return json.loads((folder / "clock").read_text())["ends"]
    return otherwise


class _Bounded:
    """A stream that drops what is written beyond a limit."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._room = stream, RUNTIME.most_notebook_output

    def write(self, text: str) -> int:
        self._room -= len(text)
        return self._stream.write(text) if self._room >= 0 else len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
