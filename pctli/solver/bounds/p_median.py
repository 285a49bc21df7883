"""The second stage of the bound where there are several candidates: a p-median problem.

Each client offers a price for service. No plan costs less than the sum of the prices, less what the
p candidates that would gain most at those prices gain.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from pctli.problem.instance import Floats, Ints
from pctli.solver.bounds.duals import ROUNDING, WORK_PER_CALL, Duals, Tolls, best_facilities
from pctli.solver.bounds.neighbourhoods import (
    Neighbourhoods,
    add_gains,
    copy_core,
    count_served,
    rooted_cuts,
)
from pctli.solver.bounds.tree_costs import TreeCosts

_FIRST_EFFORT, _EFFORT_GROWTH = 5, 5
_STEPS, _MOST_BLOCKS = 25, 60  # of the subgradient method, on one core of the lists
_MEMORY = 0.02  # the weight of the last step, in the share of steps in which a group opened
_OVERLAPS = (0.05, 0.15, 0.3, 0.5, 0.8)  # shares of its clients that a rounded facility may repeat
_MOST_ROUNDED = 1000  # facilities; rounding runs in Python
_STEP_GROWTH, _STEP_DECAY = 1.2, 0.93  # after a better bound, and otherwise
_BOX = 0.1  # a price may rise by this share in one block
_STALLED, _EFFORT_STALLED = 0.004, 0.02  # shares of the gap that a block and an effort must close
_NEARLY = 1.15  # of its price, the cost up to which a client's paths are worth a search


class PMedian:
    """The prices, as shares of the horizons, and the clients' costs at each group."""

    def __init__(self, duals: Duals, near: Neighbourhoods) -> None:
        self.duals, self.near = duals, near
        n, groups = len(duals.value), len(near.start) - 1
        self._cuts = cuts = rooted_cuts(duals, near.group)
        self.weight = np.r_[np.zeros(n), cuts.weight]
        self.weight[duals.clients] = near.horizon[duals.clients] * duals.graph.demand[duals.clients]
        self.price = np.r_[near.first_price, np.ones(len(cuts.weight))]
        self._settled = float(duals.value.sum() - cuts.weight.sum())  # what no price can change
        self.opening = np.full(groups, np.inf)
        np.minimum.at(self.opening, near.group, np.maximum(cuts.opening, 0))
        self.opening += np.bincount(near.group, np.minimum(cuts.opening, 0))
        self.is_grouped = groups < len(near.group)
        self._exactly = duals.run.network.exactly and not self.is_grouped
        #: At the best bound: each node's price and, on a small network, each group's tolls.
        self.proof: tuple[Floats, dict[int, Tolls]] | None = None
        self._best, self._gains, self._threshold = -np.inf, -self.opening, 0.0
        self._opened: Floats | None = None
        self._trees = TreeCosts(duals, near, self.weight)

    def steps(self) -> Iterator[None]:
        """Improve the prices and the costs in turn, with ever longer searches, while that gains."""
        run, effort = self.duals.run, _FIRST_EFFORT
        yield from self.improve_prices()
        while run.network.trench.any() and effort < _EFFORT_GROWTH * max(len(self.weight), 8):
            before = self._best
            yield from self._raise_costs(effort)
            yield from self.improve_prices()
            if effort > 100 and self._best - before < _EFFORT_STALLED * self._gap:
                return
            effort *= _EFFORT_GROWTH

    def root_tolls(self) -> csr_array:
        """Return what each client's price leaves for each candidate, if none are in groups."""
        duals, lists = self.duals, []
        client = np.r_[np.arange(len(duals.value)), self._cuts.client]
        for members, start in (
            (self.near.members, self.near.start),
            (self._cuts.members, self._cuts.start),
        ):
            nodes, shares = members["node"][: start[-1]], members["share"][: start[-1]]
            amount = (self.price[nodes] - shares) * self.weight[nodes]
            arcs, paid = np.repeat(duals.root_arcs, np.diff(start)), amount > 0
            lists.append(
                Tolls(client[nodes[paid]], arcs[paid], amount[paid], paid.sum(keepdims=True))
            )
        return duals.by_column(lists[0]) + duals.by_column(lists[1])

    def take_suggestion(self) -> Ints | None:
        """Round the last steps: take the candidates that opened most, and share fewest clients."""
        opened, self._opened, near = self._opened, None, self.near
        if opened is None or self.is_grouped or opened.sum() > _MOST_ROUNDED:
            return None
        wanted = min(max(round(opened.sum()), 1), self.duals.run.network.p)
        served, chosen = np.zeros(len(self.price), bool), list[int]()
        ranked = np.argsort(-opened, kind="stable")[: min(6 * wanted, np.count_nonzero(opened))]
        for overlap in _OVERLAPS:
            for group in ranked:
                members = near.members[near.start[group] : near.start[group + 1]]
                own = members["node"][members["share"] < self.price[members["node"]]]
                if len(chosen) < wanted and served[own].sum() < overlap * len(own):
                    served[own] = True
                    chosen.append(group)
        return self.duals.run.instance.candidates[chosen]

    def _whole_prices(self) -> Floats:
        """Return what each node offers for its trenches and its cables together."""
        n, offered = len(self.duals.value), self.price * self.weight
        prices = self.duals.value + offered[:n]
        prices[self._cuts.client] += offered[n:] - self._cuts.weight
        return prices

    @property
    def _gap(self) -> float:
        return self.duals.run.cost - self._settled - self._best

    def improve_prices(self, blocks: int = _MOST_BLOCKS) -> Iterator[None]:
        """Take averaged subgradient steps, as in the volume algorithm (Barahona and Anbil 2000)."""
        near, weight, run = self.near, self.weight, self.duals.run
        core, ends = np.empty(near.start[-1] + 1, near.members.dtype), np.zeros_like(near.start)
        opened = np.zeros(len(self.opening))
        lists = (core, ends), (self._cuts.members, self._cuts.start)
        direction, step, stalled, self._best = np.zeros(len(weight)), 0.1, 0, -np.inf
        for block in range(blocks):
            most, before = np.minimum(self.price * (1 + _BOX) + _BOX / 20, 1), self._best
            copy_core(near.members, near.start, most, core, ends)
            price, target = self.price, run.cost - self._settled
            for turn in range(block * _STEPS, (block + 1) * _STEPS):
                gains, served = -self.opening, np.zeros(len(price))
                for members, start in lists:
                    add_gains(members, start, weight, price, gains)
                chosen, threshold = best_facilities(gains, run.network.p, self._exactly)
                for members, start in lists:
                    count_served(members, start, price, chosen, served)
                paid = float(weight @ price)
                bound = paid - gains[chosen].sum() - ROUNDING * (paid + abs(gains[chosen]).sum())
                direction += max(0.05, 1 / (turn + 1)) * (1 - served - direction)
                opened *= 1 - _MEMORY
                opened[chosen] += _MEMORY
                if bound > self._best:
                    self.price, self._gains, self._threshold = price, gains, threshold
                    self._best, step = bound, min(step * _STEP_GROWTH, 2.0)
                else:
                    step *= _STEP_DECAY
                moving = np.where(direction > 0, self.price < 1, self.price > 0)
                slope = max(float(weight @ (direction * moving) ** 2), ROUNDING * target)
                length = step * max(target - self._best, 0) / (slope or np.inf)
                price = np.clip(self.price + length * direction, 0, most)
                run.work += 1500 + (ends[-1] + 10 * len(price)) // 20
                if ends[-1] > WORK_PER_CALL:
                    self._prove()
                    yield
            self._prove()
            yield
            stalled = stalled + 1 if self._best - before <= _STALLED * self._gap else 0
            if stalled == 2:
                break
        self._opened = opened
        yield

    def _prove(self) -> None:
        duals = self.duals
        if (bound := self._settled - ROUNDING * duals.value.sum() + self._best) > duals.bound:
            duals.bound, duals.least_slack = bound, self._trees.least_slack
            duals.penalty = np.maximum(self._threshold - self._gains, 0)[self.near.group]
            self.proof = self._whole_prices(), dict(self._trees.tolls)
            duals.run.prove(bound)

    def _raise_costs(self, effort: int) -> Iterator[None]:
        """Run an ascent for each group that might open at slightly higher prices."""
        near, cuts, gains = self.near, self._cuts, -self.opening
        higher = self.price * (1 + self._gap / (self.weight @ self.price or np.inf))
        add_gains(near.members, near.start, self.weight, higher, gains)
        add_gains(cuts.members, cuts.start, self.weight, self.price, gains)
        below = _NEARLY * higher
        for group in np.flatnonzero(gains >= self._threshold).tolist():
            yield from self._trees.raise_costs(group, below, effort)
