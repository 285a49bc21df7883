"""The search under side constraints. It may violate them, at prices that rise while it does."""

from collections.abc import Callable

import numpy as np

from pctli.core.compiling import Indices, kernel, leaf
from pctli.core.forests import top_down
from pctli.core.network import UNUSED, Network
from pctli.core.run import Run
from pctli.core.side_constraints import SideConstraints, trim_and_assess
from pctli.problem import LEEWAY, Floats, Ints
from pctli.solver.layout import Layout
from pctli.solver.presolve.usable import fewest_facilities
from pctli.solver.search.local import FACILITIES, LocalSearch
from pctli.solver.search.penalties import PENALTIES, Penalties, penalties_of
from pctli.solver.search.tree import ROOT_NODE, Tree, next_in_preorder

#: Each price, with the counts of the nodes and of the iterations that violate its constraint.
_PRICES = {
    "load_price": ("overloaded", "overloaded_iterations"),
    "reach_price": ("too_far", "too_far_iterations"),
}


class PenalisedSearch(LocalSearch):
    """A local search on a run that has side constraints."""

    def __init__(self, run: Run) -> None:
        network, side = run.network, run.side
        assert side is not None
        # With the cheapest type in its cost, an arc's linear part tells more about it.
        trench = network.trench + side.length[: len(network.tail)] * side.type_price[:1].sum()
        trench[side.must_open[network.head]] = np.inf
        layout = Layout(network._replace(trench=trench))
        super().__init__(run, layout, penalties := penalties_of(network, side, layout))
        self._side, self._rules = side, penalties.state[0]
        self._first_prices: dict[str, float] = {}
        # Where nearly every site must open, there is little to gain by moving them.
        needed = max(fewest_facilities(network, side), side.must_open.sum())
        spare = max(len(run.instance.candidates) - needed, 0)
        self._kinds["share"][FACILITIES] *= (spare + 0.1) / (spare + PENALTIES.few_sites)

    def start_from(self, forest: Ints, should_stop: Callable[[], bool]) -> None:
        """Descend from a forest, at ever higher prices until it is feasible, and offer it."""
        cost, _ = trim_and_assess(self._run.network, self._side, forest)
        if not self._first_prices:
            self._set_prices(cost)
            self.first_cost = cost
        self.load_forest(forest)
        return self._repair(should_stop)

    def restart(self, districts, should_stop):
        tolls = np.full(len(districts.forest), districts.tolls.mean())
        tolls[districts.sites] = districts.tolls
        tolls[np.isinf(self._side.capacity[len(self._run.network.tail) :])] = 0
        set_tolls(self.tree, self.tree.penalties, self._candidates, X["toll"] * tolls[self._run.instance.candidates])
        for price, first in self._first_prices.items():
            self._rules[price] = first * X[price]
        return self.start_from(districts.forest.copy(), should_stop)

    def resume(self) -> None:
        """Go back to the run's best plan, if there is one."""
        if self._run.forest is not None:
            self.load_forest(self._run.forest)
            self._state["excess"] = 0.0

    def kick(self, kicks: int, temperature: float) -> int:
        """Kick as without side constraints, and then adapt the prices."""
        kicks, rules = min(kicks, PENALTIES.between_updates), self._rules
        made = super().kick(kicks, PENALTIES.temperature * temperature)
        for price, (_, violating) in _PRICES.items():
            is_low = rules[violating] > PENALTIES.infeasible_share * rules["iterations"]
            self._scale(price, PENALTIES.rise if is_low else 1 / PENALTIES.rise)
            rules[violating] = 0
        rules["iterations"] = 0
        self._adapt_tolls()
        return made

    def _adapt_tolls(self) -> None:
        sites, ports = self._candidates, self.tree.penalties.arcs[self.layout.info["first_in"][self._candidates]]
        places = self.tree.nodes[sites]
        is_open = places["depth"] == 1
        over = np.sign(np.trunc((places["load"] - ports["capacity"]).clip(-1e300) / self._rules["load_unit"]))
        tolls = np.maximum(ports["toll"] + X["step"] * self._rules["load_price"] * np.where(over<0,X["down"]*over,over), 0)
        tolls[~is_open] = tolls[is_open].mean()
        set_tolls(self.tree, self.tree.penalties, sites, tolls)

    def _repair(self, should_stop: Callable[[], bool]) -> None:
        for _ in range(PENALTIES.repairs):
            self.descend(should_stop)
            violated = [price for price, (nodes, _) in _PRICES.items() if self._rules[nodes]]
            if not violated or should_stop():
                break
            for price in violated:
                self._scale(price, PENALTIES.repair_rise)
        forest = self.best()
        if (found := self._run.consider(forest)) == np.inf and self._rules["has_prizes"]:
            found = self._run.consider(without_excess(self._run.network, self._side, forest))
        cost, _ = trim_and_assess(self._run.network, self._side, forest)
        self._state["excess"] = cost - self._run.cost
        return found

    def _set_prices(self, cost: float) -> None:
        """Price a violation by a mean demand, or a mean length, at a tenth of a client's cost."""
        share = (cost or 1.0) / max(len(self._run.instance.clients), 1)
        for price, unit in (("load_price", "load_unit"), ("reach_price", "reach_unit")):
            self._first_prices[price] = PENALTIES.unit**2 * share / self._rules[unit]
            self._rules[price] = self._first_prices[price]

    def _scale(self, price: str, factor: float) -> None:
        first, scaled = self._first_prices[price], self._rules[price] * factor
        self._rules[price] = min(max(scaled, first * PENALTIES.lowest), first * PENALTIES.highest)


