"""An instance as one-way arcs in plain arrays, and forests over them.

A *forest* is an int32 array with an entry for each node: the number of the arc that enters it,
``FACILITY`` or ``UNUSED``. A *column* is what a variable x stands for: column a < m is arc a, and
column m + j is the arc from root 0 to node j. A flow variable f is a (client, column) pair.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pctli._util import InvalidPlanError
from pctli.problem import Costing, Floats, Instance, Ints, Plan, edges_to_name

FACILITY = -1
UNUSED = -2
#: The tail of an arc from root 0.
ROOT = -1


class Network(NamedTuple):
    """Arcs are sorted by head, so those into node v are ``in_start[v]:in_start[v + 1]``."""

    demand: Floats
    opening: Floats  # infinite where the node is no candidate
    tail: Ints
    head: Ints
    trench: Floats
    cable: Floats
    in_start: Ints
    out_start: Ints  # the arcs out of v are out_arc[out_start[v]:out_start[v + 1]]
    out_arc: Ints
    reverse: Ints  # the same edge the other way, or -1 in a directed instance
    edge: Ints  # the instance's edge behind each arc
    p: int  # at most the number of candidates
    exactly: bool


def network_of(instance: Instance) -> Network:
    """Turn edges into arcs, both ways unless the instance is directed, and drop loops."""
    edge = np.flatnonzero(instance.tail != instance.head).astype(np.int32)
    tail, head = instance.tail[edge], instance.head[edge]
    if not instance.directed:
        tail, head, edge = np.r_[tail, head], np.r_[head, tail], np.r_[edge, edge]
    order = np.argsort(head, kind="stable").astype(np.int32)
    tail, head, edge = tail[order], head[order], edge[order]
    in_start = _starts(head, instance.node_count)
    if instance.directed:
        reverse = np.full(len(order), -1, np.int32)
        out_start = _starts(tail, instance.node_count)
        out_arc = np.argsort(tail, kind="stable").astype(np.int32)
    else:
        place = np.empty_like(order)
        place[order] = np.arange(len(order), dtype=np.int32)
        reverse = np.roll(place, len(order) // 2)[order]
        out_start, out_arc = in_start, reverse
    candidates = len(instance.candidates)
    return Network(
        demand=instance.demand.copy(),  # a read-only array would be another type to compile for
        opening=instance.opening.copy(),
        tail=tail,
        head=head,
        trench=instance.trench[edge],
        cable=instance.cable[edge],
        in_start=in_start,
        out_start=out_start,
        out_arc=out_arc,
        reverse=reverse,
        edge=edge,
        p=min(instance.p or candidates, candidates),
        exactly=bool(instance.exactly),
    )


def reversed_network(network: Network) -> Network:
    """Return a view for shortest paths against the arcs' direction. Arcs keep their numbers."""
    arcs = np.arange(len(network.tail), dtype=np.int32)
    return network._replace(head=network.tail, out_start=network.in_start, out_arc=arcs)


def adjacency(tail: np.ndarray, head: np.ndarray, size: int) -> csr_array:
    """Return some arcs as the matrix that scipy's graph routines take."""
    return csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))


def plan_of(instance: Instance, network: Network, forest: Ints) -> Plan:
    """Name a forest's facilities and trenches by the instance's ids."""
    name = instance.ids.__getitem__
    children = np.flatnonzero(forest >= 0)
    parents = network.tail[forest[children]]
    trenches = zip(map(name, parents.tolist()), map(name, children.tolist()), strict=True)
    facilities = np.flatnonzero(forest == FACILITY).tolist()
    edge_into = np.full(len(forest), -1)
    edge_into[children] = network.edge[forest[children]]
    return Plan(list(map(name, facilities)), list(trenches), edges_to_name(instance, edge_into))


def forest_of(network: Network, costing: Costing) -> Ints:
    """Return the forest of a checked plan."""
    edge_into = np.full(len(network.demand), -1)
    edge_into[costing.child] = costing.edge
    return forest_of_edges(network, edge_into, costing.facilities)


