"""The Lagrangian bound of the p-median problem (Cornuéjols, Fisher and Nemhauser 1977).

It is the ascent's second stage where there are several candidates. With a multiplier, or price,
u(k) on serving each client, opening i gains Σ max(0, u(k) − c(i,k)), where c is the least that k
costs in the tree of i. No plan costs less than the sum of the prices, less the p largest gains.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from pctli.core.compiling import Records, leaf
from pctli.problem import Floats, Ints, Numbers
from pctli.solver.bounds.cables import lengthen_paths, no_guide, open_account
from pctli.solver.bounds.duals import (
    ASCENT,
    Duals,
    Lambdas,
    best_facilities,
    dual_bound,
    empty_lambdas,
)
from pctli.solver.bounds.neighbourhoods import (
    P_MEDIAN,
    ROUNDED_DOWN,
    Neighbourhoods,
    lower_distances,
    rooted_cuts,
)


class PMedian:
    """The prices, as shares of the horizons, and the clients' costs at each group."""

    def __init__(self, duals: Duals, near: Neighbourhoods) -> None:
        self.duals, self.near = duals, near
        n, groups = len(duals.value), len(near.start) - 1
        self._cuts = cuts = rooted_cuts(duals, near.group)
        self.weight = np.r_[np.zeros(n), cuts.weight]
        self.weight[duals.clients] = near.horizon[duals.clients] * duals.graph.demand[duals.clients]
        #: The highest prices, at which the horizon or the prize is reached.
        self._top, left = np.ones(len(self.weight)), np.maximum(duals.prize - duals.value, 0)
        np.divide(left, self.weight[:n], out=self._top[:n], where=left < self.weight[:n])
        self.price = np.minimum(np.r_[near.first_price, np.ones(len(cuts.weight))], self._top)
        self._forced = np.bincount(near.group, duals.forced) > 0
        self._settled = float(duals.value.sum() - cuts.weight.sum())  # what no price can change
        self.opening = np.full(groups, np.inf)
        np.minimum.at(self.opening, near.group, np.maximum(cuts.opening, 0))
        self.opening += np.bincount(near.group, np.minimum(cuts.opening, 0))
        self.is_grouped = groups < len(near.group)
        self._exactly = duals.run.network.exactly and not self.is_grouped
        #: At the best bound: each node's price and, on a small network, each group's multipliers.
        self.proof: tuple[Floats, dict[int, Lambdas]] | None = None
        self._best, self._gains, self._threshold = -np.inf, -self.opening, 0.0
        self._opened: Floats | None = None
        self._trees = TreeCosts(duals, near, self.weight)

    def steps(self) -> Iterator[None]:
        """Improve the prices and the costs in turn, with ever longer searches, while that gains."""
        run, effort = self.duals.run, P_MEDIAN.first_effort
        yield from self.improve_prices()
        longest = P_MEDIAN.effort_growth * max(len(self.weight), 8)
        while run.network.trench.any() and effort < longest:
            before = self._best
            yield from self._raise_costs(effort)
            yield from self.improve_prices()
            if effort > 100 and self._best - before < P_MEDIAN.effort_stalled * self._gap:
                return
            effort *= P_MEDIAN.effort_growth

    def root_lambdas(self) -> csr_array:
        """Return the multipliers max(0, u(k) − c(i,k)) of the root arcs, if no group has two."""
        duals, lists = self.duals, []
        client = np.r_[np.arange(len(duals.value)), self._cuts.client]
        for members, start in ((one.members, one.start) for one in (self.near, self._cuts)):
            nodes, shares = members["node"][: start[-1]], members["share"][: start[-1]]
            amount = (self.price[nodes] - shares) * self.weight[nodes]
            arcs, paid = np.repeat(duals.root_arcs, np.diff(start)), amount > 0
            listed = Lambdas(client[nodes[paid]], arcs[paid], amount[paid], paid.sum(keepdims=True))
            lists.append(duals.by_column(listed))
        return lists[0] + lists[1]

    def take_suggestion(self) -> Ints | None:
        """Round the averaged solution: take those that opened most, with little overlap."""
        opened, self._opened, near = self._opened, None, self.near
        if opened is None or self.is_grouped or opened.sum() > P_MEDIAN.most_rounded:
            return None
        wanted = min(max(round(opened.sum()), 1), self.duals.run.network.p)
        served, chosen = np.zeros(len(self.price), bool), list[int]()
        opened[self._forced] = np.inf
        ranked = np.argsort(-opened, kind="stable")[: min(6 * wanted, np.count_nonzero(opened))]
        for overlap in P_MEDIAN.overlaps:
            for group in ranked:
                members = near.members[near.start[group] : near.start[group + 1]]
                own = members["node"][members["share"] < self.price[members["node"]]]
                is_due = self._forced[group] and group not in chosen
                if is_due or (len(chosen) < wanted and served[own].sum() < overlap * len(own)):
                    served[own] = True
                    chosen.append(group)
        return self.duals.run.instance.candidates[chosen]

    def _whole_prices(self) -> Floats:
        """Return each node's price, with the duals of its cuts added."""
        n, offered = len(self.duals.value), self.price * self.weight
        prices = self.duals.value + offered[:n]
        prices[self._cuts.client] += offered[n:] - self._cuts.weight
        return prices

    @property
    def _gap(self) -> float:
        return self.duals.run.cost - self._settled - self._best

    def improve_prices(self, blocks: int = P_MEDIAN.most_blocks) -> Iterator[None]:
        """Take averaged subgradient steps, as in the volume algorithm (Barahona and Anbil 2000)."""
        near, weight, run, p = self.near, self.weight, self.duals.run, self.duals.run.network.p
        core, ends = np.empty(near.start[-1] + 1, near.members.dtype), np.zeros_like(near.start)
        opened = np.zeros(len(self.opening))
        lists = (core, ends), (self._cuts.members, self._cuts.start)
        direction, step, stalled, self._best = np.zeros(len(weight)), 0.1, 0, -np.inf
        for block in range(blocks):
            most = np.minimum(self.price * (1 + P_MEDIAN.box) + P_MEDIAN.box / 20, self._top)
            copy_core(near.members, near.start, most, core, ends)
            price, target, before = self.price, run.cost - self._settled, self._best
            first = block * P_MEDIAN.steps_per_block
            for turn in range(first, first + P_MEDIAN.steps_per_block):
                gains, served = -self.opening, np.zeros(len(price))
                for members, start in lists:
                    add_gains(members, start, weight, price, gains)
                chosen, threshold = best_facilities(gains, p, self._exactly, self._forced)
                for members, start in lists:
                    count_served(members, start, price, chosen, served)
                bound = dual_bound(float(weight @ price), gains[chosen])
                direction += max(0.05, 1 / (turn + 1)) * (1 - served - direction)
                opened *= 1 - P_MEDIAN.memory
                opened[chosen] += P_MEDIAN.memory
                if bound > self._best:
                    self.price, self._gains, self._threshold = price, gains, threshold
                    self._best, step = bound, min(step * P_MEDIAN.step_growth, 2.0)
                else:
                    step *= P_MEDIAN.step_decay
                moving = np.where(direction > 0, self.price < self._top, self.price > 0)
                slope = max(float(weight @ (direction * moving) ** 2), ASCENT.rounding * target)
                length = step * max(target - self._best, 0) / (slope or np.inf)
                price = np.clip(self.price + length * direction, 0, most)
                run.work += 1500 + (ends[-1] + 10 * len(price)) // 20
                if ends[-1] > ASCENT.work_per_call:
                    self._prove()
                    yield
            self._prove()
            yield
            stalled = stalled + 1 if self._best - before <= P_MEDIAN.stalled * self._gap else 0
            if stalled == 2:
                break
        self._opened = opened
        yield

    def _prove(self) -> None:
        duals = self.duals
        bound = self._settled - ASCENT.rounding * duals.value.sum() + self._best
        if bound > duals.bound:
            duals.bound, duals.least_slack = bound, self._trees.least_slack
            duals.penalty = np.maximum(self._threshold - self._gains, 0)[self.near.group]
            self.proof = self._whole_prices(), dict(self._trees.lambdas)
            duals.report()

    def _raise_costs(self, effort: int) -> Iterator[None]:
        """Run an ascent for each group that might open at slightly higher prices."""
        near, cuts, gains = self.near, self._cuts, -self.opening
        higher = self.price * (1 + self._gap / (self.weight @ self.price or np.inf))
        add_gains(near.members, near.start, self.weight, higher, gains)
        add_gains(cuts.members, cuts.start, self.weight, self.price, gains)
        below = P_MEDIAN.nearly * higher
        for group in np.flatnonzero((gains >= self._threshold) | self._forced).tolist():
            yield from self._trees.raise_costs(group, below, effort)


