"""The search under side constraints. It may violate them, at prices that rise while it does.

The ``max_demand`` of a facility with many ports also has a multiplier, as in an augmented
Lagrangian. It tells a move what a port is worth there before the last one is taken.
"""

from collections.abc import Callable

import numpy as np

from pctli.core.run import Run, deadline
from pctli.core.side_constraints import trim_and_assess
from pctli.problem import Floats, Ints
from pctli.solver.constrained.infeasibility import dearest_plan
from pctli.solver.constrained.nearest_miss import nearest_miss_of
from pctli.solver.constrained.pruning import without_excess
from pctli.solver.layout import Layout
from pctli.solver.presolve.usable import fewest_facilities, least_trench
from pctli.solver.search.local import FACILITIES, LocalSearch
from pctli.solver.search.penalties import PENALTIES, penalties_of
from pctli.solver.search.trail import record_best

#: Each price, with its unit and the counts of the nodes and iterations that violate its constraint.
_PRICES = {
    "load_price": ("load_unit", "overloaded", "overloaded_iterations"),
    "reach_price": ("reach_unit", "too_far", "too_far_iterations"),
}


class PenalisedSearch(LocalSearch):
    """A local search on a run that has side constraints."""

    def __init__(self, run: Run) -> None:
        network, side = run.network, run.side
        assert side is not None
        # With the cheapest type in its cost, an arc's linear part tells more about it.
        trench = least_trench(network, side)
        trench[side.must_open[network.head]] = np.inf
        layout = Layout(network._replace(trench=trench))
        super().__init__(run, layout, penalties := penalties_of(network, side, layout))
        self._side, self._rules, self._arcs = side, penalties.state[0], penalties.arcs
        self._first_prices: dict[str, float] = {}
        #: The cost of the first forest, for each cable.
        self.cable_cost = 1.0
        self._root_arcs = layout.info["first_in"][layout.candidates]
        self._has_dual = self._arcs["ramp"][self._root_arcs] > 0
        limited = np.count_nonzero(self._arcs["capacity"][1:] < np.inf)
        self._has_only_duals = 0 < limited == np.count_nonzero(self._has_dual)
        self._dearest = dearest_plan(run)
        self._facility_share = self._kinds["share"][FACILITIES]
        needed = max(fewest_facilities(network, side), side.must_open.sum())
        #: How many sites a plan can do without.
        self.spare = max(len(self._candidates) - needed, 0)
        self.share_perturbations(power=1)

    def share_perturbations(self, power: int) -> None:
        """Perturb facilities less where few sites are spare, or where other means move them."""
        factor = (self.spare + 0.1) / (self.spare + PENALTIES.few_sites)
        self._kinds["share"][FACILITIES] = self._facility_share * factor**power

    def start_from(self, forest: Ints, should_stop: Callable[[], bool]) -> None:
        """Descend from a forest, at ever higher prices until it is feasible, and offer it."""
        cost, _ = trim_and_assess(self._run.network, self._side, forest)
        if not self._first_prices:
            self._set_prices(cost)
        self.load_forest(forest)
        self._repair(should_stop)

    def resume(self) -> None:
        """Go back to the run's best plan, if there is one."""
        if self._run.forest is not None:
            self.load_forest(self._run.forest)
        self._state["excess"] = -np.inf if self._run.forest is None else 0.0

    def perturb(self, iterations: int, temperature: float) -> int:
        """Perturb as without side constraints, and then adapt the prices and multipliers."""
        rules, had_plan = self._rules, self._run.forest is not None
        if rules["loads_matter"] or rules["reach"] < np.inf:
            iterations = min(iterations, PENALTIES.between_updates)
        if self._has_only_duals and had_plan and temperature > PENALTIES.warm:
            rules["load_price"] = PENALTIES.unit * self._first_prices["load_price"]
        made = super().perturb(iterations, PENALTIES.temperature * temperature)
        rise = PENALTIES.rise if had_plan else PENALTIES.repair_rise
        for price, (_, _, violating) in _PRICES.items():
            is_low = rules[violating] > PENALTIES.infeasible_share * rules["iterations"]
            self._scale(price, rise if is_low else 1 / PENALTIES.rise)
            rules[violating] = 0
        rules["iterations"] = 0
        self._adapt_duals()
        if self._run.forest is None:
            nearest_miss_of(self._run).consider(self._present())
        elif not had_plan:  # the prices that forced a plan would freeze the search
            self._set_prices(self._run.cost)
        return made

    def set_duals(self, sites: Ints, duals: Floats) -> None:
        """Give some sites their multipliers, and all others the mean."""
        every = np.full(self._run.instance.node_count, duals.mean())
        every[sites] = duals
        self._arcs["dual"][self._root_arcs] = every[self._run.instance.candidates]

    def judge(self, forest: Ints, iterations: int) -> tuple[Ints, float]:
        """Improve a forest briefly; return it, and its cost once the loads have evened out.

        That counts each port too many or too few at its multiplier, and adds the mean client's cost
        for each who is too far.
        """
        network, side = self._run.network, self._side
        if trim_and_assess(network, side, forest := forest.copy())[0] == np.inf:
            return forest, np.inf
        self._rules["load_price"] = self._first_prices["load_price"] * PENALTIES.unit
        self._rules["reach_price"] = self._first_prices["reach_price"] / PENALTIES.unit
        self.load_forest(forest)
        self.descend(deadline(self._run))
        self._state["excess"] = np.inf
        super().perturb(iterations, 0.0)
        forest, sites = self._present(), self.tree.nodes[self._candidates]
        ports, is_open = self._arcs[self._root_arcs], sites["depth"] == 1
        over = (sites["load"] - np.minimum(ports["capacity"], network.demand.sum()))[is_open]
        cost = trim_and_assess(network, side, forest)[0] + ports["dual"][is_open] @ over
        clients = len(self._run.instance.clients)
        far = self._rules["too_far"] * self.cable_cost * network.demand.sum() / clients
        return forest, cost + far

    def _present(self) -> Ints:
        """Return the present forest, whatever it violates."""
        excess = self._state["excess"]
        record_best(self.tree)
        self._state["excess"] = excess
        return self.best()

    def _adapt_duals(self) -> None:
        sites = self.tree.nodes[self._candidates[self._has_dual]]
        arcs = self._root_arcs[self._has_dual]
        if (is_open := sites["depth"] == 1).any():
            ports = self._arcs[arcs]
            over = ((sites["load"] - ports["capacity"]) / ports["ramp"]).clip(-1, 1)
            step = PENALTIES.dual_step * np.maximum(
                ports["dual"], 2 * self._first_prices["load_price"]
            )
            duals = (ports["dual"] + step * over).clip(0, self._dearest)
            self._arcs["dual"][arcs] = np.where(is_open, duals, duals[is_open].mean())

    def _repair(self, should_stop: Callable[[], bool]) -> None:
        for _ in range(PENALTIES.repairs):
            self.descend(should_stop)
            violated = [price for price, (_, nodes, _) in _PRICES.items() if self._rules[nodes]]
            if not violated or should_stop():
                break
            for price in violated:
                self._scale(price, PENALTIES.repair_rise)
        forest = self.best()
        if self._run.consider(forest) == np.inf and self._rules["has_prizes"]:
            self._run.consider(without_excess(self._run.network, self._side, forest))
        cost, _ = trim_and_assess(self._run.network, self._side, forest)
        self._state["excess"] = cost - self._run.cost
        if self._run.forest is None:
            nearest_miss_of(self._run).consider(forest)

    def _set_prices(self, cost: float) -> None:
        """Price a violation by a mean demand, or a mean length, at a tenth of a client's cost."""
        share = (cost or 1.0) / max(len(self._run.instance.clients), 1)
        self.cable_cost = (cost or 1.0) / (self._run.network.demand.sum() or 1.0)
        for price, (unit, _, _) in _PRICES.items():
            self._first_prices[price] = PENALTIES.unit**2 * share / self._rules[unit]
            self._rules[price] = self._first_prices[price]

    def _scale(self, price: str, factor: float) -> None:
        """Change a price, but not past where the least violation outweighs every plan."""
        lowest = self._first_prices[price] * PENALTIES.lowest
        highest = 2 * self._dearest / self._rules[_PRICES[price][0]]
        self._rules[price] = min(max(self._rules[price] * factor, lowest), highest)


def penalised_search_of(run: Run) -> PenalisedSearch:
    """Return the run's search, which is set up once."""
    return run.cached(PenalisedSearch, run)
