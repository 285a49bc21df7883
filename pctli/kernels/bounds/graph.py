"""What the ascents share: a compact graph with the root as node 0, work arrays, and tolls."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctli.instance import Floats, Ints
from pctli.kernels.dual.pool import Indices
from pctli.kernels.network import Network
from pctli.kernels.search.layout import Layout


class Graph(NamedTuple):
    """Nodes and arcs have the layout's numbers, so root arcs are arcs like any other."""

    demand: Floats
    first_in: Indices  # the arcs into v are first_in[v]:first_in[v + 1]
    tail: Indices
    cable: Floats
    first_out: Indices  # the places of v's arcs in the next two
    out_arc: Indices
    out_head: Indices


class Labels(NamedTuple):
    """Work arrays for Dijkstra's algorithm, which a kernel leaves as it found them."""

    distance: Floats
    settled: Indices
    via: Indices
    heap: Ints
    keys: Floats
    place: Ints


class Tolls(NamedTuple):
    """Multipliers λ(k; i,j) of (2.5), as a list with room to grow."""

    client: Indices
    arc: Indices
    amount: Floats
    size: NDArray[np.int64]  # an array of one; past the room where some were not kept


def graph_of(network: Network, layout: Layout) -> Graph:
    """Copy the few fields that the ascents read, so that more of them fit in the cache."""
    tail = layout.arcs["tail"].copy()
    by_tail = np.argsort(tail, kind="stable").astype(np.uint32)
    counts = np.bincount(tail, minlength=len(layout.order) + 1)
    return Graph(
        demand=layout.by_node(network.demand),  # the layout's own are rounded
        first_in=layout.info["first_in"].copy(),
        tail=tail,
        cable=layout.arcs["cable"].copy(),
        first_out=np.r_[0, np.cumsum(counts)].astype(np.uint32),
        out_arc=by_tail,
        out_head=layout.arcs["head"][by_tail],
    )


def labels_for(graph: Graph) -> Labels:
    """Return work arrays of a graph's size."""
    n = len(graph.demand)
    return Labels(
        distance=np.full(n, np.inf),
        settled=np.empty(n, np.uint32),
        via=np.empty(n, np.uint32),
        heap=np.empty(n, np.int32),
        keys=np.empty(n),
        place=np.full(n, -1, np.int32),
    )


def empty_tolls(room: int) -> Tolls:
    """Return an empty list. Room that is never written takes no memory."""
    numbers = np.empty(room, np.uint32), np.empty(room, np.uint32)
    return Tolls(*numbers, np.empty(room), np.zeros(1, np.int64))


def selected(tolls: Tolls, places: NDArray[np.int64]) -> Tolls:
    """Copy some of a list's tolls."""
    size = np.array([len(places)])
    return Tolls(tolls.client[places], tolls.arc[places], tolls.amount[places], size)
