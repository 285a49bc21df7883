"""The state that every method shares: its input, its clock, and the best plan and bound so far."""

import math
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pctli.instance import Instance, Ints
from pctli.kernels.compiling import working_time
from pctli.kernels.forests import fill_quota, trim_and_cost
from pctli.kernels.network import Network, network_of
from pctli.limits import Limits
from pctli.methods.cost_step import cost_step, round_up
from pctli.result import TOLERANCE, Progress

HEARTBEAT_SECONDS = 0.25


class Run:
    """One call of ``solve``, as a method sees it.

    A method returns nothing. It hands over forests with :meth:`offer` and bounds with
    :meth:`prove` as it finds them, so that the best are at hand whenever it is interrupted.
    """

    def __init__(
        self,
        instance: Instance,
        limits: Limits | None = None,
        seed: int = 0,
        progress: Callable[[Progress], None] | None = None,
        started: float | None = None,
    ) -> None:
        self._started = working_time() if started is None else started
        self.instance = instance
        self.network: Network = network_of(instance)
        self.limits = limits or Limits()
        self.seed = seed
        self.rng = np.random.default_rng(seed)
        #: At most p candidates that together reach every client.
        self.cover: Ints = np.empty(0, np.int32)
        #: The best forest so far; at first the caller's starting plan, or None.
        self.forest: Ints | None = None
        self.cost = math.inf
        self.bound = -math.inf
        #: Counted by the method, in its own unit.
        self.iteration = 0
        self.method = ""
        self.stopped = "finished"
        self.history: list[Progress] = []
        self.notes: list[str] = []
        self.details: dict[str, Any] = {}
        self._progress = progress
        self._reported = 0.0
        self._lock = threading.RLock()

    @property
    def elapsed(self) -> float:
        """Seconds since the start, without compilation."""
        return working_time() - self._started

    @property
    def remaining(self) -> float:
        """Seconds left; infinite without a time limit."""
        return math.inf if self.limits.seconds is None else self.limits.seconds - self.elapsed

    @property
    def out_of_time(self) -> bool:
        """Whether the time is up, or Ctrl-C has reached the main thread."""
        return self.remaining <= 0 or self.stopped == "interrupted"

    @cached_property
    def step(self) -> float:
        """A number of which every plan's cost is a multiple, or 0."""
        return cost_step(self.network)

    @property
    def proved(self) -> bool:
        """Whether the bound shows that the best plan is optimal."""
        return self.forest is not None and self.bound >= self.cost * (1 - TOLERANCE)

    def default_limits(self, seconds: float | None = None, iterations: int | None = None) -> None:
        """Set the method's own limits where the caller gave none."""
        given = self.limits
        self.limits = Limits(
            seconds if given.seconds is None else given.seconds,
            iterations if given.iterations is None else given.iterations,
        )

    def heartbeat(self) -> None:
        """Report progress, unless that was done a moment ago."""
        if self._progress and self.elapsed > self._reported + HEARTBEAT_SECONDS:
            self._report(self._now())

    def should_stop(self) -> bool:
        """Tell whether the plan is proved or a limit is reached. Call it every second or sooner."""
        self.heartbeat()
        if self.proved:
            return True
        if self.limits.iterations is not None and self.iteration >= self.limits.iterations:
            self.stopped = "iteration limit"
        elif self.remaining <= 0:
            self.stopped = "time limit"
        else:
            return False
        return True

    def offer(self, forest: Ints) -> float:
        """Keep a tidied copy of the forest if it is the best so far; return that copy's cost."""
        forest = np.array(forest, dtype=np.int32)
        cost = trim_and_cost(self.network, forest)
        if cost == math.inf and self.network.exactly:
            fill_quota(self.network, forest)
            cost = trim_and_cost(self.network, forest)
        with self._lock:
            if cost < self.cost:
                self.forest, self.cost = forest, cost
                self._record()
        return cost

    def prove(self, bound: float) -> None:
        """Record a valid lower bound, raised to the next cost that a plan can have."""
        bound = round_up(max(float(bound), 0.0), self.step)
        with self._lock:
            if bound > self.bound:
                self.bound = bound
                self._record()

    def _now(self) -> Progress:
        cost = None if self.forest is None else self.cost
        bound = None if self.bound < 0 else min(self.bound, self.cost)
        return Progress(self.elapsed, self.iteration, cost, bound)

    def _record(self) -> None:
        self.history.append(self._now())
        self._report(self.history[-1])

    def _report(self, progress: Progress) -> None:
        self._reported = progress.seconds
        if self._progress:
            self._progress(progress)
