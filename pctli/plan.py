"""A plan, and the one checker that decides whether it is valid and what it costs.

The checker shares no code with the methods, so that it can catch their faults.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from pctli.errors import InvalidPlanError
from pctli.instance import Floats, Instance
from pctli.wording import count, some

Numbers = NDArray[np.int64]


@dataclass(frozen=True, repr=False)
class Plan:
    """Open facilities and dug trenches, in the instance's ids."""

    facilities: Sequence[str]
    #: ``(parent, child)`` pairs; the parent is nearer the facility.
    trenches: Sequence[tuple[str, str]]

    def __post_init__(self) -> None:
        object.__setattr__(self, "facilities", tuple(map(str, self.facilities)))
        object.__setattr__(self, "trenches", tuple((str(a), str(b)) for a, b in self.trenches))

    def __repr__(self) -> str:
        facilities = count(len(self.facilities), "facility", "facilities")
        return f"<Plan: {facilities}, {count(len(self.trenches), 'trench', 'trenches')}>"


class Breakdown(NamedTuple):
    """The three parts of a plan's cost."""

    opening: float
    trench: float
    cable: float


@dataclass(frozen=True, eq=False)
class Costing:
    """What :func:`check` found. Arrays hold node and edge numbers of the instance."""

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

    @property
    def cost(self) -> float:
        """The total cost."""
        return math.fsum(self.breakdown)


def check(instance: Instance, plan: Plan) -> Costing:
    """Verify a plan from any source and compute its true cost.

    Raises:
        InvalidPlanError: naming the first rule that the plan breaks.
    """
    facilities = _numbers(instance, plan.facilities)
    parent = _numbers(instance, [trench[0] for trench in plan.trenches])
    child = _numbers(instance, [trench[1] for trench in plan.trenches])
    _check_facilities(instance, facilities)
    _check_in_degrees(instance, facilities, child)
    order = _order_from_facilities(instance, facilities, parent, child)
    cables = _cables_into_nodes(instance, order, parent, child)[child]
    edge = _cheapest_edges(instance, parent, child, cables)
    breakdown = Breakdown(
        opening=math.fsum(instance.opening[facilities]),
        trench=math.fsum(instance.trench[edge]),
        cable=math.fsum(instance.cable[edge] * cables),
    )
    return Costing(breakdown, facilities, parent, child, edge, cables, order)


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


def _order_from_facilities(
    instance: Instance, facilities: Numbers, parent: Numbers, child: Numbers
) -> Numbers:
    root = instance.node_count
    starts = np.concatenate([parent, np.full(len(facilities), root)])
    ends = np.concatenate([child, facilities])
    forest = csr_array((np.ones(len(ends)), (starts, ends)), shape=(root + 1, root + 1))
    order = breadth_first_order(forest, root, return_predecessors=False)[1:].astype(np.int64)
    reached = np.zeros(root, dtype=bool)
    reached[order] = True
    if (unserved := instance.clients[~reached[instance.clients]]).size:
        raise InvalidPlanError(f"no facility serves {_names(instance, unserved)}")
    if (adrift := child[~reached[child]]).size:
        raise InvalidPlanError(f"no facility feeds the trench into {_names(instance, adrift)}")
    return order


def _cables_into_nodes(
    instance: Instance, order: Numbers, parent: Numbers, child: Numbers
) -> Floats:
    above = np.full(instance.node_count, -1)
    above[child] = parent
    cables = [*instance.demand.tolist(), 0.0]  # facilities add to the spare last entry
    for node, upper in zip(order[::-1].tolist(), above[order[::-1]].tolist(), strict=True):
        cables[upper] += cables[node]
    return np.array(cables[:-1])


def _cheapest_edges(instance: Instance, parent: Numbers, child: Numbers, cables: Floats) -> Numbers:
    """Find each trench's edge; among parallel ones, the cheapest for its cables."""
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
    ranked = np.lexsort((price, trenches))
    covered, first = np.unique(trenches[ranked], return_index=True)
    if len(covered) < len(child):
        missing = np.setdiff1d(np.arange(len(child)), covered)[0]
        ends = f"{instance.ids[parent[missing]]!r} to {instance.ids[child[missing]]!r}"
        raise InvalidPlanError(f"the instance has no edge from {ends}")
    return edges[ranked[first]]
