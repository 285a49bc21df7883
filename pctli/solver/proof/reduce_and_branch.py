"""Bound, remove the columns that no better plan uses, and repeat on the rest; branch at last."""

import math
from collections.abc import Generator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from pctli.core.forests import loads_and_distances, top_down
from pctli.core.run import Run, deadline, incumbent
from pctli.paper.lagrangian import guided_forest
from pctli.problem import Bools, Floats
from pctli.solver.bounds.ascent import DualAscent, bounds_of_use
from pctli.solver.bounds.augmented_lagrangian import LP
from pctli.solver.bounds.bush_subproblem import BushSubproblem
from pctli.solver.bounds.relaxation import Relaxation, ascend, rounded_forest
from pctli.solver.bounds.subproblem import Subproblem
from pctli.solver.policy import THRESHOLDS
from pctli.solver.presolve.steiner import is_steiner
from pctli.solver.proof.branch_and_bound import BRANCHING, BranchAndBound, cutoff_of
from pctli.solver.proof.certificate import certify
from pctli.solver.proof.cutting.branch_and_cut import BranchAndCut
from pctli.solver.proof.cutting.formulation import Formulation
from pctli.solver.proof.plan_search import PlanSearch
from pctli.solver.proof.subnetwork import columns_in, run_on_steiner_graph, run_on_subnetwork


class ReductionParameters(NamedTuple):
    """How dual ascents, the LP and reductions take turns. Work is counted in arcs scanned."""

    ascents: int = 3  # before the LP, with free cable; each order rules out other arcs
    work_per_pair: int = 3  # for ascents and plans, since the LP is slow from a poor plan
    most_work: int = 400_000_000  # of that kind, unless the LP is too large and only a last resort
    facility_work: int = 1_000_000  # and one for each pair, before the LP chooses better
    sparse: float = 2.5  # arcs for each node; a tree has 2, and so few paths that the LP is quick
    near: float = 0.92  # of the plan's cost; until the first bound is there, plans wait
    #: With a smaller share left, starting anew on the rest pays: of the arcs after an ascent, of
    #: the arcs once the LP has begun, whose multipliers are lost, and of the edges after the
    #: Steiner tests.
    arcs_left: float = 0.75
    arcs_left_by_lp: float = 0.4
    edges_left: float = 0.9


REDUCTION = ReductionParameters()


def reduce_and_branch(run: Run, threads: int) -> "Reducer":
    """Solve ever smaller networks, and return the last. With free cable, cuts must finish that."""
    reducer = first = Reducer(run)
    networks = run.details["networks"] = [(run.instance.node_count, len(run.network.tail))]
    work = run.details["work"] = {"plans": 0, "bounds": 0}

    def count_work() -> None:
        work["plans"] += int(reducer.search.plans.work)
        work["bounds"] += int(reducer.run.work)

    try:
        while part := reducer.reduce(threads):
            networks.append((part.instance.node_count, len(part.network.tail)))
            count_work()
            reducer = Reducer(part)
    except KeyboardInterrupt:
        first.ascent = None  # in the middle of a step, its tolls do not give its bound
        raise
    finally:
        certify(run, first.relaxation, first.ascent)
    if run.network.cable.any():
        reducer.branch(threads)
    count_work()
    run.iteration = max(reducer.run.iteration, 1)
    return reducer


