"""Side constraints as adaptive penalties, so that the search may pass through infeasible plans.

An arc with B cables costs, beyond its trench and cable, the price of its cable type and a penalty
for B over its capacity. A client pays a penalty for its path's length beyond the reach, or its
prize if it is left out.

Without side constraints, a tree's ``penalties`` are None. numba drops each branch that tests an
argument for None, so that search is compiled without a trace of them.
"""

from typing import NamedTuple

import numpy as np

from pctli.core.compiling import Index, Records, leaf, record
from pctli.core.network import Network
from pctli.core.side_constraints import SideConstraints
from pctli.problem import LEEWAY
from pctli.solver.layout import Layout


class PenaltyParameters(NamedTuple):
    """How the prices of violations adapt."""

    infeasible_share: float = 0.5  # of the iterations; the best plans are barely feasible
    between_updates: int = 200  # iterations, enough to measure that share
    rise: float = 1.15  # at each update, up or down
    repair_rise: float = 3.0  # steeper, where a starting forest must be made feasible
    repairs: int = 8  # after so many such rises, a descent alone will not do it
    lowest: float = 1e-2  # times a price's start, so that it can rise again in time
    unit: float = 0.1  # of a mean demand or length: the least that a violation counts for
    few_sites: int = 20  # with so many to spare, facilities get half their usual share of the work
    temperature: float = 0.5  # of the usual one, since penalties swell the usual loss
    large_tree: int = 50  # clients; a larger facility has a multiplier, and is seldom moved
    ramp: float = 0.1  # of its ports; a wider one would keep them from filling up
    dual_step: float = 0.06  # of the multiplier, for a load that is a whole ramp off
    #: Above this temperature only the multipliers hold the loads, so streets can change trees.
    warm: float = 0.04


PENALTIES = PenaltyParameters()
#: A cable's price rises from 0 at ``ramp`` cables under the capacity, to ``dual`` at the capacity.
PENALTY_ARC = record(f8="capacity length dual ramp")
#: ``added`` is what a subtree's cables would add on the path above the node. A path that is being
#: searched leaves the node with ``carried`` cables, and meets the subtree at ``entry``, after the
#: length ``offset``. ``climb`` is the length from a node of the subtree up to its top.
PENALTY_NODE = record(
    f8="prize added carried offset climb",
    i8="costed relieved",  # stamps: `added` is up to date; the node is above the subtree
    u4="entry stack",
    b1="must_open",
)
CABLE_TYPE = record(f8="capacity price")
#: A violation counts as at least one unit, so that even a tiny one is worth removing.
PENALTY_STATE = record(
    f8="load_price load_unit reach_price reach_unit reach",
    # Nodes of the committed forest that violate a constraint, and iterations that ended with some.
    i8="overloaded too_far iterations overloaded_iterations too_far_iterations",
    b1="loads_matter has_prizes eager",  # eager: a client that is cut loose returns at any price
)


class Penalties(NamedTuple):
    """Records in the tree's numbers."""

    arcs: Records
    nodes: Records
    types: Records
    state: Records


def penalties_of(network: Network, side: SideConstraints, layout: Layout) -> Penalties:
    """Fill in the records, except the prices."""
    m, sites = len(network.tail), np.flatnonzero(network.opening < np.inf)
    arcs = np.zeros(len(layout.arcs), PENALTY_ARC)
    places = np.r_[layout.renamed, layout.info["first_in"][layout.candidates]]
    columns = np.r_[:m, m + sites]
    arcs["capacity"][places] = (1 + LEEWAY) * side.capacity[columns]
    arcs["length"][places] = side.length[columns]
    nodes = np.zeros(len(layout.order) + 1, PENALTY_NODE)
    nodes["prize"], nodes["must_open"][layout.number] = layout.by_node(side.prize), side.must_open
    types = np.zeros(len(side.type_price), CABLE_TYPE)
    types["capacity"], types["price"] = (1 + LEEWAY) * side.type_capacity, side.type_price
    types["price"] -= side.type_price[:1]
    state = np.zeros(1, PENALTY_STATE)
    state["reach"] = (1 + LEEWAY) * side.reach
    clients = max(np.count_nonzero(network.demand), 1)
    state["load_unit"] = PENALTIES.unit * network.demand.sum() / clients or 1.0
    state["reach_unit"] = PENALTIES.unit * side.length.sum() / max(m, 1) or 1.0
    ports = arcs["capacity"][places[m:]]
    is_large = (PENALTIES.large_tree * network.demand.sum() / clients <= ports) & (ports < np.inf)
    arcs["ramp"][places[m:][is_large]] = PENALTIES.ramp * ports[is_large]
    state["loads_matter"] = np.isfinite(side.capacity[columns]).any()
    state["has_prizes"] = (side.optional & (network.demand > 0)).any()
    return Penalties(arcs, nodes, types, state)


