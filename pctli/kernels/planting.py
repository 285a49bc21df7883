"""Between a network's forests and the changeable tree of the local search."""

import numpy as np

from pctli.instance import Ints
from pctli.kernels.compiling import kernel, leaf
from pctli.kernels.network import FACILITY, UNUSED, Network
from pctli.kernels.tree import (
    IDLE,
    ROOT,
    SHORT_ARCS,
    Records,
    Tree,
    following,
    keep,
    keep_as_best,
    link,
    touch,
    undo,
    wake,
)


@kernel
def breadth_first(network: Network) -> Ints:
    """Order all nodes so that neighbours lie close in memory."""
    n = len(network.demand)
    order, seen, count = np.empty(n, np.int32), np.zeros(n, np.bool_), 0
    start = 0
    for done in range(n):
        if done == count:
            while seen[start]:
                start += 1
            order[count], seen[start] = start, True
            count += 1
        for arc in range(network.in_start[order[done]], network.in_start[order[done] + 1]):
            if not seen[network.tail[arc]]:
                order[count], seen[network.tail[arc]] = network.tail[arc], True
                count += 1
    return order


@leaf
def copy_arcs(
    network: Network, order: Ints, number: Ints, sites: Records, arcs: Records, renamed: Ints
) -> None:
    """Write each node's root arc and entering arcs, the cheapest few first, in the tree's numbers.

    ``renamed`` gets the new number of each of the network's arcs.
    """
    at = 1
    for place in range(len(order)):
        node, site = order[place], sites[place + 1]
        site.demand, site.first_in = network.demand[node], at
        if network.opening[node] < np.inf:
            arcs[at].head, arcs[at].trench = place + 1, network.opening[node]
            at += 1
        start = at
        for arc in range(network.in_start[node], network.in_start[node + 1]):
            price, to = network.trench[arc] + network.cable[arc], at
            while to > start:
                ahead = min(to - 1, start + SHORT_ARCS - 1)
                if arcs[ahead].trench + arcs[ahead].cable <= price:
                    break
                arcs[to] = arcs[ahead]
                to = ahead
            new = arcs[to]
            new.tail, new.head, new.origin = number[network.tail[arc]], place + 1, arc
            new.trench, new.cable = network.trench[arc], network.cable[arc]
            at += 1
        site.least_trench = network.opening[node]
        for to in range(start, at):
            site.least_trench = min(site.least_trench, arcs[to].trench)
            renamed[arcs[to].origin] = to
    sites[len(order) + 1].first_in = at


@leaf
def plant(tree: Tree, forest: Ints, order: Ints, renamed: Ints) -> None:
    """Make a valid, trimmed forest the tree's present, kept and best one."""
    nodes, state = tree.nodes, tree.state[0]
    undo(tree)
    for node in range(len(nodes)):
        record = nodes[node]
        touch(tree, np.uint32(node))
        record.arc = record.parent = record.child = ROOT
        record.load, record.distance, record.depth = 0.0, np.inf, IDLE
    nodes[ROOT].distance, nodes[ROOT].depth, state.opened = 0.0, 0, 0
    for place in range(len(order)):
        arc = forest[order[place]]
        if arc != UNUSED:
            link(
                tree, tree.sites[place + 1].first_in if arc == FACILITY else np.uint32(renamed[arc])
            )
    count, node = 0, nodes[ROOT].child
    while node:
        record = nodes[node]
        record.distance = nodes[record.parent].distance + tree.arcs[record.arc].cable
        record.depth = nodes[record.parent].depth + 1
        tree.slots[count].entry, node = node, following(nodes, node, ROOT)
        count += 1
    for at in range(count - 1, -1, -1):
        node = tree.slots[at].entry
        nodes[node].load += tree.sites[node].demand
        nodes[nodes[node].parent].load += nodes[node].load
    keep(tree)
    keep_as_best(tree)


@leaf
def wake_all(tree: Tree) -> None:
    """Queue every node in use, parents first."""
    node = tree.nodes[ROOT].child
    while node:
        wake(tree, node)
        node = following(tree.nodes, node, ROOT)


@leaf
def harvest(tree: Tree, order: Ints, forest: Ints) -> None:
    """Write the best forest in the network's numbers."""
    for place in range(len(order)):
        arc = tree.sites[place + 1].best_arc
        origin = np.int32(tree.arcs[arc].origin) if tree.arcs[arc].tail else np.int32(FACILITY)
        forest[order[place]] = origin if arc else UNUSED