class Reducer:
    """The bounds and reduced costs of one network in that sequence."""

    def __init__(self, run: Run) -> None:
        self.run, self.search = run, PlanSearch(run)
        #: The best ascent so far, and the first-order LP's root once that is reached.
        self.ascent: DualAscent | None = None
        self.relaxation: Relaxation | None = None
        self._root: Subproblem | None = None
        self._attempts = 0
        self._pairs = len(run.instance.clients) * len(run.network.tail)
        is_sparse = len(run.network.tail) < REDUCTION.sparse * run.instance.node_count
        self._has_few_detours = is_sparse and self._pairs < THRESHOLDS.lp_pairs / 10
        #: Streets that are nearly a tree have so few paths that a pool of them beats bushes.
        self._is_tree_like = self._has_few_detours and not run.instance.directed
        self._is_tree_like &= bool(run.network.cable.any())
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

    def is_reduced(self, share: float) -> bool:
        """Tell whether under a share of the arcs is left, or one of several candidates."""
        usable, m = self.usable | columns_in(self.run), len(self.run.network.tail)
        is_single = np.count_nonzero(usable[m:]) == 1 < len(self.run.instance.candidates)
        return bool(is_single or np.count_nonzero(usable[:m]) < share * m)

    def reduce(self, threads: int) -> Run | None:
        """Raise the bound, and return a run on a smaller network as soon as there is one."""
        run, is_free = self.run, not self.run.network.cable.any()
        if is_steiner(run.instance):
            self._ascend_once()
            given = run, self.usable, cutoff_of(run), REDUCTION.edges_left
            if not self.is_over and (part := run_on_steiner_graph(*given)):
                return part
        with self.search.beside(threads):
            self._ascend()
            is_small = is_free and self.usable.sum() <= THRESHOLDS.cutting_columns
            if not (self.is_over or self.is_reduced(REDUCTION.arcs_left) or is_small):
                self._root = self._relax()
        # With free cable the LP is quick to repeat, and the Steiner tests gain by every arc gone.
        left = REDUCTION.arcs_left_by_lp if self._root and not is_free else REDUCTION.arcs_left
        if self.is_over or not self.is_reduced(left):
            return None
        return run_on_subnetwork(run, self.usable, cutoff_of(run))

    def branch(self, threads: int) -> None:
        """Branch and bound on the first-order LP."""
        if not self.is_over:
            root, self.run.iteration = self._root or self._relax(), 1
            BranchAndBound(root, self.run.bound, self.search).explore(threads)

    def branch_and_cut(self, threads: int) -> None:
        """Branch and cut; if the simplex method breaks down, branch and bound instead."""
        run, work, is_late, self.run.iteration = self.run, 0, deadline(self.run), 0
        assert self.ascent is not None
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
        if tree.failed:
            self.branch(threads)

    def _ascend(self) -> None:
        """Make the dual ascents that come before the LP."""
        run = self.run
        work: float = min(REDUCTION.work_per_pair * self._pairs, REDUCTION.most_work)
        if self._is_tree_like:
            work = 0
        elif self._is_too_large():
            work = REDUCTION.work_per_pair * self._pairs if run.limits.seconds is None else math.inf
        fewest = 1 if run.network.cable.any() else REDUCTION.ascents
        while self._attempts < fewest or run.work + self.search.plans.work < work:
            if self.is_over or self.is_reduced(REDUCTION.arcs_left):
                return
            self._ascend_once()

    def _is_too_large(self) -> bool:
        """Tell whether a round of the LP would take many seconds, or its bushes much memory."""
        network, forest = self.run.network, incumbent(self.run)
        if not network.cable.any():
            return False
        hops = network._replace(cable=np.ones(len(network.tail)))
        steps = loads_and_distances(hops, forest, top_down(network, forest))[1]
        is_single = len(self.run.instance.candidates) == 1
        is_wide = self._pairs > (THRESHOLDS.one_site_pairs if is_single else THRESHOLDS.bush_pairs)
        is_deep = steps[self.run.instance.clients].sum() > THRESHOLDS.path_steps
        return bool(is_wide or is_deep)

    def _ascend_once(self) -> None:
        run = self.run
        ascent = DualAscent(run, self._attempts)
        self.ascent, self._attempts = self.ascent or ascent, self._attempts + 1
        self._follow(ascent, ascent.cuts(), math.inf)
        if run.network.cable.any() and not self.is_over:
            self.search.guide(ascent.bounds_of_use(), ascent.duals.bound)
            if work := self._work_on_cables():
                self._follow(ascent, ascent.cables(), work)
        if not self.is_over:
            self._eliminate(ascent.bounds_of_use(), ascent.duals.bound)

    def _work_on_cables(self) -> float:
        """Return the work for the second stage: little where the LP chooses facilities quickly."""
        if len(self.run.instance.candidates) == 1 or self._pairs > THRESHOLDS.lp_pairs:
            return math.inf
        return 0 if self._has_few_detours else self._pairs + REDUCTION.facility_work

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

    def _relax(self) -> Subproblem:
        """Solve the LP by the first-order method, and bar columns as its bound rises."""
        run = self.run
        assert self.ascent is not None
        has_bushes = run.network.trench.any() and not self._is_tree_like
        root = (BushSubproblem if has_bushes else Subproblem)(run)
        if root.linked:
            root.rank = root.rank if run.network.cable.any() else self.ascent.ranks()
            root.start_from(self.ascent.multipliers())
        tested, best = run.cost - run.bound, root.value

        def is_enough() -> bool:
            nonlocal tested, best
            if -math.inf < best < root.value < run.bound:  # catching up is a gain too
                self.search.bounds.add(0, root.value - best)
            best = max(best, root.value)
            if (gap := run.cost - root.value) < REDUCTION.arcs_left * tested:
                tested = gap
                bounds = bounds_of_use(root.network, root.value, root.trenches.using)
                self._eliminate(bounds, root.value)
                if self.is_reduced(REDUCTION.arcs_left):  # until then, it gives a certificate
                    in_use = np.bincount(root.pool.column, root.pool.use, len(root.x)) > LP.trace
                    root.allowed = root.allowed & (
                        in_use | columns_in(run) | (self._least <= run.cost)
                    )
            self.search()
            return self.is_reduced(REDUCTION.arcs_left_by_lp) or self.is_over

        effort = BRANCHING.root_rounds, BRANCHING.root_accuracy
        self.relaxation = ascend(root, *effort, self.search, is_enough)
        root.allowed = root.allowed & self.usable
        return root

    def _eliminate(self, bounds: Floats, bound: float) -> None:
        self._least = np.maximum(self._least, bounds)
        self.run.work += 2 * len(bounds)
        self.search.guide(bounds, bound)
        self.search()
