"""The compiled local search, set up for one network."""

import math
from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from pctli.instance import Ints
from pctli.kernels import planting
from pctli.kernels.forests import fill_quota, trim_and_cost
from pctli.kernels.kicks import FACILITIES, KIND, TRENCHES, iterate
from pctli.kernels.moves import descend
from pctli.kernels.network import Network
from pctli.kernels.tree import NODE, SLOT, STATE, Tree, keep, keep_as_best
from pctli.methods.run import Run
from pctli.methods.search.clock import after
from pctli.methods.search.layout import Layout

# Moving a facility disturbs a whole tree, and in a large network the trenches need the time more.
LARGE = 5000
_FACILITY_SHARE, _FACILITY_SHARE_IF_LARGE = 0.75, 0.35
# On a very long path, trees can trade their end nodes almost for ever. A descent ends after this.
_WORK_PER_ARC = 500


class LocalSearch:
    """A changeable forest over a network, and the best that it has been since it was planted."""

    def __init__(self, network: Network) -> None:
        n = len(network.demand)
        self.layout = layout = Layout(network)
        state = np.zeros(1, STATE)
        state["p"], state["exactly"] = network.p, network.exactly
        state["junctions"], state["one_way"] = not network.demand.all(), layout.one_way
        self.tree = Tree(
            nodes=np.zeros(n + 1, NODE),
            kept=np.zeros(n + 1, NODE),
            sites=layout.sites,
            arcs=layout.arcs,
            outs=layout.outs,
            slots=np.zeros(n + 1, SLOT),
            state=state,
            heap=np.empty(n + 1, np.int32),
            keys=np.empty(n + 1),
            place=np.full(n + 1, -1, np.int32),
        )
        #: The cost of the present forest, for whoever knows it to be a local optimum.
        self.settled: float | None = None
        self._state = state[0]
        self._candidates = layout.candidates.astype(np.uint32)
        self._kinds = np.zeros(2, KIND)
        share = _FACILITY_SHARE_IF_LARGE if n > LARGE else _FACILITY_SHARE
        share *= len(self._candidates) > 1
        self._kinds["share"][[FACILITIES, TRENCHES]] = share, 1 - share
        self._kinds["heat"][[FACILITIES, TRENCHES]] = 1.0, 0.5
        self._slice = 2_000_000 + 50 * n  # work between returns to Python

    def plant(self, forest: Ints) -> None:
        """Start from a valid forest in which no junction is a leaf."""
        self.settled = None
        planting.plant(self.tree, forest, self.layout.order, self.layout.renamed)

    def best(self) -> Ints:
        """Return the best forest."""
        forest = np.empty(len(self.layout.order), np.int32)
        planting.harvest(self.tree, self.layout.order, forest)
        return forest

    def descend(self, should_stop: Callable[[], bool]) -> bool:
        """Make improving moves, and tell whether it ended because there was none."""
        state, moves, is_idle = self._state, -1, True
        enough = state["work"] + _WORK_PER_ARC * len(self.tree.arcs) + 10 * self._slice
        while not (is_idle and moves == state["moves"]):
            if state["work"] > enough or should_stop():
                break
            if is_idle:  # a move wakes most nodes that could gain by it; a sweep finds the rest
                moves = state["moves"]
                planting.wake_all(self.tree)
            is_idle = descend(self.tree, state["work"] + self._slice)
        keep(self.tree)
        keep_as_best(self.tree)
        return bool(is_idle and moves == state["moves"])

    def kick(self, iterations: int, heat: float, rng: np.random.Generator) -> tuple[int, bool]:
        """Kick for a while; return the iterations made, and whether the best forest changed."""
        self.settled = None
        self._state["random"], records = rng.integers(2**63), self._state["records"]
        made = iterate(self.tree, self._kinds, self._candidates, iterations, self._slice, heat)
        return made, self._state["records"] > records


_searches: WeakKeyDictionary[Run, LocalSearch] = WeakKeyDictionary()


def search_of(run: Run) -> LocalSearch:
    """Return the run's local search, which is set up once."""
    if run not in _searches:
        _searches[run] = LocalSearch(run.network)
    return _searches[run]


def polish(run: Run, forest: Ints, time_share: float = 1.0) -> float:
    """Descend from a valid forest to a local optimum, offer that, and return its cost."""
    forest = np.array(forest, np.int32)
    trim_and_cost(run.network, forest)
    fill_quota(run.network, forest)
    if run.remaining <= 0 or trim_and_cost(run.network, forest) == math.inf:
        return run.offer(forest)
    search = search_of(run)
    search.plant(forest)
    is_optimum = search.descend(after(run, time_share))
    cost = run.offer(search.best())
    search.settled = cost if is_optimum else None
    return cost
