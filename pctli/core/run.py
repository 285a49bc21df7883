"""The state that every method shares: its input, its clock, and the best plan and bound so far."""

import math
import threading
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from pctli._util import InputError, InvalidPlanError
from pctli.core.compiling import working_time
from pctli.core.cost_step import cost_step, round_up
from pctli.core.cover import NoCover, find_cover
from pctli.core.forests import fill_quota, trim_and_cost
from pctli.core.limits import Limits
from pctli.core.network import Network, checked_forest, forest_of, network_of, plan_of
from pctli.core.side_constraints import side_constraints_of, trim_and_assess
from pctli.problem import SOLVER_FAILED, TOLERANCE, Instance, Ints, Plan, Progress, check

HEARTBEAT_SECONDS = 0.25

Built = TypeVar("Built")


class Run:
    """One call of ``solve``, as a method sees it.

    A method returns nothing. It hands over plans with :meth:`offer` and bounds with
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
        #: The problem to solve.
        self.instance = instance
        #: The instance as one-way arcs.
        self.network: Network = network_of(instance)
        #: The instance's side constraints as arrays, or None.
        self.side = side_constraints_of(instance, self.network)
        #: Why there is no plan, once that is proved.
        self.infeasible: str | None = None
        self._given = limits or Limits()
        #: The stopping rules. A time or an iteration limit of None is no limit.
        self.limits = self._given.finite()
        self.seed = seed
        #: The source of every random choice, so that a seed repeats a run.
        self.rng = np.random.default_rng(seed)
        #: The best forest so far; at first the caller's starting plan, or None.
        self.forest: Ints | None = None
        #: Its cost.
        self.cost = math.inf
        self.bound = -math.inf
        #: The user's neighbour graph, if the network comes from one.
        self.points: Instance | None = None
        #: Where the network lacks some of its links, this bound is reported in place of ``bound``.
        self.bound_for_all_links: float | None = None
        #: What a presolve took out of every plan's cost. The history counts it again.
        self.fixed_cost = 0.0
        #: Counted by the method, in its own unit.
        self.iteration = 0
        #: The bounds' effort in arcs scanned, which unlike time is the same on every machine.
        self.work = 0
        #: What was wrong with the first forest offered that was no plan.
        self.rejection: str | None = None
        self.method = ""
        self.stopped = "finished"
        self.history: list[Progress] = []
        self.notes: list[str] = []
        self.details: dict[str, Any] = {}
        #: Called at each improvement, and a few times a second in between.
        self.progress = progress
        self._cache: dict[Callable[..., Any], Any] = {}
        self._reported = 0.0
        self._parent: Run | None = None
        #: When a rule other than the limits ends the run, or ended it, and which.
        self._ending = math.inf, ""
        self._lock = threading.RLock()

    @property
    def elapsed(self) -> float:
        """Seconds since the start, without compilation."""
        return working_time() - self._started

    @property
    def rule_met(self) -> str | None:
        """``gap``, ``target`` or ``stall``, from the moment that the rule is met."""
        moment, rule = self._ending
        if rule and self.elapsed >= moment:
            return rule
        return self._parent.rule_met if self._parent else None

    @property
    def remaining(self) -> float:
        """Seconds left: none once another rule is met, and infinite without a time limit."""
        # Every loop already looks at the clock, so this is how every method obeys those rules.
        if self.rule_met:
            return 0.0
        return math.inf if self.limits.seconds is None else self.limits.seconds - self.elapsed

    @property
    def out_of_time(self) -> bool:
        """Whether the time is up, or Ctrl-C has reached the main thread."""
        return self.remaining <= 0 or self.stopped == "interrupted"

    @property
    def limit_reached(self) -> str | None:
        """``iteration limit``, ``time limit``, another rule, or None while the run may go on."""
        if rule := self.rule_met:
            return rule
        if self.limits.iterations is not None and self.iteration >= self.limits.iterations:
            return "iteration limit"
        return "time limit" if self.remaining <= 0 else None

    @cached_property
    def cover(self) -> Ints:
        """At most p candidates that reach every client. Where there are none, an InputError."""
        if isinstance(found := find_cover(self.instance, lambda: self.out_of_time), NoCover):
            raise InputError(found.reason)
        return found

    @cached_property
    def step(self) -> float:
        """A number of which every plan's cost is a multiple, or 0."""
        return cost_step(self.network, self.side)

    @property
    def proved(self) -> bool:
        """Whether the bound shows that the best plan is optimal, or that there is none."""
        if self.infeasible is not None:
            return True
        return self.forest is not None and self.bound >= self.cost * (1 - TOLERANCE)

    def default_limits(self, seconds: float | None = None, iterations: int | None = None) -> None:
        """Set the method's own limits where the caller gave none."""
        defaults: dict[str, Any] = {"seconds": seconds, "iterations": iterations}
        for name, value in defaults.items():
            if getattr(self._given, name) is None and getattr(self.limits, name) is None:
                self.limits = replace(self.limits, **{name: value}).finite()

    def heartbeat(self) -> None:
        """Report progress, unless that was done a moment ago."""
        if self.progress and self.elapsed > self._reported + HEARTBEAT_SECONDS:
            self._report(self._now())

    def should_stop(self) -> bool:
        """Tell whether the plan is proved or the run must end. Call it every second or sooner."""
        self.heartbeat()
        if self.stopped == SOLVER_FAILED:
            return True
        if not self.proved and (limit := self.limit_reached):
            self.stopped = limit
            return True
        return self.proved

    def note_limit(self) -> None:
        """Record as the run's reason for stopping whichever limit it has reached, if any."""
        if self.stopped != SOLVER_FAILED:
            self.stopped = self.limit_reached or self.stopped

    def fail(self, solver: str, cause: str) -> None:
        """Record that a solver broke down. The run should then end, with its best plan so far."""
        self.stopped = SOLVER_FAILED
        self.notes.append(f"{solver} failed ({cause}); this is the best plan until then.")

    def cached(self, build: Callable[..., Built], *arguments: Any) -> Built:
        """Return ``build(*arguments)``, which is called only the first time in a run."""
        if build not in self._cache:
            self._cache[build] = build(*arguments)
        return self._cache[build]

    def offer(self, forest: Ints | Plan) -> float:
        """Trim a plan or a forest, keep it if it is the best so far, and return its cost.

        A forest with a cycle, an unserved client, too many facilities or a violated side constraint
        costs infinitely much, and the first such gives a warning with the cause.

        Raises:
            InvalidPlanError: for an invalid ``Plan``, and for an array that is no forest over
                :attr:`network`.
        """
        if isinstance(forest, Plan):
            return self.consider(forest_of(self.network, check(self.instance, forest)))
        forest = checked_forest(self.instance, self.network, forest)
        if (cost := self.consider(forest)) == math.inf and self.rejection is None:
            try:
                check(self.instance, plan_of(self.instance, self.network, forest))
            except InvalidPlanError as error:
                self.rejection = f"the forest is no plan: {error}"
                warnings.warn(self.rejection, stacklevel=2)
        return cost

    def consider(self, forest: Ints) -> float:
        """Do as :meth:`offer` for a well-formed forest, in silence if it is no plan."""
        forest = np.array(forest, dtype=np.int32)
        cost = self._trim_and_cost(forest)
        if cost == math.inf and self.network.exactly:
            fill_quota(self.network, forest)
            cost = self._trim_and_cost(forest)
        with self._lock:
            if cost < self.cost:
                self.forest, self.cost = forest, cost
                if self.limits.stall is not None and not self.rule_met:
                    self._ending = self.elapsed + self.limits.stall, "stall"
                self._record()
        return cost

    def prove(self, bound: float, *, for_all_links: bool = False) -> None:
        """Record a valid lower bound, raised to the next cost that a plan can have."""
        bound = max(float(bound), 0.0)
        with self._lock:
            before = self.valid_bound
            if for_all_links and self.bound_for_all_links is not None:
                self.bound_for_all_links = max(self.bound_for_all_links, bound)
            self.bound = max(self.bound, round_up(bound, self.step))
            if self.valid_bound > before:
                self._record()

    @property
    def valid_bound(self) -> float:
        """The best bound that holds for the user's network."""
        return self.bound if self.bound_for_all_links is None else self.bound_for_all_links

    def _trim_and_cost(self, forest: Ints) -> float:
        if self.side is None:
            return trim_and_cost(self.network, forest)
        cost, is_feasible = trim_and_assess(self.network, self.side, forest)
        return cost if is_feasible else math.inf

    def _now(self) -> Progress:
        cost = None if self.forest is None else self.cost + self.fixed_cost
        bound = max(min(self.valid_bound, self.cost) + self.fixed_cost, 0.0)
        return Progress(self.elapsed, self.iteration, cost, None if self.valid_bound < 0 else bound)

    def _record(self) -> None:
        self.history.append(now := self._now())
        if now.cost is not None and (rule := self.limits.met_by(now.cost, now.bound)):
            self._ending = min(self._ending, (now.seconds, rule))
        self._report(now)

    def _report(self, progress: Progress) -> None:
        self._reported = progress.seconds
        if self.progress:
            self.progress(progress)


