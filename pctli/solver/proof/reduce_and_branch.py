"""Bound, remove what no better plan uses, and go on with the network that is left."""

import math
from collections.abc import Generator
from contextlib import closing

import numpy as np

from pctli.core.run import Run
from pctli.problem.instance import Bools, Floats
from pctli.solver.bounds.ascent import DualAscent, bounds_of_use
from pctli.solver.bounds.relaxation import Relaxation, ascend
from pctli.solver.bounds.subproblem import Subproblem
from pctli.solver.proof.branch_and_bound import BranchAndBound, cutoff_of
from pctli.solver.proof.plan_search import Planner
from pctli.solver.proof.subnetwork import columns_in, nested

ROOT_ROUNDS = 400
ROOT_ACCURACY = 3e-4
#: Clients times arcs. One pricing of the LP scans at most that many, in about a second.
MOST_PAIRS = 30_000_000
_ASCENTS, _MOST_ASCENTS = 3, 50  # before the LP, and where that is too large but time is unlimited
_LEAST_WORK = 1_000_000  # on the facilities before the LP, and one more for each pair
_LP_PER_ASCENT, _LEAST_LP_WORK = 2, 5_000_000  # between two ascents, while the LP lags
_SPARSE = 2.5  # arcs for each node; a tree has 2
_NEAR = 0.92  # of the plan's cost
_LEFT = 0.75  # a network is solved anew once no more than this share of its arcs is left


class Reducer:
    """One network in a row of ever smaller ones."""

    def __init__(self, run: Run) -> None:
        self.run, self.planner = run, Planner(run)
        #: The best ascent so far, and the LP's root once that is reached.
        self.ascent: DualAscent | None = None
        self.root: Subproblem | None = None
        self.relaxation: Relaxation | None = None
        self._attempts, self._next_ascent = 0, 0
        self._pairs = len(run.instance.clients) * len(run.network.tail)
        #: The least that a plan with each column costs.
        self._least: Floats = np.zeros(len(run.network.tail) + run.instance.node_count)

    @property
    def usable(self) -> Bools:
        """The columns that a better plan may still use."""
        return self._least <= cutoff_of(self.run)

    @property
    def ascent_bound(self) -> float:
        """The best ascent's bound."""
        return self.ascent.duals.bound if self.ascent else 0.0

    @property
    def is_over(self) -> bool:
        """Whether the plan is proved or the time is up."""
        return self.run.proved or self.run.out_of_time

    @property
    def is_reduced(self) -> bool:
        """Whether enough arcs, or all candidates but one, are ruled out."""
        usable, m = self.usable | columns_in(self.run), len(self.run.network.tail)
        is_single = np.count_nonzero(usable[m:]) == 1 < len(self.run.instance.candidates)
        return bool(is_single or np.count_nonzero(usable[:m]) < _LEFT * m)

    def solve(self, threads: int) -> Run | None:
        """Raise the bound, and return a run on a smaller network as soon as there is one."""
        with self.planner.beside(threads):
            self._ascend()
            if not (self.is_over or self.is_reduced):
                self._relax()
        if self.is_over:
            return None
        if self.is_reduced:
            return nested(self.run, self.usable, cutoff_of(self.run))
        assert self.root is not None and self.relaxation is not None
        self.run.iteration = 1
        if not self.run.should_stop():
            BranchAndBound(self.root, self.run.bound, self.planner).explore(threads)
        return None

    def _ascend(self) -> None:
        """Make as many ascents as are worth their work before the LP."""
        run, most = self.run, math.inf
        if self._pairs <= MOST_PAIRS:
            most = 1 if run.network.cable.any() else _ASCENTS
        elif run.limits.seconds is None:
            most = _MOST_ASCENTS
        while self._attempts < most and not (self.is_over or self.is_reduced):
            self._ascend_once()

    def _ascend_once(self) -> None:
        run, started = self.run, self.run.work
        ascent = DualAscent(run, self._attempts)
        self.ascent, self._attempts = self.ascent or ascent, self._attempts + 1
        self._follow(ascent, ascent.cuts(), math.inf)
        if run.network.cable.any() and not self.is_over:
            self.planner.guide(ascent.bounds_of_use(), ascent.duals.bound)
            if work := self._work_on_cables():
                self._follow(ascent, ascent.cables(), work)
        if not self.is_over:
            self._note(ascent.bounds_of_use(), ascent.duals.bound)
        self._next_ascent = run.work + _LP_PER_ASCENT * (run.work - started) + _LEAST_LP_WORK

    def _work_on_cables(self) -> float:
        """Leave the choice of facilities to the LP where that is quick."""
        instance, arcs = self.run.instance, len(self.run.network.tail)
        if len(instance.candidates) == 1 or self._pairs > MOST_PAIRS:
            return math.inf
        has_few_detours = arcs < _SPARSE * instance.node_count and self._pairs < MOST_PAIRS / 10
        return 0 if has_few_detours else self._pairs + _LEAST_WORK

    def _follow(self, ascent: DualAscent, steps: Generator[None, None, None], work: float) -> None:
        """Take an ascent's steps, and give the plans their turn once the first bound is near."""
        run, enough = self.run, self.run.work + work
        with closing(steps):
            for _ in steps:
                if self.ascent is None or ascent.duals.bound > self.ascent.duals.bound:
                    self.ascent = ascent
                if (facilities := ascent.suggestion()) is not None:
                    self.planner.try_facilities(facilities)
                self.planner(waiting=ascent.attempt == 0 and run.bound < _NEAR * run.cost)
                run.heartbeat()
                if self.is_over or run.work > enough:
                    return

    def _relax(self) -> None:
        assert self.ascent is not None
        root = self.root = Subproblem(self.run)
        if root.linked:
            root.start_from(self.ascent.multipliers())
        tested, best = self.run.cost - self.run.bound, root.value

        def is_enough() -> bool:
            nonlocal tested, best
            if -math.inf < best < root.value < self.run.bound:  # catching up is a gain too
                self.planner.bounds.add(0, root.value - best)
            best = max(best, root.value)
            lags = self.run.cost - best > _LEFT * (self.run.cost - self.ascent_bound)
            if lags and self.run.work > self._next_ascent:
                self._ascend_once()  # a better plan is a better guide
            if (gap := self.run.cost - root.value) < _LEFT * tested:
                tested = gap
                self._note(bounds_of_use(root.network, root.value, root.trenches.using), root.value)
            return self.is_reduced or self.is_over

        self.relaxation = ascend(root, ROOT_ROUNDS, ROOT_ACCURACY, self.planner, is_enough)
        root.allowed = root.allowed & self.usable

    def _note(self, bounds: Floats, bound: float) -> None:
        self._least = np.maximum(self._least, bounds)
        self.run.work += 2 * len(bounds)
        self.planner.guide(bounds, bound)
        self.planner()