def forest_of_edges(network: Network, edge_into: np.ndarray, facilities: np.ndarray) -> Ints:
    """Return the forest with these facilities, and each node's entering edge or -1."""
    forest = np.full(len(network.demand), UNUSED, np.int32)
    arcs = np.flatnonzero(edge_into[network.head] == network.edge)
    forest[network.head[arcs]] = arcs
    forest[facilities] = FACILITY
    return forest


def checked_forest(instance: Instance, network: Network, given: object) -> Ints:
    """Refuse an array that is no forest, before a compiled loop reads past its ends."""
    forest, n = np.asarray(given), instance.node_count
    if forest.shape != (n,) or forest.dtype.kind not in "iuf":
        found = f"{forest.size:,} of type {forest.dtype}" if forest.ndim == 1 else f"{given!r:.60}"
        raise InvalidPlanError(f"a forest has a whole number for each of {n:,} nodes, not {found}")
    is_arc = (forest >= 0) & (forest < len(network.head)) & (forest == np.floor(forest))
    fits = (forest == UNUSED) | ((forest == FACILITY) & (network.opening < np.inf))
    fits[is_arc] = network.head[forest[is_arc].astype(int)] == np.flatnonzero(is_arc)
    for node in np.flatnonzero(~fits)[:1]:
        name, entry = instance.ids[node], forest[node]
        if entry == FACILITY:
            raise InvalidPlanError(f"the forest opens {name!r}, which is no candidate")
        raise InvalidPlanError(
            f"the forest has {entry:g} for {name!r}, which is not the number of an arc into that "
            f"node, FACILITY ({FACILITY}) or UNUSED ({UNUSED})"
        )
    return forest.astype(np.int32, copy=False)


def _starts(nodes: Ints, node_count: int) -> Ints:
    return np.r_[0, np.cumsum(np.bincount(nodes, minlength=node_count))].astype(np.int32)


class Columns(NamedTuple):
    """The ends and costs of each column."""

    tail: Ints  # ROOT for an arc from root 0
    head: Ints
    trench: Floats  # the opening cost for an arc from root 0; infinite into no candidate
    cable: Floats


def columns_of(network: Network) -> Columns:
    """Append an arc from root 0 to every node."""
    n = len(network.demand)
    return Columns(
        tail=np.r_[network.tail, np.full(n, ROOT, np.int32)],
        head=np.r_[network.head, np.arange(n, dtype=np.int32)],
        trench=np.r_[network.trench, network.opening],
        cable=np.r_[network.cable, np.zeros(n)],
    )


def entering_columns(network: Network, forest: Ints) -> Ints:
    """Return the column by which a forest enters each node, or ``UNUSED``."""
    roots = len(network.tail) + np.arange(len(forest), dtype=np.int32)
    return np.where(forest == FACILITY, roots, forest)


def forest_with(network: Network, chosen: np.ndarray) -> Ints:
    """Return the forest made of the chosen columns."""
    m = len(network.tail)
    forest = np.full(len(network.demand), UNUSED, np.int32)
    forest[network.head[chosen[chosen < m]]] = chosen[chosen < m]
    forest[chosen[chosen >= m] - m] = FACILITY
    return forest


def pairs_of(network: Network, forest: Ints, rank: Ints | None = None) -> csr_array:
    """Mark each client's columns in a valid forest, as far as any node of higher ``rank``."""
    n, m = len(forest), len(network.tail)
    entering = entering_columns(network, forest)
    client = np.flatnonzero((network.demand > 0) & (forest != UNUSED))
    node: np.ndarray = client
    rows, columns = [client[:0]], [entering[:0]]
    while client.size:
        rows.append(client)
        columns.append(entering[node])
        below_root = forest[node] >= 0
        client, node = client[below_root], network.tail[forest[node[below_root]]]
        if rank is not None:
            goes_on = rank[node] <= rank[client]
            client, node = client[goes_on], node[goes_on]
    where = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.ones(len(where[0]), bool), where), shape=(n, m + n))
