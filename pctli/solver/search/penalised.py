"""The search under limits: it may break them, at prices that rise while it does."""

from collections.abc import Callable, Iterator

import numpy as np

from pctli.core.cover import NoCover, find_cover
from pctli.core.limits import Limits
from pctli.core.run import Run, after
from pctli.core.side_constraints import trim_and_assess, without_excess
from pctli.paper import mod_prim
from pctli.problem.attributes import LARGEST_COST
from pctli.problem.instance import LEEWAY, Ints
from pctli.solver.constrained.infeasibility import fewest_facilities
from pctli.solver.constrained.relaxed_problem import Unlimited, unlimited_of
from pctli.solver.layout import Layout
from pctli.solver.search.annealing import TEMPERATURES, cycle_lengths
from pctli.solver.search.construction import construct
from pctli.solver.search.iterated import FACILITIES
from pctli.solver.search.local import LocalSearch
from pctli.solver.search.penalties import (
    CABLE_TYPE,
    LIMITED_ARC,
    LIMITED_NODE,
    PENALTY_STATE,
    Penalties,
)

#: Each price, with the counts of the nodes and of the iterations that break its limit.
_PRICES = {
    "load_price": ("overloaded", "overloaded_iterations"),
    "reach_price": ("too_far", "too_far_iterations"),
}
_BREAKING = 0.5  # the share of iterations that should end with a limit broken
_RISE, _REPAIR_RISE, _REPAIRS = 1.15, 3.0, 8
_LOWEST, _HIGHEST = 1e-2, 1e9  # times a price's start
_BETWEEN_UPDATES = 200  # iterations
_FEW_SITES = 20  # with so many to spare, facilities get half of their usual share of the work
_LARGE = 6000  # nodes
_UNIT = 0.1  # of a mean demand or length
_TEMPERATURE = 0.5  # of that without limits, since penalties swell the usual loss


class PenalisedSearch(LocalSearch):
    """A local search on a run that has limits."""

    def __init__(self, run: Run) -> None:
        network, side = run.network, run.side
        assert side is not None
        # With the cheapest type in its cost, an arc's linear part tells more about it.
        trench = network.trench + side.length[: len(network.tail)] * side.type_price[:1].sum()
        trench[side.must_open[network.head]] = np.inf
        layout = Layout(network._replace(trench=trench))
        super().__init__(network, layout, _penalties_of(run, layout))
        assert self.tree.penalties is not None
        self._run, self._side, self._rules = run, side, self.tree.penalties.state[0]
        self._first_prices: dict[str, float] = {}
        # Where nearly every site must open, there is little to gain by moving them.
        spare = len(run.instance.candidates) - max(fewest_facilities(run), side.must_open.sum())
        self._kinds["share"][FACILITIES] *= (max(spare, 0) + 0.1) / (max(spare, 0) + _FEW_SITES)

    def start_from(self, forest: Ints, should_stop: Callable[[], bool]) -> None:
        """Descend from a forest, at ever higher prices until it keeps the limits, and offer it."""
        cost, _ = trim_and_assess(self._run.network, self._side, forest)
        if not self._first_prices:
            self._set_prices(cost)
        self.load_forest(forest)
        self._repair(should_stop)

    def resume(self) -> None:
        """Go back to the run's best plan, if there is one."""
        if self._run.forest is not None:
            self.load_forest(self._run.forest)
            self._state["excess"] = 0.0

    def kick(self, iterations: int, temperature: float) -> int:
        """Perturb for a while, offer any better plan and adapt the prices; count the iterations."""
        rules, run = self._rules, self._run
        made, is_better = self.perturb(min(iterations, _BETWEEN_UPDATES), temperature, run.rng)
        if is_better:
            run.consider(self.best())
        for price, (_, breaking) in _PRICES.items():
            is_low = rules[breaking] > _BREAKING * rules["iterations"]
            self._scale(price, _RISE if is_low else 1 / _RISE)
            rules[breaking] = 0
        rules["iterations"] = 0
        return made

    def _repair(self, should_stop: Callable[[], bool]) -> None:
        for _ in range(_REPAIRS):
            self.descend(should_stop)
            broken = [price for price, (nodes, _) in _PRICES.items() if self._rules[nodes]]
            if not broken or should_stop():
                break
            for price in broken:
                self._scale(price, _REPAIR_RISE)
        forest = self.best()
        if self._run.consider(forest) == np.inf and self._rules["has_prizes"]:
            self._run.consider(without_excess(self._run.network, self._side, forest))
        cost, _ = trim_and_assess(self._run.network, self._side, forest)
        self._state["excess"] = cost - self._run.cost

    def _set_prices(self, cost: float) -> None:
        """Start where a mean demand or a mean length too much costs a tenth of a client."""
        share = (cost or 1.0) / max(len(self._run.instance.clients), 1)
        for price, unit in (("load_price", "load_unit"), ("reach_price", "reach_unit")):
            self._rules[price] = self._first_prices[price] = _UNIT**2 * share / self._rules[unit]

    def _scale(self, price: str, factor: float) -> None:
        first = self._first_prices[price]
        self._rules[price] = min(
            max(self._rules[price] * factor, first * _LOWEST), first * _HIGHEST
        )


