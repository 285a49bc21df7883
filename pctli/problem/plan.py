"""A plan, and the one checker that decides whether it is valid and what it costs.

The checker shares no code with the methods, so that it can catch their faults.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from pctli._util import InvalidPlanError, amount, count, some
from pctli.problem.attributes import LEEWAY, Bools, Floats, Numbers
from pctli.problem.instance import Instance
from pctli.problem.links import with_links


@dataclass(frozen=True, repr=False)
class Plan:
    """Open facilities and dug trenches, in the instance's ids."""

    facilities: Sequence[str]
    #: ``(parent, child)`` pairs; the parent is nearer the facility.
    trenches: Sequence[tuple[str, str]]
    #: By child: the number of its trench's edge, where that is not left to the checker.
    edges: Mapping[str, int] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "facilities", tuple(map(str, self.facilities)))
        object.__setattr__(self, "trenches", tuple((str(a), str(b)) for a, b in self.trenches))
        object.__setattr__(self, "edges", {str(child): n for child, n in self.edges.items()})

    def __repr__(self) -> str:
        facilities = count(len(self.facilities), "facility", "facilities")
        return f"<Plan: {facilities}, {count(len(self.trenches), 'trench', 'trenches')}>"


class _Parts(NamedTuple):
    opening: float
    trench: float
    cable: float


class Breakdown(_Parts):
    """The three parts of a plan's cost. ``cable`` includes the price of the cable types."""

    #: A fourth part, where clients may stay out. It is no item of the tuple.
    unserved: float | None = None

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | ({} if self.unserved is None else {"unserved": self.unserved})


@dataclass(frozen=True, eq=False)
class Costing:
    """What :func:`check` found. Arrays hold node and edge numbers of the instance.

    A link that a neighbour graph lacks is numbered as when the points are read with ``plan=``.
    """

    breakdown: Breakdown
    #: The open facilities.
    facilities: Numbers
    #: For each trench, in the plan's order: its parent, child, edge and number of cables.
    parent: Numbers
    child: Numbers
    edge: Numbers
    cables: Floats
    #: The nodes of the plan, each after its parent.
    order: Numbers
    #: The clients left out.
    unserved: Numbers = field(default_factory=lambda: np.zeros(0, np.int64))
    #: For each trench, its place in the instance's catalogue, if there is one.
    cable_type: Numbers | None = None
    #: For each trench, the cost of its new cables and of its cable type, if that is new.
    cable_cost: Floats = field(default_factory=lambda: np.zeros(0))
    #: What the cables of an earlier phase would cost, if they were not laid.
    laid_cost: float = 0.0

    @property
    def cost(self) -> float:
        """The total cost."""
        return math.fsum(self.breakdown._asdict().values())


class Built(NamedTuple):
    """What every plan keeps of an earlier phase: its facilities, and its clients' ways."""

    facilities: Numbers
    #: For each trench on those ways.
    parent: Numbers
    child: Numbers
    edge: Numbers
    #: For each node: whether it is on such a way, and the demand that is laid to it and beyond.
    nodes: Bools
    cables: Floats

    def plan(self, instance: Instance) -> Plan:
        """Name it by the instance's ids."""
        ids = np.array(instance.ids, object)
        return Plan([*ids[self.facilities]], [*zip(ids[self.parent], ids[self.child], strict=True)])


def built_part(instance: Instance) -> Built:
    """Trace the ways in ``instance.built``. A trench that serves no client binds no plan."""
    built = {name: above for name, above in instance.built.items() if name in instance.index}
    fed = {name: above for name, above in built.items() if above is not None and above in built}
    facilities = _numbers(instance, [name for name, above in built.items() if above is None])
    parent, child = _numbers(instance, [*fed.values()]), _numbers(instance, [*fed])
    order = _top_down(instance, facilities, parent, child)
    nodes = np.isin(np.arange(instance.node_count), order)
    cables = loads(instance.demand * nodes, order, parent, child)
    parent, child = parent[cables[child] > 0], child[cables[child] > 0]
    nodes = cables > 0
    nodes[facilities] = True
    edge = _cheapest_edges(instance, parent, child, cables[child], {}, dug=True)
    return Built(facilities, parent, child, edge, nodes, cables)