def penalised_search_of(run: Run) -> PenalisedSearch:
    """Return the run's search, which is set up once."""
    return run.cached(PenalisedSearch, run)


@leaf
def set_tolls(tree: Tree, penalties: Penalties, sites: Indices, tolls: Floats) -> None:
    """Set the tolls, which the moves see as the cable costs of the root's arcs."""
    for at in range(len(sites)):
        arc = tree.info[sites[at]].first_in
        tree.arcs[arc].cable = penalties.arcs[arc].toll = tolls[at]
    node = tree.nodes[ROOT_NODE].child
    while node:
        place = tree.nodes[node]
        place.distance = tree.nodes[place.parent].distance + tree.arcs[place.arc].cable
        tree.committed[node].distance = place.distance
        node = next_in_preorder(tree.nodes, node, ROOT_NODE)


X = {"step": 0.02, "down": 1, "toll": 1, "load_price": 1, "reach_price": 100}


@kernel
def without_excess(network: Network, side: SideConstraints, forest: Ints) -> Ints:
    """Drop optional clients, from the leaves inward, until the capacities and the reach hold."""
    n, m, order = len(forest), len(network.tail), top_down(network, forest)
    parent, length = np.full(n, n), np.zeros(n + 1)
    for node in order:
        if forest[node] >= 0:
            parent[node] = network.tail[forest[node]]
            length[node] = length[parent[node]] + side.length[forest[node]]
    # The least that each subtree must carry, and the most that it can.
    least, most = np.zeros(n + 1), np.zeros(n + 1)
    for node in order[::-1]:
        if least[node] > 0 or side.prize[node] == np.inf:
            least[node] += network.demand[node]
        capacity = side.capacity[forest[node] if forest[node] >= 0 else m + node]
        most[node] = min(most[node] + network.demand[node], capacity) * (length[node] <= side.reach)
        least[parent[node]] += least[node]
        most[parent[node]] += max(most[node], least[node])
    kept, spare = np.full(n, UNUSED, np.int32), np.zeros(n + 1)
    spare[n] = np.inf
    for node in order:
        above = parent[node]
        share = least[node] + max(min(most[node] - least[node], spare[above]), 0.0)
        fits = share * (1 + LEEWAY / 2) >= network.demand[node]
        if above == n or (kept[above] != UNUSED and fits):
            kept[node] = forest[node]
            spare[above] -= share - least[node]
            spare[node] = share - max(least[node], network.demand[node])
    return kept
