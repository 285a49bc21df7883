"""Some of a network's columns as arcs out of one root, with the detour that each adds to a cable.

Counting only the detour, beyond the shortest way from any candidate, turns Dijkstra's algorithm
back from a client into A* search.
"""

from typing import NamedTuple

import numpy as np

from pctli.core.network import ROOT, Network, columns_of
from pctli.core.paths import nearest
from pctli.problem import Bools, Floats, Ints


class Arcs(NamedTuple):
    """Sorted by head. The root is the last node."""

    column: Ints
    tail: Ints
    head: Ints
    detour: Floats
    first_in: Ints


def arcs_of(network: Network, columns: Bools) -> tuple[Arcs, Floats]:
    """Return the marked columns that the root reaches, and each node's least cable distance."""
    n, m, every = len(network.demand), len(network.tail), columns_of(network)
    cable = np.where(columns, every.cable, np.inf)
    least = np.r_[nearest(network, cable[:m], cable[m:])[0], 0.0]
    kept = np.flatnonzero(columns & (least[every.tail] < np.inf))
    column = kept[np.argsort(every.head[kept], kind="stable")].astype(np.int32)
    tail, head = np.where(every.tail == ROOT, n, every.tail)[column], every.head[column]
    detour = np.maximum(cable[column] + least[tail] - least[head], 0)
    first_in = np.searchsorted(head, np.arange(n + 2)).astype(np.int32)
    return Arcs(column, tail, head, detour, first_in), least[:n]