def holding(instance: Instance, plan: Plan) -> Instance:
    """Return a neighbour graph with the links that a plan uses, and any other network as it is."""
    if not instance.neighbour_graph:
        return instance
    ends = np.array([instance.index.get(name, -1) for pair in plan.trenches for name in pair], int)
    ends = ends.reshape(-1, 2)
    return with_links(instance, *ends[(ends >= 0).all(axis=1)].T)


def check(instance: Instance, plan: Plan) -> Costing:
    """Verify a plan from any source and compute its true cost.

    Raises:
        InvalidPlanError: naming the first rule that the plan breaks.
    """
    facilities = _numbers(instance, plan.facilities)
    parent = _numbers(instance, [trench[0] for trench in plan.trenches])
    child = _numbers(instance, [trench[1] for trench in plan.trenches])
    instance = with_links(instance, parent, child)
    _check_facilities(instance, facilities)
    _check_in_degrees(instance, facilities, child)
    order, unserved = _order_from_facilities(instance, facilities, parent, child)
    load = loads(instance.demand, order, parent, child)
    cables = load[child]
    edge = _cheapest_edges(instance, parent, child, cables, plan.edges)
    kind, type_price = cable_types(instance, cables)
    new_cables, new_type = cables, type_price
    if instance.built:
        old = built_part(instance)
        _check_kept(instance, old, facilities, parent, child)
        edge_into = np.full(instance.node_count, -1)
        edge_into[child], edge_into[old.child] = edge, old.edge
        edge = edge_into[child]
        new_cables = loads(instance.demand * ~old.nodes, order, parent, child)[child]
        stays = old.nodes[child] & (cable_types(instance, old.cables[child])[0] == kind)
        new_type = np.where(stays, 0.0, type_price)
    cable = instance.cable[edge] * new_cables + _for_length(instance, edge, new_type)
    whole = instance.cable[edge] * cables + _for_length(instance, edge, type_price)
    breakdown = Breakdown(
        opening=math.fsum(instance.opening[facilities]),
        trench=math.fsum(instance.trench[edge]),
        cable=math.fsum(cable),
    )
    if instance.unserved_cost is not None:
        breakdown.unserved = math.fsum(instance.unserved_cost[unserved])
    trenches, laid = (parent, child, edge, cables), float((whole - cable).sum())
    costing = Costing(breakdown, facilities, *trenches, order, unserved, kind, cable, laid)
    if instance.side_constraints:
        _check_side_constraints(instance, costing, load)
    return costing


def along_paths(instance: Instance, costing: Costing, edge_values: Floats) -> Floats:
    """Add up a value of the edges along each node's path from its facility."""
    above, step = np.arange(instance.node_count), np.zeros(instance.node_count)
    above[costing.child], step[costing.child] = costing.parent, edge_values[costing.edge]
    while not np.array_equal(further := above[above], above):  # each round doubles the reach
        step, above = step + step[above], further
    return step


def edges_to_name(instance: Instance, edge_into: NDArray[np.integer]) -> dict[str, int]:
    """Given each node's entering edge or -1, return ``Plan.edges``.

    Only under side constraints can a parallel edge other than the cheapest be the right one.
    """
    if not instance.side_constraints:
        return {}
    low, high = np.sort([instance.tail, instance.head], axis=0).astype(np.int64)
    keys = instance.tail * np.int64(instance.node_count) + instance.head
    keys = keys if instance.directed else low * instance.node_count + high
    _, pair, parallel = np.unique(keys, return_inverse=True, return_counts=True)
    children = np.flatnonzero(edge_into >= 0)
    children = children[parallel[pair[edge_into[children]]] > 1]
    return {instance.ids[child]: int(edge_into[child]) for child in children.tolist()}


def trench_capacities(instance: Instance) -> Floats:
    """Return the most demand that each edge holds, with the largest cable type."""
    largest = max((one.capacity for one in instance.catalogue), default=np.inf)
    return np.minimum(instance.filled("max_cables"), largest)


def _numbers(instance: Instance, ids: Sequence[str]) -> Numbers:
    try:
        return np.fromiter(map(instance.index.__getitem__, ids), np.int64, len(ids))
    except KeyError as error:
        raise InvalidPlanError(f"the instance has no node {error.args[0]!r}") from None


def _names(instance: Instance, nodes: NDArray[np.integer]) -> str:
    return some((instance.ids[node] for node in nodes), len(nodes))


