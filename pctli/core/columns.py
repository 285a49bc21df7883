"""The network's arcs and the arcs from root 0, numbered together as columns.

A *column* is what a variable x stands for: column a < m is arc a of the network, and column
m + j is the arc from root 0 to node j. A *pair* is a client and a column, and stands for an f.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pctli.core.network import FACILITY, UNUSED, Network
from pctli.problem.instance import Floats, Ints

#: The tail of an arc from root 0.
ROOT = -1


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


def pairs_of(network: Network, forest: Ints) -> sparse.csr_array:
    """Mark, in each client's row, the columns of its path in a valid forest."""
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
    where = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.ones(len(where[0]), bool), where), shape=(n, m + n))
