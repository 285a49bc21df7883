"""Bound, remove the columns that no better plan uses, and repeat on the rest; branch at last."""

import math
from collections.abc import Generator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from pctli.core.run import Run, deadline
from pctli.paper.lagrangian import guided_forest
from pctli.solver.cutting.branch_and_cut import BranchAndCut
from pctli.solver.cutting.formulation import Formulation
from pctli.solver.presolve.steiner import is_steiner
from pctli.problem import Bools, Floats
from pctli.solver.bounds.ascent import DualAscent, bounds_of_use
from pctli.solver.bounds.relaxation import Relaxation, ascend, rounded_forest
from pctli.solver.bounds.subproblem import Subproblem
from pctli.solver.policy import THRESHOLDS
from pctli.solver.proof.branch_and_bound import BRANCHING, BranchAndBound, cutoff_of
from pctli.solver.proof.certificate import certify
from pctli.solver.proof.plan_search import PlanSearch
from pctli.solver.proof.subnetwork import columns_in, run_on_steiner_graph, run_on_subnetwork


class ReductionParameters(NamedTuple):
    """How dual ascents, the LP and reductions take turns. Work is counted in arcs scanned."""

    ascents: int = 3  # before the LP, with free cable; each order rules out other arcs
    most_ascents: int = 50  # where the LP is too large, but must come at last for a proof
    facility_work: int = 1_000_000  # and one for each pair, before the LP chooses better
    #: While the LP's bound lags behind the ascent's, it gets so much work between two ascents.
    lp_per_ascent: int = 2
    least_lp_work: int = 5_000_000
    sparse: float = 2.5  # arcs for each node; a tree has 2, and so few paths that the LP is quick
    near: float = 0.92  # of the plan's cost; until the first bound is there, plans wait
    edges_left: float = 0.9
    arcs_left: float = 0.75  # with a smaller share left, starting anew on the rest pays


REDUCTION = ReductionParameters()


def reduce_and_branch(run: Run, threads: int) -> None:
    """Solve ever smaller networks, until the plan is proved or a limit is reached."""
    reducer = first = Reducer(run)
    networks = run.details["networks"] = [(run.instance.node_count, len(run.network.tail))]
    work = run.details["work"] = {"plans": 0, "bounds": 0}
    try:
        while True:
            part = reducer.solve(threads)
            work["plans"] += int(reducer.search.plans.work)
            work["bounds"] += int(reducer.run.work)
            if part is None:
                break
            networks.append((part.instance.node_count, len(part.network.tail)))
            reducer = Reducer(part)
    except KeyboardInterrupt:
        first.ascent = None  # in the middle of a step, its tolls do not give its bound
        raise
    finally:
        certify(run, first.relaxation, first.ascent)
    run.iteration = max(reducer.run.iteration, 1)


