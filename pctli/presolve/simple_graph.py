"""The simple graph under a network: each pair of neighbours once."""

from typing import NamedTuple

import numpy as np

from pctli.instance import Bools, Instance
from pctli.plan import Numbers


class SimpleGraph(NamedTuple):
    """Pairs of neighbours, each once, and the edge that leads either way; -1 for none."""

    low: Numbers
    high: Numbers
    up: Numbers
    down: Numbers


def pair_keys(instance: Instance, edges: Numbers) -> Numbers:
    """Number edges so that parallel ones agree, and opposite arcs differ in the last bit only."""
    tail, head = instance.tail[edges].astype(np.int64), instance.head[edges]
    pair = np.minimum(tail, head) * instance.node_count + np.maximum(tail, head)
    return 2 * pair + ((tail > head) & instance.directed)


def simple_graph(instance: Instance) -> tuple[SimpleGraph, Bools]:
    """Also mark the ends of parallel edges, where the better one may depend on the cables."""
    edges = np.flatnonzero(instance.tail != instance.head)
    edges = edges[np.argsort(pair_keys(instance, edges), kind="stable")]
    keys = pair_keys(instance, edges)
    parallel = edges[np.diff(keys, prepend=-1) == 0]
    has_parallel = np.zeros(instance.node_count, bool)
    has_parallel[instance.tail[parallel]] = has_parallel[instance.head[parallel]] = True
    leads = np.diff(keys // 2, prepend=-1) != 0
    low, high = np.divmod(keys[leads] // 2, instance.node_count)
    ways = np.full((2, len(low)), -1)
    ways[keys % 2, np.cumsum(leads) - 1] = edges
    return SimpleGraph(low, high, ways[0], ways[int(instance.directed)]), has_parallel


def has_leaf(instance: Instance) -> bool:
    """Tell, without sorting, whether all the edges of some node lead to one neighbour."""
    ends, others = np.r_[instance.tail, instance.head], np.r_[instance.head, instance.tail]
    ends, others = ends[ends != others], others[ends != others]
    one = np.full(instance.node_count, -1, np.int32)
    one[ends] = others
    return bool((np.bincount(ends[one[ends] != others], minlength=len(one))[ends] == 0).any())


def around(links: SimpleGraph, size: int, up: Numbers, down: Numbers) -> tuple[Numbers, Numbers]:
    """Count each node's links, and add up ``up`` at their low ends and ``down`` at their high ends.

    Of a node with one or two links, such a sum tells the other.
    """
    ends = np.r_[links.low, links.high]
    sums = np.bincount(ends, np.r_[up, down], size).astype(np.int64)
    return np.bincount(ends, minlength=size), sums
