"""Iterated local search (Lourenço, Martin and Stützle 2003): perturb, descend, accept or undo.

The acceptance rule is Metropolis's, as in simulated annealing (Kirkpatrick et al. 1983).
"""

import math
from collections.abc import Callable

import numpy as np

from pctli.core.compiling import Index, Records, boolean, leaf, record
from pctli.core.forests import fill_quota, trim_and_cost
from pctli.core.run import Run, deadline
from pctli.problem import Ints
from pctli.solver.layout import Layout
from pctli.solver.policy import THRESHOLDS
from pctli.solver.search.descent import descend, enqueue_all
from pctli.solver.search.edits import best_forest, load_forest, prune
from pctli.solver.search.penalties import Penalties, count_iteration, has_penalties, is_feasible
from pctli.solver.search.perturbation import (
    PERTURBATION,
    perturb_facilities,
    perturb_trenches,
    uniform,
)
from pctli.solver.search.trail import change_of, commit, cost_change, enqueue, record_best, undo
from pctli.solver.search.tree import MOVES, NONE, Tree, empty_tree

TRENCHES, FACILITIES = 0, 1
#: For each kind of perturbation: its share of the work, its factor of the temperature, its work so
#: far, and the running mean of the logarithm of its losses, which is the temperature's unit.
_PERTURBATION_KIND = record(f8="share temperature work losses log_loss")


class LocalSearch:
    """The present forest of a search, and the best one since it was loaded."""

    def __init__(self, run: Run, layout: Layout, penalties: Penalties | None = None) -> None:
        n = run.instance.node_count
        self._run, self.layout = run, layout
        self.tree = empty_tree(run.network, layout, penalties)
        #: The cost of the present forest, if it is known to be a local optimum.
        self.local_optimum_cost: float | None = None
        self._state = self.tree.state[0]
        self._candidates = layout.candidates.astype(np.uint32)
        self._kinds = np.zeros(2, _PERTURBATION_KIND)
        is_large = n > THRESHOLDS.small_search_nodes
        share = PERTURBATION.facility_share_if_large if is_large else PERTURBATION.facility_share
        share *= len(self._candidates) > 1
        self._kinds["share"][[FACILITIES, TRENCHES]] = share, 1 - share
        self._kinds["temperature"][[FACILITIES, TRENCHES]] = 1.0, PERTURBATION.trench_temperature
        self._slice = 2_000_000 + 50 * n  # work between returns to Python

    @property
    def work(self) -> int:
        """The effort so far, in arcs scanned."""
        return int(self._state["work"])

    def load_forest(self, forest: Ints) -> None:
        """Start from a valid forest in which no junction is a leaf."""
        self.local_optimum_cost = None
        load_forest(self.tree, forest, self.layout.order, self.layout.renamed)

    def best(self) -> Ints:
        """Return the best forest."""
        forest = np.empty(len(self.layout.order), np.int32)
        best_forest(self.tree, self.layout.order, forest)
        return forest

    def descend(self, should_stop: Callable[[], bool]) -> bool:
        """Make improving moves, and tell whether it ended because there was none."""
        state, moves, is_idle = self._state, -1, True
        enough = state["work"] + MOVES.work_per_arc * len(self.tree.arcs) + 10 * self._slice
        while not (is_idle and moves == state["moves"]):
            if state["work"] > enough or should_stop():
                break
            if is_idle:  # a move queues most nodes that could gain by it; a sweep finds the rest
                moves = state["moves"]
                enqueue_all(self.tree)
            is_idle = descend(self.tree, state["work"] + self._slice)
        commit(self.tree)
        record_best(self.tree)
        return bool(is_idle and moves == state["moves"])

    def resume(self) -> None:
        """Go back to the run's best plan, as a local optimum."""
        if self._run.forest is not None and self.local_optimum_cost != self._run.cost:
            polish(self._run, self._run.forest)

    def perturb(self, most: int, temperature: float) -> int:
        """Make up to so many iterations, offer any better plan, and return the number made."""
        state, self.local_optimum_cost = self._state, None
        state["random"], improvements = self._run.rng.integers(2**63), state["improvements"]
        made = iterate(self.tree, self._kinds, self._candidates, most, self._slice, temperature)
        if state["improvements"] > improvements:
            self._run.consider(self.best())
        return made


def search_of(run: Run) -> LocalSearch:
    """Return the run's local search, which is set up once."""
    return run.cached(LocalSearch, run, run.cached(Layout, run.network))


def polish(run: Run, forest: Ints, time_share: float = 1.0) -> float:
    """Descend from a valid forest to a local optimum, offer that, and return its cost."""
    forest = np.array(forest, np.int32)
    trim_and_cost(run.network, forest)
    fill_quota(run.network, forest)
    if run.remaining <= 0 or trim_and_cost(run.network, forest) == math.inf:
        return run.consider(forest)
    search = search_of(run)
    search.load_forest(forest)
    is_optimum = search.descend(deadline(run, time_share))
    cost = run.consider(search.best())
    search.local_optimum_cost = cost if is_optimum else None
    return cost


@leaf
def iterate(
    tree: Tree, kinds: Records, candidates: Index, iterations: int, work: int, temperature: float
) -> int:
    """Make so many iterations, or fewer once about ``work`` is done; return their number."""
    state, trenches, facilities = tree.state[0], kinds[TRENCHES], kinds[FACILITIES]
    done, enough = 0, state.work + work
    while done < iterations and state.work < enough:
        started, work_limit = state.work, state.work + PERTURBATION.most_work
        if facilities.work * trenches.share < trenches.work * facilities.share:
            kind, valid = facilities, perturb_facilities(tree, candidates, work_limit)
        else:
            kind, valid = trenches, perturb_trenches(tree, work_limit)
        pinned, state.pinned = state.pinned, NONE
        if valid and pinned:
            enqueue(tree, prune(tree, pinned))
            valid = descend(tree, work_limit)
        if state.opened > state.p or (state.exactly and state.opened < state.p):
            valid = False
        loss = cost_change(tree) if valid else np.inf
        if _metropolis_accepts(kind, loss, temperature, uniform(state)):
            is_penalised = has_penalties(tree.penalties)
            state.excess += change_of(tree, boolean(False)) if is_penalised else loss
            commit(tree)
            if state.excess < 0 and is_feasible(tree.penalties):
                record_best(tree)
        else:
            undo(tree)
        count_iteration(tree.penalties)
        state.work += 20
        kind.work += state.work - started
        done += max((state.work - started) // PERTURBATION.work_per_iteration, 1)
    return done


@leaf
def _metropolis_accepts(kind: Records, loss: float, temperature: float, draw: float) -> bool:
    """Accept a loss with probability exp(−loss / (temperature × its kind's usual loss))."""
    usual = np.exp(kind.log_loss) if kind.losses else 0.0
    if 1e-9 * usual < loss < np.inf:
        kind.losses = min(kind.losses + 1, PERTURBATION.losses_remembered)
        kind.log_loss += (np.log(loss) - kind.log_loss) / kind.losses
    return loss <= -temperature * kind.temperature * usual * np.log(1 - draw)