@leaf
def type_cost(penalties: Penalties, arc: Index, load: float) -> float:
    """Return the price of an arc's cable type."""
    price = 0.0
    for at in range(len(penalties.types)):
        price = penalties.types[at].price
        if load <= penalties.types[at].capacity:
            break
    return price * penalties.arcs[arc].length


@leaf
def load_cost(penalties: Penalties, arc: Index, load: float) -> float:
    """Return the part of an arc's cost that is not linear in its load."""
    facts, state = penalties.arcs[arc], penalties.state[0]
    cost, over = type_cost(penalties, arc, load), load - facts.capacity
    if over > -facts.ramp:
        if facts.ramp > 0:
            cost += facts.dual * (over + facts.ramp) ** 2 / (2 * facts.ramp)
        if over > 0:  # convex, so that an overload spreads toward spare capacity
            cost += state.load_price * (state.load_unit + over * (1 + over / load))
    return cost


@leaf
def reach_cost(penalties: Penalties, length: float) -> float:
    """Return the penalty of a client at this distance from its facility."""
    state = penalties.state[0]
    is_far = length > state.reach
    return state.reach_price * (state.reach_unit + length - state.reach) if is_far else 0.0


@leaf
def node_cost(
    penalties: Penalties | None, node: Index, place: Records, demand: float, penalised: bool
) -> float:
    """Return what the side constraints add to the cost of a node in this place."""
    if penalties is None:
        return 0.0
    if place.arc == 0:
        return penalties.nodes[node].prize
    if not penalised:
        return type_cost(penalties, place.arc, place.load)
    cost = load_cost(penalties, place.arc, place.load)
    return cost + reach_cost(penalties, place.length) if demand > 0 else cost


@leaf
def count_violations(penalties: Penalties | None, place: Records, demand: float, sign: int) -> None:
    """Add a node's violations in this place to their counts, or subtract them."""
    if penalties is not None and place.arc:
        state = penalties.state[0]
        state.overloaded += sign * (place.load > penalties.arcs[place.arc].capacity)
        state.too_far += sign * (demand > 0 and place.length > state.reach)


@leaf
def count_iteration(penalties: Penalties | None) -> None:
    """Count an iteration, and the kinds of violation with which it ended."""
    if penalties is not None:
        state = penalties.state[0]
        state.iterations += 1
        state.overloaded_iterations += state.overloaded > 0
        state.too_far_iterations += state.too_far > 0


@leaf
def is_feasible(penalties: Penalties | None) -> bool:
    """Tell whether the committed forest violates no side constraint."""
    if penalties is None:
        return True
    return penalties.state[0].overloaded + penalties.state[0].too_far == 0


@leaf
def has_penalties(penalties: Penalties | None) -> bool:
    """Tell whether there are side constraints."""
    return penalties is not None


@leaf
def must_open(penalties: Penalties | None, node: Index) -> bool:
    """Tell whether a node is a facility of every plan."""
    if penalties is None:
        return False
    return penalties.nodes[node].must_open


@leaf
def update_length(penalties: Penalties | None, place: Records, parent: Records) -> None:
    """Set a node's length from its facility."""
    if penalties is not None:
        place.length = parent.length + penalties.arcs[place.arc].length