@leaf
def copy_core(members: Records, start: Numbers, most: Floats, core: Records, ends: Numbers) -> None:
    """Copy the members that would add to a gain at the prices ``most``."""
    filled = 0
    for group in range(len(start) - 1):
        for member in members[start[group] : start[group + 1]]:
            core[filled].node, core[filled].share = member.node, member.share
            filled += member.share < most[member.node]
        ends[group + 1] = filled


@leaf
def add_gains(
    members: Records, start: Numbers, weight: Floats, price: Floats, gains: Floats
) -> None:
    """Add to each group what its clients' prices exceed their costs by."""
    for group in range(len(gains)):
        gain = 0.0
        for member in members[start[group] : start[group + 1]]:
            gain += weight[member.node] * max(price[member.node] - member.share, 0.0)
        gains[group] += gain


@leaf
def count_served(
    members: Records, start: Numbers, price: Floats, groups: Numbers, served: Floats
) -> None:
    """Count, for each client, those of the groups that would serve it at its price."""
    for group in groups:
        for member in members[start[group] : start[group + 1]]:
            served[member.node] += price[member.node] > member.share


class TreeCosts:
    """The costs c(i,k): the cable of k from i, raised by an ascent on its paths, group by group.

    A trench lies in one tree only, so each group's ascent may use all the slack that the cuts left.
    """

    def __init__(self, duals: Duals, near: Neighbourhoods, weight: Floats) -> None:
        n = len(duals.value)
        self._duals, self._near, self._weight = duals, near, weight
        #: Each arc's least slack in any tree.
        self.least_slack = duals.slack.copy()
        #: On a small network, each group's multipliers.
        self.lambdas: dict[int, Lambdas] = {}
        self._slack, self._potential = duals.slack.copy(), np.r_[np.inf, near.horizon[1:]]
        self._account, self._guide = open_account(np.zeros(n), len(duals.slack)), no_guide(n)
        self._lambdas, self._is_source = empty_lambdas(duals.room), np.zeros(n, bool)

    def raise_costs(self, group: int, below: Floats, effort: int) -> Iterator[None]:
        """Run the ascent for the group's clients whose cost, as a share, is under ``below``."""
        duals, near, account, own = self._duals, self._near, self._account, self._lambdas
        graph, labels, slack, potential = duals.graph, duals.labels, self._slack, self._potential
        sources = near.sources[near.first_source[group] : near.first_source[group + 1]]
        inside = labels.settled[: lower_distances(graph, labels, potential, sources)].copy()
        members = near.members[near.start[group] : near.start[group + 1]]
        nodes = members["node"].copy()
        share = potential[nodes] / near.horizon[nodes]
        account.value[nodes] = account.end[nodes] = account.start[nodes] = own.size[0] = 0
        account.most[nodes] = (1 - share) * self._weight[nodes]
        self._is_source[sources] = True
        duals.run.work += 5000 + 5 * len(inside)

        state = graph, labels, slack, potential, self._is_source, account, own, own, self._guide
        clients, done = nodes[share < below[nodes]], 1
        while done and len(clients):
            done, work = lengthen_paths(*state, clients, P_MEDIAN.slack_share, effort)
            clients = clients[done:]
            duals.run.work += work
            yield
        share += account.value[nodes] / self._weight[nodes]
        members["share"] = np.maximum(share * ROUNDED_DOWN - 1e-37, 0)

        charged = own.arc[: own.size[0]]
        self.least_slack[charged] = np.minimum(self.least_slack[charged], slack[charged])
        if duals.is_small:
            self.lambdas[group] = own.taken(np.arange(len(charged)))
        slack[charged], potential[inside] = duals.slack[charged], near.horizon[inside]
        self._is_source[sources] = False