def begin(instance: Instance, limits: Limits | None = None, seed: int = 0) -> Run:
    """Prepare a run on a feasible instance, for code that uses a method's parts directly."""
    run = Run(instance, limits, seed)
    _ = run.cover  # refuses an infeasible instance now
    return run


def incumbent(run: Run) -> Ints:
    """Return the best forest of a run that is known to have one."""
    assert run.forest is not None
    return run.forest


def deadline(run: Run, share: float = 1.0) -> Callable[[], bool]:
    """Return a test of whether a share of the time now left has passed. It reports progress too."""
    now = run.elapsed
    end = math.inf if run.limits.seconds is None else (1 - share) * now + share * run.limits.seconds

    def has_passed() -> bool:
        run.heartbeat()
        return run.elapsed >= end or run.rule_met is not None

    return has_passed


def next_stop(run: Run) -> tuple[float, str]:
    """Return when on its clock a rule ends the run, unless a better plan comes, and its word."""
    seconds = math.inf if run.limits.seconds is None else run.limits.seconds
    return min(run._ending, (seconds, "time limit"))


def child_run(
    parent: Run,
    instance: Instance | None = None,
    *,
    time_share: float = 1.0,
    new_seed: bool = False,
    lift_plan: Callable[[Ints], Ints] | None = None,
    lift_bound: Callable[[float], float] | None = None,
    counted: bool = False,
) -> Run:
    """Start a run within another, which goes on reporting progress meanwhile.

    Args:
        instance: a relaxation, a part or a coarsening of the parent's; by default the same.
        time_share: how much of the parent's remaining time it may take.
        new_seed: whether it draws its seed from the parent's generator, or repeats the parent's.
        lift_plan: maps its forests to the parent's, which then gets each one at once.
        lift_bound: likewise for its bounds.
        counted: whether its iterations, and the limit on them, are the parent's.
    """
    lifted_cost = math.inf

    def relay(_: Progress) -> None:
        nonlocal lifted_cost
        if counted:
            parent.iteration = child.iteration
        if lift_plan and child.forest is not None and child.cost < lifted_cost:
            lifted_cost = child.cost
            parent.consider(lift_plan(child.forest))
        if lift_bound and child.bound >= 0:
            parent.prove(lift_bound(min(child.bound, child.cost)))
        parent.heartbeat()

    seed = int(parent.rng.integers(2**63)) if new_seed else parent.seed
    limits = Limits(iterations=parent.limits.iterations if counted else None)
    child = Run(instance or parent.instance, limits, seed, relay)
    child._parent = parent
    if instance is None:
        child.cover = parent.cover
    return share_time(parent, child, time_share)


def share_time(parent: Run, child: Run, share: float) -> Run:
    """Let a child run go on for a share of the time that its parent has left."""
    seconds = child.elapsed + share * max(parent.remaining, 0.0)
    child.limits = Limits(seconds if seconds < math.inf else None, child.limits.iterations)
    return child
