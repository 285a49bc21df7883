"""A network without loops and parallel edges, and the reduction that drops the dominated ones."""

from typing import NamedTuple

import numpy as np

from pctli.problem import Bools, Instance, Numbers, subgraph
from pctli.problem.instance import EDGE_ATTRIBUTES, PRICED, values_of
from pctli.solver.presolve.reduction import Reduction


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

    For a node with one link, the sum is that link's value; with two, either value gives the other.
    """
    ends = np.r_[links.low, links.high]
    sums = np.bincount(ends, np.r_[up, down], size).astype(np.int64)
    return np.bincount(ends, minlength=size), sums


def drop_parallel_edges(instance: Instance, sort: bool = False) -> Reduction | None:
    """Leave out loops and dominated edges. Where any go, or with ``sort``, sort the rest."""
    edges = np.flatnonzero(instance.tail != instance.head)
    keys = pair_keys(instance, edges)
    order = np.lexsort((instance.trench[edges] + instance.cable[edges], keys))
    edges, leads = edges[order], np.diff(keys[order], prepend=-1) != 0
    best = edges[leads][np.cumsum(leads) - 1]
    trench, cable = instance.trench, instance.cable
    stays = leads | (trench[edges] < trench[best]) | (cable[edges] < cable[best])
    if instance.catalogue or instance.max_distance is not None:
        stays |= instance.filled("length")[edges] < instance.filled("length")[best]
    for values in values_of(instance, EDGE_ATTRIBUTES.keys() - PRICED).values():
        stays |= values[edges] != values[best]
    if len(edges := edges[stays]) == instance.edge_count and not sort:
        return None
    every = np.ones(instance.node_count, bool)
    return Reduction(instance, subgraph(instance, every, edges), np.flatnonzero(every), edges, 0.0)
