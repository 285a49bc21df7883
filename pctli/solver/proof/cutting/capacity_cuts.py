"""Extended capacity cuts (Uchoa et al. 2008), with an x for each range of a column's load.

What enters a set S of nodes, less what leaves it, is its demand b(S):

    Σ over the x into S of most · x  −  Σ over the x out of S of least · x  ≥  b(S).

That is a multistar (Hall 1996). Mixed-integer rounding with the capacity as divisor gives the
rounded capacity cut, that S is entered ⌈b(S) / capacity⌉ times. Other divisors give more.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pctli.core.network import ROOT
from pctli.problem import Bools, Floats, Ints, Numbers
from pctli.solver.proof.cutting.master import Cuts


class CapacityCutParameters(NamedTuple):
    """How many sets and divisors are tried, and how many cuts are kept."""

    divisors: int = 24
    most_cuts: int = 100  # in a round; they are dense
    noise: float = 0.5  # on a node's ties to a growing set, so that each round sees other sets
    violation: float = 1e-3
    safety: float = 1e-7  # the share of a divisor by which each load is rounded the safe way


CAPACITY_CUTS = CapacityCutParameters()


class Loads(NamedTuple):
    """For each x: its column, the least and the most cables that it carries, and its cost."""

    column: Numbers
    least: Floats
    most: Floats
    cost: Floats
    is_first: Bools  # whether the LP starts with it


class CapacityCuts:
    """Its rows are ``width`` wide, and the x come first."""

    def __init__(
        self, demand: Floats, tail: Ints, head: Ints, least: Floats, most: Floats, width: int
    ) -> None:
        self._demand, self._width = np.r_[demand, 0.0], width
        self._tail, self._head = np.where(tail == ROOT, len(demand), tail), head
        self._least, self._most = least, most
        #: The distinct coefficients, and where each x's is if it enters a set, and if it leaves.
        self._values, place = np.unique(np.r_[most, -least], return_inverse=True)
        self._in, self._out = place.reshape(2, -1)
        self._rng = np.random.default_rng(0)

    def balances(self) -> tuple[Cuts, Floats]:
        """Return the row of each single node, and its upper limit: the same, if loads are exact."""
        n, x = len(self._demand) - 1, np.arange(len(self._head))
        places, unit = (np.r_[self._head, self._tail], np.r_[x, x]), self._demand.max()
        entries = np.r_[self._most, -self._least] / unit, places
        rows, least = sparse.csr_array(entries, (n + 1, self._width))[:n], self._demand[:n] / unit
        is_vague = np.bincount(places[0], np.tile(self._most > self._least, 2), n + 1)[:n] > 0
        return Cuts(rows, least), np.where(is_vague, np.inf, least)

    def violated(self, point: Floats, alive: Bools) -> Cuts:
        """Return the most violated cuts on sets that are grown along the trenches of a point."""
        used = np.flatnonzero(point[: len(self._head)] > 1e-9)
        sets = self._sets(used, point[used])
        into, out_of = sets[:, self._head[used]], sets[:, self._tail[used]]
        kinds, kind = np.unique(np.r_[self._in[used], self._out[used]], return_inverse=True)
        by_kind = sparse.csr_array((np.tile(point[used], 2), (np.arange(len(kind)), kind)))
        mass, demand = np.c_[into & ~out_of, out_of & ~into] @ by_kind, sets @ self._demand
        divisors = self._divisors(used)
        amounts, amount = np.unique(demand, return_inverse=True)
        short = np.empty((len(sets), len(divisors)))
        for at, total in enumerate(amounts):
            rounded, least = _rounded(self._values[kinds, None], total, divisors)
            short[amount == at] = least - mass[amount == at] @ rounded
        best, worst = short.argmax(axis=1), short.max(axis=1)
        # A small set gives a short row, and sets that overlap much give nearly the same one.
        score = np.where(worst > CAPACITY_CUTS.violation, worst / sets.sum(axis=1) ** 0.25, 0)
        rows, limits = [sparse.csr_array((0, self._width))], list[Floats]()
        living = np.flatnonzero(alive[: len(self._head)])
        head, tail = self._head[living], self._tail[living]
        while len(limits) < CAPACITY_CUTS.most_cuts and score[at := int(score.argmax())] > 0:
            inside = sets[at]
            rounded, least = _rounded(self._values, demand[at], divisors[best[at]])
            crossing = np.flatnonzero(inside[head] != inside[tail])
            x = living[crossing]
            values = rounded[np.where(inside[head[crossing]], self._in[x], self._out[x])]
            row = values[values != 0], x[values != 0], [0, np.count_nonzero(values)]
            rows.append(sparse.csr_array(row, (1, self._width)))
            limits.append(least)
            score[(sets & inside).sum(axis=1) > 0.8 * (sets | inside).sum(axis=1)] = 0
        return Cuts(sparse.vstack(rows, format="csr"), np.array(limits, float))

    def _sets(self, used: Numbers, x: Floats) -> Bools:
        """Grow a set from each client, always by the node that has most trench to it."""
        n, clients = len(self._demand), np.flatnonzero(self._demand)
        ties = np.zeros((n, n))
        np.add.at(ties, (self._tail[used], self._head[used]), x)
        is_source = ties[-1] > 1 - 1e-6  # a set that holds a facility needs no trench
        is_source[-1] = True
        ties += ties.T
        ties[:, is_source] = 0.0
        inside, found = np.eye(n, dtype=bool)[clients], []
        pull, noise = ties[clients], CAPACITY_CUTS.noise * self._rng.random((len(clients), 1))
        while len(inside):
            found.append(inside.copy())
            drawn = np.where(inside, 0, pull) * (1 + noise * self._rng.random(pull.shape))
            grows = drawn.max(axis=1) > 0
            inside, pull, noise = inside[grows], pull[grows], noise[grows]
            node = drawn[grows].argmax(axis=1)
            inside[np.arange(len(node)), node] = True
            pull += ties[node]
        sets = np.concatenate(found)
        return sets[np.unique(sets @ np.sin(np.arange(1, n + 1)), return_index=True)[1]]

    def _divisors(self, used: Numbers) -> Floats:
        loads = np.unique(self._most[used])
        loads = loads[loads > 0]
        every = np.unique(np.outer(loads, [1, 1 / 2, 1 / 3]))
        every = every[every > self._demand[self._demand > 0].min()]
        return np.r_[loads[-2:], self._rng.permutation(every)[: CAPACITY_CUTS.divisors]]


def _rounded(values: Floats, demand: float, divisor: Floats) -> tuple[Floats, Floats]:
    """Round the row ``values @ x >= demand`` by each divisor; return its two new sides."""
    least = np.ceil(demand / divisor - CAPACITY_CUTS.safety)
    rest = np.clip(demand / divisor - least + 1, CAPACITY_CUTS.safety, 1)
    whole, part = np.divmod(values / divisor, 1)
    return whole + np.minimum(part / rest, 1), least
