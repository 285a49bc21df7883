"""Side constraints as adaptive penalties, so that the search may pass through infeasible plans.

An arc with B cables costs, beyond its trench and cable, the price of its cable type and a penalty
for B over its capacity. A client pays a penalty for its path's length beyond the reach, or its
prize if it is left out.

Without side constraints, a tree's ``penalties`` are None. numba drops each branch that tests an
argument for None, so that search is compiled without a trace of them.
"""

from typing import NamedTuple

from pctli.core.compiling import Index, Records, leaf, record

PENALTY_ARC = record(f8="capacity length")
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
    cost, over = type_cost(penalties, arc, load), load - penalties.arcs[arc].capacity
    if over > 0:  # convex, so that an overload spreads toward spare capacity
        state = penalties.state[0]
        cost += state.load_price * (state.load_unit + over * (1 + over / load))
    return cost


@leaf
def reach_cost(penalties: Penalties, length: float) -> float:
    """Return the penalty of a client at this distance from its facility."""
    state = penalties.state[0]
    return (
        state.reach_price * (state.reach_unit + length - state.reach)
        if length > state.reach
        else 0.0
    )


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
