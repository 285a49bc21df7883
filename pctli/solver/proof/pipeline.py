"""The way to a proof, from a first plan: ascend, reduce, solve the LP, and branch.

Whenever a bound has ruled out many columns, these steps start again on the rest. Between any two
of their moves, the search for plans gets its share of the work.
"""

import math
from collections.abc import Callable, Generator
from contextlib import closing
from typing import NamedTuple

import numpy as np

from pctli.core.forests import loads_and_distances, top_down
from pctli.core.run import Run, incumbent
from pctli.problem import Bools, Floats
from pctli.solver.bounds.ascent import DualAscent, bounds_of_use
from pctli.solver.bounds.augmented_lagrangian import LP
from pctli.solver.bounds.bush_subproblem import BushSubproblem
from pctli.solver.bounds.relaxation import Relaxation, ascend
from pctli.solver.bounds.subproblem import Subproblem
from pctli.solver.policy import THRESHOLDS, begin_stage, lp_starts_cold, pair_count
from pctli.solver.presolve.steiner import is_steiner
from pctli.solver.proof.branch_and_bound import BranchAndBound, cutoff_of
from pctli.solver.proof.certificate import certify
from pctli.solver.proof.plan_search import PLAN_SEARCH, PlanSearch
from pctli.solver.proof.subnetwork import columns_in, run_on_steiner_graph, run_on_subnetwork


class PipelineParameters(NamedTuple):
    """How dual ascents, the LP and reductions take turns. Work is counted in arcs scanned."""

    ascents: int = 3  # before the LP, with free cable; each order rules out other arcs
    work_per_pair: int = 3  # for ascents and plans, since the LP is slow from a poor plan
    most_work: int = 400_000_000  # of that kind, unless the LP is too large and only a last resort
    facility_work: int = 1_000_000  # and one for each f, before the LP chooses better
    sparse: float = 2.5  # arcs for each node; a tree has 2, and so few paths that the LP is quick
    near: float = 0.92  # of the plan's cost; until the first bound is there, plans wait
    #: Under side constraints, so many ascents must narrow the gap by this share.
    patience: int = 3
    gain: float = 0.02
    #: With a smaller share left, starting anew on the rest pays: of the arcs after an ascent, of
    #: the arcs once the LP has begun, whose multipliers are lost, and of the edges after the
    #: Steiner tests.
    arcs_left: float = 0.75
    arcs_left_by_lp: float = 0.4
    edges_left: float = 0.9
    root_rounds: int = 400  # of pricing; many, since every node starts from the root's pool
    #: The share of the LP's value from which branching gains faster. After an ascent it is less,
    #: as the LP then rules out columns too.
    cold_accuracy: float = 1e-3
    warm_accuracy: float = 3e-4


PIPELINE = PipelineParameters()


def close_gap(run: Run, threads: int) -> None:
    """Raise the bound of a run that has a plan, and improve the plan, until the two meet."""
    has_root = run.limits.iterations != 0 and run.cost > 0
    if lp_starts_cold(run):
        begin_stage(run, "branch and bound")
        network = Reducer(run, PLAN_SEARCH.most_share_beside_lp)
        network.solve_lp()
        certify(run, network.relaxation)
    else:
        begin_stage(run, "dual ascent")
        network = _reduce(run, threads)
    if has_root and not network.is_over:
        root, network.run.iteration = network.root or network.solve_lp(), 1
        BranchAndBound(root, network.run.bound, network.search).explore(threads)
    run.iteration = max(network.run.iteration, int(has_root))


def _reduce(run: Run, threads: int) -> "Reducer":
    """Bound ever smaller networks, and return the last."""
    first = network = Reducer(run)
    sizes = run.details["networks"] = []
    try:
        while True:
            sizes.append((network.run.instance.node_count, len(network.run.network.tail)))
            part = network.reduce(threads)
            if network.root:
                begin_stage(run, "branch and bound")
            if not part:
                return network
            network = Reducer(part)
    except KeyboardInterrupt:
        first.ascent = None  # in the middle of a step, its multipliers do not give its bound
        raise
    finally:
        certify(run, first.relaxation, first.ascent)


def repeat_ascents(run: Run, is_late: Callable[[], bool]) -> None:
    """Make dual ascents and search for plans, for as long as the gap narrows.

    This is for forced sites and optional clients, which an ascent keeps. In the relaxed problem
    each optional client is a leaf, so no cuts would merge, and the work would be quadratic.
    """
    network, gaps = Reducer(run, is_late=is_late), [math.inf] * PIPELINE.patience
    while not network.is_over:
        network.ascend_once()
        gaps.append(run.cost - run.bound)
        if gaps[-1] > (1 - PIPELINE.gain) * gaps[-1 - PIPELINE.patience]:
            return