def _check_facilities(instance: Instance, facilities: Numbers) -> None:
    if (repeated := np.flatnonzero(np.bincount(facilities) > 1)).size:
        raise InvalidPlanError(f"a facility is listed twice: {_names(instance, repeated)}")
    if (barred := facilities[np.isinf(instance.opening[facilities])]).size:
        raise InvalidPlanError(f"a facility is no candidate: {_names(instance, barred)}")
    if (closed := np.setdiff1d(np.flatnonzero(instance.filled("must_open")), facilities)).size:
        raise InvalidPlanError(f"it leaves closed {_names(instance, closed)}, which must open")
    opened = count(len(facilities), "facility", "facilities")
    if instance.exactly and len(facilities) != instance.p:
        raise InvalidPlanError(f"the plan opens {opened}, not exactly {instance.p}")
    if instance.p is not None and len(facilities) > instance.p:
        raise InvalidPlanError(f"the plan opens {opened}, but p is {instance.p}")


def _check_in_degrees(instance: Instance, facilities: Numbers, child: Numbers) -> None:
    in_degree = np.bincount(child, minlength=instance.node_count)
    if (entered_twice := np.flatnonzero(in_degree > 1)).size:
        raise InvalidPlanError(f"more than one trench enters {_names(instance, entered_twice)}")
    if (entered := facilities[in_degree[facilities] > 0]).size:
        raise InvalidPlanError(f"a trench enters the facility {_names(instance, entered)}")


def _check_kept(
    instance: Instance, old: Built, facilities: Numbers, parent: Numbers, child: Numbers
) -> None:
    if (closed := np.setdiff1d(old.facilities, facilities)).size:
        raise InvalidPlanError(f"it gives up the built facility {_names(instance, closed)}")
    above = np.full(instance.node_count, -1)
    above[child] = parent
    if (moved := old.child[above[old.child] != old.parent]).size:
        raise InvalidPlanError(f"it leaves the built way to {_names(instance, moved)}")


def _top_down(instance: Instance, facilities: Numbers, parent: Numbers, child: Numbers) -> Numbers:
    root = instance.node_count
    starts = np.concatenate([parent, np.full(len(facilities), root)])
    ends = np.concatenate([child, facilities])
    forest = csr_array((np.ones(len(ends)), (starts, ends)), shape=(root + 1, root + 1))
    return breadth_first_order(forest, root, return_predecessors=False)[1:].astype(np.int64)


def _order_from_facilities(
    instance: Instance, facilities: Numbers, parent: Numbers, child: Numbers
) -> tuple[Numbers, Numbers]:
    order = _top_down(instance, facilities, parent, child)
    reached = np.zeros(instance.node_count, dtype=bool)
    reached[order] = True
    unserved = instance.clients[~reached[instance.clients]].astype(np.int64)
    if (needed := unserved[np.isinf(instance.filled("unserved_cost")[unserved])]).size:
        raise InvalidPlanError(f"no facility serves {_names(instance, needed)}")
    if (adrift := child[~reached[child]]).size:
        raise InvalidPlanError(f"no facility feeds the trench into {_names(instance, adrift)}")
    return order, unserved


def loads(demand: Floats, order: Numbers, parent: Numbers, child: Numbers) -> Floats:
    """Return the demand in each node's subtree."""
    above = np.full(len(demand), -1)
    above[child] = parent
    cables = [*demand.tolist(), 0.0]  # facilities add to the spare last entry
    for node, upper in zip(order[::-1].tolist(), above[order[::-1]].tolist(), strict=True):
        cables[upper] += cables[node]
    return np.array(cables[:-1])


