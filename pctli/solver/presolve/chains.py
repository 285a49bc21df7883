"""Contract chains of junctions.

Every trench of a chain carries the same cables, so the chain costs what one edge with the summed
costs does.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pctli._util import LARGEST_COST
from pctli.core.network import adjacency
from pctli.problem import Bools, Instance, Numbers, subgraph
from pctli.problem.instance import EDGE_ATTRIBUTES, values_of
from pctli.solver.presolve.reduction import Feeds, Reduction, edges_within, plain_nodes
from pctli.solver.presolve.simple_graph import SimpleGraph, around, simple_graph


class _Chains(NamedTuple):
    """Runs of junctions with two neighbours each, all given a direction."""

    #: For each node: its chain, or -1, and its neighbours there.
    number: Numbers
    before: Numbers
    after: Numbers
    #: For each chain: its outermost junctions.
    first: Numbers
    last: Numbers


@dataclass(frozen=True, eq=False, repr=False)
class _Contraction(Reduction):
    links: SimpleGraph
    chains: _Chains
    chain_of_edge: Numbers  # -1 for an edge that stands for itself

    def expand(self, feeds: Feeds) -> Feeds:
        (parent, edge), chains = super().expand(feeds), self.chains
        fed = np.flatnonzero(feeds.parent >= 0)
        chain = self.chain_of_edge[feeds.edge[fed]]
        ends, used = self.nodes[fed[chain >= 0]], chain[chain >= 0]
        forward = parent[ends] == chains.before[chains.first[used]]
        parent[ends] = np.where(forward, chains.last[used], chains.first[used])
        direction = np.zeros(len(chains.first) + 1, int)  # the spare entry is for chain -1
        direction[used] = np.where(forward, 1, -1)
        inner = np.flatnonzero(direction[chains.number])
        parent[inner] = np.where(direction[chains.number] > 0, chains.before, chains.after)[inner]
        low, high, up, down = self.links
        for start, end, way in ((low, high, up), (high, low, down)):
            new = (parent[end] == start) & (edge[end] < 0)
            edge[end[new]] = way[new]
        return Feeds(parent, edge)


def contract_chains(instance: Instance) -> Reduction | None:
    """Replace each run of junctions that have two neighbours by one edge."""
    links, has_parallel = simple_graph(instance)
    degree, neighbour_sum = around(links, instance.node_count, links.high, links.low)
    inner = plain_nodes(instance) & (instance.demand == 0) & (degree == 2) & ~has_parallel
    if not inner.any():
        return None
    chains = _chains_of(links, inner, neighbour_sum)
    chain, added = _new_edges(instance, links, chains)
    sums = (added[name] for name, one in EDGE_ATTRIBUTES.items() if one.additive and name in added)
    if any(values.max(initial=0) > LARGEST_COST for values in sums):
        return None
    old = edges_within(instance, ~inner)
    return _Contraction(
        original=instance,
        instance=subgraph(instance, ~inner, old, added),
        nodes=np.flatnonzero(~inner),
        edges=np.r_[old, np.full(len(chain), -1)],
        fixed_cost=0.0,
        links=links,
        chains=chains,
        chain_of_edge=np.r_[np.full(len(old), -1), chain],
    )


def _chains_of(links: SimpleGraph, inner: Bools, neighbour_sum: Numbers) -> _Chains:
    """Follow the chains. A ring of junctions on its own is none, and is simply left out."""
    size, low, high = len(inner), links.low, links.high
    within, border = inner[low] & inner[high], inner[low] != inner[high]
    piece = connected_components(adjacency(low[within], high[within], size), directed=False)[1]
    inside = np.where(inner[low], low, high)[border]
    outside = (low + high)[border] - inside
    entries = np.argsort(piece[inside], kind="stable")  # every chain has two
    first, last = inside[entries[::2]], inside[entries[1::2]]
    root = np.full(len(first), size)
    rooted = adjacency(np.r_[low[within], root], np.r_[high[within], first], size + 1)
    before = breadth_first_order(rooted, size, directed=False)[1][:size].astype(np.int64)
    before[first] = outside[entries[::2]]
    number = np.full(size, -1)
    number[piece[first]] = np.arange(len(first))
    return _Chains(number[piece], before, neighbour_sum - before, first, last)


def _new_edges(
    instance: Instance, links: SimpleGraph, chains: _Chains
) -> tuple[Numbers, dict[str, np.ndarray]]:
    """Return the edges that stand for chains: each one's chain, and their ends and attributes."""
    chain = np.maximum(chains.number[links.low], chains.number[links.high])
    low, high, up, down = (column[chain >= 0] for column in links)
    chain, total = chain[chain >= 0], len(chains.first)
    rises = np.where(chains.number[low] >= 0, chains.after[low] == high, chains.before[high] == low)
    ends = np.array([chains.before[chains.first], chains.after[chains.last]])
    edges = np.where(rises, up, down)
    if instance.directed:  # the way back counts as a second set of chains
        edges, chain = np.r_[edges, np.where(rises, down, up)], np.r_[chain, chain + total]
        ends = np.c_[ends, ends[::-1]]
    whole = (np.bincount(chain, edges < 0, ends.shape[1]) == 0) & (ends[0] != ends[1])
    contracted: dict[str, np.ndarray] = {"tail": ends[0, whole], "head": ends[1, whole]}
    for name, values in values_of(instance, EDGE_ATTRIBUTES).items():
        additive = EDGE_ATTRIBUTES[name].additive
        combined = np.full(len(whole), 0.0 if additive else np.inf)
        (np.add if additive else np.minimum).at(combined, chain, values[edges])
        contracted[name] = combined[whole]
    return np.flatnonzero(whole) % max(total, 1), contracted