def _penalties_of(run: Run, layout: Layout) -> Penalties:
    network, side = run.network, run.side
    assert side is not None
    m, sites = len(network.tail), run.instance.candidates
    arcs = np.zeros(len(layout.arcs), LIMITED_ARC)
    places = np.r_[layout.renamed, layout.info["first_in"][layout.candidates]]
    columns = np.r_[:m, m + sites]
    arcs["capacity"][places] = (1 + LEEWAY) * side.capacity[columns]
    arcs["length"][places] = side.length[columns]
    nodes = np.zeros(len(layout.order) + 1, LIMITED_NODE)
    nodes["prize"], nodes["must_open"][layout.number] = layout.by_node(side.prize), side.must_open
    types = np.zeros(len(side.type_price), CABLE_TYPE)
    types["capacity"], types["price"] = (1 + LEEWAY) * side.type_capacity, side.type_price
    types["price"] -= side.type_price[:1]
    state = np.zeros(1, PENALTY_STATE)
    state["reach"] = (1 + LEEWAY) * side.reach
    state["load_unit"] = _UNIT * network.demand.sum() / max(len(run.instance.clients), 1) or 1.0
    state["reach_unit"] = _UNIT * side.length.sum() / max(m, 1) or 1.0
    state["loads_matter"] = np.isfinite(side.capacity[columns]).any()
    state["has_prizes"] = (side.optional & (network.demand > 0)).any()
    return Penalties(arcs, nodes, types, state)


def penalised_search_of(run: Run) -> PenalisedSearch:
    """Return the run's search, which is set up once."""
    return run.cached(PenalisedSearch, run)


def construct_within_limits(run: Run) -> None:
    """Repair a good plan of the relaxation, and polish the starting plan if there is one."""
    relaxed, search = unlimited_of(run), penalised_search_of(run)
    if run.forest is not None:
        search.start_from(run.forest.copy(), after(run, 1 / 3))
    if (serving := _serving_all(run)) is not None:
        construct(serving.allow(1 / 4))
        search.start_from(serving.forest(), after(run, 1 / 2))
        relaxed.run.offer(mod_prim.build(relaxed.run))  # its bounds need a plan
    else:
        construct(relaxed.allow(1 / 4))
        search.start_from(relaxed.forest(), after(run, 3 / 4))


def _serving_all(run: Run) -> Unlimited | None:
    """Relax a large network as if no client were optional, since prizes mislead its coarse one."""
    if run.instance.unserved_cost is None or run.instance.node_count <= _LARGE:
        return None
    instance = run.instance.replace(unserved_cost=None, max_distance=None, max_cables=LARGEST_COST)
    serving = Unlimited(Run(instance, Limits(max(run.remaining, 0.0)), run.seed))
    if isinstance(cover := find_cover(serving.instance, lambda: True), NoCover):
        return None
    serving.run.cover = cover
    return serving


def anneal_within_limits(run: Run, iterations: float, time_share: float = 1.0) -> Iterator[int]:
    """Search for so many iterations or a share of the time left; yield them as they are made."""
    search, is_late = penalised_search_of(run), after(run, time_share)
    seconds = time_share * run.remaining

    def goes_on() -> bool:
        return not (is_late() or run.proved)

    for length, scale in cycle_lengths(run, iterations, seconds):
        if not goes_on():
            return
        search.resume()
        done = 0
        for step, temperature in enumerate(scale * _TEMPERATURE * TEMPERATURES, 1):
            while done < (end := length * step // len(TEMPERATURES)) and goes_on():
                made = min(search.kick(end - done, temperature), length - done)
                done += made
                yield made