def _cheapest_edges(
    instance: Instance,
    parent: Numbers,
    child: Numbers,
    cables: Floats,
    named: Mapping[str, int],
    dug: bool = False,
) -> Numbers:
    """Find each trench's edge: the one named, or else the cheapest that holds its cables.

    A trench that is ``dug`` already is on an edge that costs nothing to dig.
    """
    above = np.full(instance.node_count, -1)
    above[child] = parent
    trench_into = np.full(instance.node_count, -1)
    trench_into[child] = np.arange(len(child))
    directions = [(instance.tail, instance.head), (instance.head, instance.tail)]
    found_edges, found_trenches = [], []
    for start, end in directions[: 1 if instance.directed else 2]:
        matching = np.flatnonzero(above[end] == start)
        found_edges.append(matching)
        found_trenches.append(trench_into[end[matching]])
    edges, trenches = np.concatenate(found_edges), np.concatenate(found_trenches)
    price = instance.trench[edges] + instance.cable[edges] * cables[trenches]
    keys = [price]
    if instance.side_constraints:
        price += _for_length(instance, edges, cable_types(instance, cables)[1][trenches])
        over = cables[trenches] - (1 + LEEWAY) * trench_capacities(instance)[edges]
        keys = [instance.filled("length")[edges], price, np.maximum(over, 0)]
    if dug:
        keys.append(instance.trench[edges])
    if named:
        keys.append(edges != _named_edges(instance, named, edges, child[trenches]))
    ranked = np.lexsort((*keys, trenches))
    covered, first = np.unique(trenches[ranked], return_index=True)
    if len(covered) < len(child):
        missing = np.setdiff1d(np.arange(len(child)), covered)[0]
        ends = f"{instance.ids[parent[missing]]!r} to {instance.ids[child[missing]]!r}"
        raise InvalidPlanError(f"the instance has no edge from {ends}")
    return edges[ranked[first]]


def _named_edges(
    instance: Instance, named: Mapping[str, int], edges: Numbers, ends: Numbers
) -> Numbers:
    """Given the edges that could enter some nodes, return the one that is named for each, or -1."""
    possible = set(zip(ends.tolist(), edges.tolist(), strict=True))
    wanted = np.full(instance.node_count, -1)
    for node, edge in zip(_numbers(instance, list(named)).tolist(), named.values(), strict=True):
        if (node, edge) not in possible:
            raise InvalidPlanError(f"edge {edge!r} is not the trench into {instance.ids[node]!r}")
        wanted[node] = edge
    return wanted[ends]


def cable_types(instance: Instance, cables: Floats) -> tuple[Numbers | None, Floats]:
    """Return the cheapest type that holds each load, and its price."""
    kind, price = np.zeros(len(cables), np.int64), np.zeros(len(cables))
    for number, one in reversed(list(enumerate(instance.catalogue))):  # it lists the cheapest first
        fits = cables <= (1 + LEEWAY) * one.capacity
        kind[fits], price[fits] = number, one.price
    return kind if instance.catalogue else None, price


def _for_length(instance: Instance, edges: Numbers, price: Floats) -> Floats | float:
    return instance.filled("length")[edges] * price if instance.catalogue else 0.0


def _check_side_constraints(instance: Instance, costing: Costing, load: Floats) -> None:
    ids, opened = instance.ids, costing.facilities
    ports = instance.filled("max_demand")[opened]
    if over := _overrun(load[opened], ports, "facility", "facilities"):
        facility = f"the facility {ids[opened[over[0]]]!r}"
        raise InvalidPlanError(f"{facility} serves a demand of " + over[1].format("its max_demand"))
    capacity = trench_capacities(instance)[costing.edge]
    if over := _overrun(costing.cables, capacity, "trench", "trenches"):
        at, text = over
        is_own = capacity[at] == instance.filled("max_cables")[costing.edge[at]]
        raise InvalidPlanError(
            f"the trench from {ids[costing.parent[at]]!r} to {ids[costing.child[at]]!r} carries "
            + text.format("its max_cables" if is_own else "the largest cable type's capacity")
        )
    if instance.max_distance is not None:
        distance = along_paths(instance, costing, instance.filled("length"))[instance.clients]
        if over := _overrun(distance, np.full(len(distance), instance.max_distance), "client"):
            client, excess = ids[instance.clients[over[0]]], over[1].format("max_distance")
            raise InvalidPlanError(f"the client {client!r} is at a distance of {excess}")


def _overrun(values: Floats, maxima: Floats, *noun: str) -> tuple[int, str] | None:
    """Find the value that is most over its maximum, and say by how much; ``{}`` is for its name."""
    if not (over := np.flatnonzero(values > (1 + LEEWAY) * maxima)).size:
        return None
    at = int(over[np.argmax(values[over] - maxima[over])])
    value, excess, most = map(amount, (values[at], values[at] - maxima[at], maxima[at]))
    others = f"; {count(len(over), *noun)} are over" * (len(over) > 1)
    return at, f"{value}, which is {excess} over {{}} of {most}{others}"