class Reducer:
    """The bounds and reduced costs of one network, and the search for its plans."""

    def __init__(
        self,
        run: Run,
        most_share: float = PLAN_SEARCH.most_share,
        is_late: Callable[[], bool] = lambda: False,
    ) -> None:
        self.run, self.search, self._is_late = run, PlanSearch(run, most_share), is_late
        #: The best ascent so far, and the LP once that is solved.
        self.ascent: DualAscent | None = None
        self.root: Subproblem | None = None
        self.relaxation: Relaxation | None = None
        self._attempts, self._pairs = 0, pair_count(run)
        is_sparse = len(run.network.tail) < PIPELINE.sparse * run.instance.node_count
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
        return self.run.proved or self.run.out_of_time or self._is_late()

    def is_reduced(self, share: float) -> bool:
        """Tell whether under a share of the arcs is left, or one of several candidates."""
        usable, m = self.usable | columns_in(self.run), len(self.run.network.tail)
        is_single = np.count_nonzero(usable[m:]) == 1 < len(self.run.instance.candidates)
        return bool(is_single or np.count_nonzero(usable[:m]) < share * m)

    def reduce(self, threads: int) -> Run | None:
        """Raise the bound, and return a run on a smaller network as soon as there is one."""
        run = self.run
        if is_steiner(run.instance):
            self.ascend_once()
            given = run, self.usable, cutoff_of(run), PIPELINE.edges_left
            if not self.is_over and (part := run_on_steiner_graph(*given)):
                return part
        with self.search.beside(threads):
            self._ascend()
            if not (self.is_over or self.is_reduced(PIPELINE.arcs_left)):
                self.solve_lp()
        # With free cable the LP is quick to repeat, and the Steiner tests gain by every arc gone.
        is_dear = self.root and run.network.cable.any()
        left = PIPELINE.arcs_left_by_lp if is_dear else PIPELINE.arcs_left
        if self.is_over or not self.is_reduced(left):
            return None
        return run_on_subnetwork(run, self.usable, cutoff_of(run))

    def _ascend(self) -> None:
        """Make the dual ascents that come before the LP."""
        run = self.run
        work: float = min(PIPELINE.work_per_pair * self._pairs, PIPELINE.most_work)
        if self._is_tree_like:
            work = 0
        elif self._is_too_large():
            work = PIPELINE.work_per_pair * self._pairs if run.limits.seconds is None else math.inf
        fewest = 1 if run.network.cable.any() else PIPELINE.ascents
        while self._attempts < fewest or run.work + self.search.plans.work < work:
            if self.is_over or self.is_reduced(PIPELINE.arcs_left):
                return
            self.ascend_once()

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

    def ascend_once(self) -> None:
        """Make a dual ascent, in an order of its own, and bar the columns that it rules out."""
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
        is_single = len(self.run.instance.candidates) == 1
        if is_single or self._pairs > THRESHOLDS.lp_pairs or self.run.side is not None:
            return math.inf
        return 0 if self._has_few_detours else self._pairs + PIPELINE.facility_work

    def _follow(self, ascent: DualAscent, steps: Generator[None, None, None], work: float) -> None:
        """Take an ascent's steps, and give the plans their turn once the first bound is near."""
        run, enough = self.run, self.run.work + work
        with closing(steps):
            for _ in steps:
                if self.ascent is None or ascent.duals.bound > self.ascent.duals.bound:
                    self.ascent = ascent
                if (facilities := ascent.suggestion()) is not None:
                    self.search.try_facilities(facilities)
                self.search(waiting=ascent.attempt == 0 and run.bound < PIPELINE.near * run.cost)
                run.heartbeat()
                if self.is_over or run.work > enough:
                    return

    def solve_lp(self) -> Subproblem:
        """Solve the LP. After an ascent, start from its multipliers and go on barring columns."""
        run = self.run
        if self.ascent is None:
            self.root = Subproblem(run)
            rounds = 0 if run.limits.iterations == 0 or run.proved else PIPELINE.root_rounds
            self.relaxation = ascend(self.root, rounds, PIPELINE.cold_accuracy, self.search)
            return self.root
        has_bushes = run.network.trench.any() and not self._is_tree_like
        root = self.root = (BushSubproblem if has_bushes else Subproblem)(run)
        if root.linked:
            root.rank = root.rank if run.network.cable.any() else self.ascent.ranks()
            root.start_from(self.ascent.multipliers())
        tested, best = run.cost - run.bound, root.value

        def is_enough() -> bool:
            nonlocal tested, best
            if -math.inf < best < root.value < run.bound:  # catching up is a gain too
                self.search.bounds.add(0, root.value - best)
            best = max(best, root.value)
            if (gap := run.cost - root.value) < PIPELINE.arcs_left * tested:
                tested = gap
                bounds = bounds_of_use(root.network, root.value, root.trenches.using)
                self._eliminate(bounds, root.value)
                if self.is_reduced(PIPELINE.arcs_left):  # until then, it gives a certificate
                    in_use = np.bincount(root.pool.column, root.pool.use, len(root.x)) > LP.trace
                    needed = in_use | columns_in(run) | (self._least <= run.cost)
                    root.allowed = root.allowed & needed
            self.search()
            return self.is_reduced(PIPELINE.arcs_left_by_lp) or self.is_over

        effort = PIPELINE.root_rounds, PIPELINE.warm_accuracy
        self.relaxation = ascend(root, *effort, self.search, is_enough)
        root.allowed = root.allowed & self.usable
        return root

    def _eliminate(self, bounds: Floats, bound: float) -> None:
        self._least = np.maximum(self._least, bounds)
        self.run.work += 2 * len(bounds)
        self.search.guide(bounds, bound)
        self.search()