class Reducer:
    """The bounds and reduced costs of one network in that sequence."""

    def __init__(self, run: Run) -> None:
        self.run, self.search = run, PlanSearch(run)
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
    def is_over(self) -> bool:
        """Whether the plan is proved or the time is up."""
        return self.run.proved or self.run.out_of_time

    @property
    def is_reduced(self) -> bool:
        """Whether enough arcs, or all candidates but one, are ruled out."""
        usable, m = self.usable | columns_in(self.run), len(self.run.network.tail)
        is_single = np.count_nonzero(usable[m:]) == 1 < len(self.run.instance.candidates)
        return bool(is_single or np.count_nonzero(usable[:m]) < REDUCTION.arcs_left * m)

    def solve(self, threads: int) -> Run | None:
        """Raise the bound, and return a run on a smaller network as soon as there is one."""
        run = self.run
        if is_steiner(run.instance):
            self._ascend_once()
            share = REDUCTION.edges_left
            if not self.is_over and (
                part := run_on_steiner_graph(run, self.usable, cutoff_of(run), share)
            ):
                return part
        with self.search.beside(threads):
            self._ascend()
            if not (self.is_over or self.is_reduced):
                if self._cuts_pay:
                    self._branch_and_cut()
                    return None
                self._relax()
        if self.is_over:
            return None
        if self.is_reduced:
            return run_on_subnetwork(self.run, self.usable, cutoff_of(self.run))
        assert self.root is not None and self.relaxation is not None
        self.run.iteration = 1
        if not self.run.should_stop():
            BranchAndBound(self.root, self.run.bound, self.search).explore(threads)
        return None

    @property
    def _cuts_pay(self) -> bool:
        return not self.run.network.cable.any() and self.usable.sum() <= 25000

    def _branch_and_cut(self) -> None:
        run, work = self.run, 0
        assert self.ascent is not None
        is_late = deadline(run)
        model = Formulation(run.network, self.usable | columns_in(run), run.cost, is_late)
        model.start_from(self.ascent.multipliers())

        def find_plans(x: Floats) -> None:
            nonlocal work
            run.work, work = run.work + model.work - work, model.work
            run.consider(rounded_forest(run.network, x))
            self.search(guided_forest(run, x))

        tree = BranchAndCut(run, model, lambda: cutoff_of(run), find_plans)
        while not (tree.is_over or run.should_stop()):
            tree.step(is_late)
            run.iteration = tree.nodes

    def _ascend(self) -> None:
        """Make the dual ascents that come before the LP."""
        run, most = self.run, math.inf
        if self._pairs <= THRESHOLDS.lp_pairs:
            most = 1 if run.network.cable.any() else REDUCTION.ascents
        elif run.limits.seconds is None:
            most = REDUCTION.most_ascents
        while self._attempts < most and not (self.is_over or self.is_reduced):
            self._ascend_once()

    def _ascend_once(self) -> None:
        run, started = self.run, self.run.work
        ascent = DualAscent(run, self._attempts)
        self.ascent, self._attempts = self.ascent or ascent, self._attempts + 1
        self._follow(ascent, ascent.cuts(), math.inf)
        if run.network.cable.any() and not self.is_over:
            self.search.guide(ascent.bounds_of_use(), ascent.duals.bound)
            if work := self._work_on_cables():
                self._follow(ascent, ascent.cables(), work)
        if not self.is_over:
            self._eliminate(ascent.bounds_of_use(), ascent.duals.bound)
        lp_work = REDUCTION.lp_per_ascent * (run.work - started) + REDUCTION.least_lp_work
        self._next_ascent = run.work + lp_work

    def _work_on_cables(self) -> float:
        """Return the work for the second stage: little where the LP chooses facilities quickly."""
        instance, arcs = self.run.instance, len(self.run.network.tail)
        if len(instance.candidates) == 1 or self._pairs > THRESHOLDS.lp_pairs:
            return math.inf
        is_sparse = arcs < REDUCTION.sparse * instance.node_count
        has_few_detours = is_sparse and self._pairs < THRESHOLDS.lp_pairs / 10
        return 0 if has_few_detours else self._pairs + REDUCTION.facility_work

    def _follow(self, ascent: DualAscent, steps: Generator[None, None, None], work: float) -> None:
        """Take an ascent's steps, and give the plans their turn once the first bound is near."""
        run, enough = self.run, self.run.work + work
        with closing(steps):
            for _ in steps:
                if self.ascent is None or ascent.duals.bound > self.ascent.duals.bound:
                    self.ascent = ascent
                if (facilities := ascent.suggestion()) is not None:
                    self.search.try_facilities(facilities)
                self.search(waiting=ascent.attempt == 0 and run.bound < REDUCTION.near * run.cost)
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
                self.search.bounds.add(0, root.value - best)
            best = max(best, root.value)
            ascent_gap = self.run.cost - (self.ascent.duals.bound if self.ascent else 0.0)
            lags = self.run.cost - best > REDUCTION.arcs_left * ascent_gap
            if lags and self.run.work > self._next_ascent:
                self._ascend_once()  # a better plan is a better guide
            if (gap := self.run.cost - root.value) < REDUCTION.arcs_left * tested:
                tested = gap
                bounds = bounds_of_use(root.network, root.value, root.trenches.using)
                self._eliminate(bounds, root.value)
            return self.is_reduced or self.is_over

        effort = BRANCHING.root_rounds, BRANCHING.root_accuracy
        self.relaxation = ascend(root, *effort, self.search, is_enough)
        root.allowed = root.allowed & self.usable

    def _eliminate(self, bounds: Floats, bound: float) -> None:
        self._least = np.maximum(self._least, bounds)
        self.run.work += 2 * len(bounds)
        self.search.guide(bounds, bound)
        self.search()
