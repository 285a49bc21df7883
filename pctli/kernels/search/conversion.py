"""Between a network's forests and the local search's ``Tree``, by preorder traversal."""

import numpy as np

from pctli.instance import Ints
from pctli.kernels.compiling import leaf
from pctli.kernels.network import FACILITY, UNUSED
from pctli.kernels.search.penalties import is_limited, update_way
from pctli.kernels.search.tree import (
    IDLE,
    NONE,
    ROOT_NODE,
    Tree,
    commit,
    enqueue,
    link,
    next_in_preorder,
    record_best,
    touch,
    undo,
)


@leaf
def load_forest(tree: Tree, forest: Ints, order: Ints, renamed: Ints) -> None:
    """Make a valid, trimmed forest the tree's present, committed and best one."""
    nodes, state = tree.nodes, tree.state[0]
    undo(tree)
    for node in range(len(nodes)):
        record = nodes[node]
        touch(tree, np.uint32(node))
        record.arc = record.parent = record.child = NONE
        record.load, record.distance, record.depth = 0.0, np.inf, IDLE
    nodes[ROOT_NODE].distance, nodes[ROOT_NODE].depth, state.opened = 0.0, 0, 0
    for place in range(len(order)):
        arc = forest[order[place]]
        if arc != UNUSED:
            link(
                tree, tree.info[place + 1].first_in if arc == FACILITY else np.uint32(renamed[arc])
            )
    count, node = 0, nodes[ROOT_NODE].child
    while node:
        record = nodes[node]
        record.distance = nodes[record.parent].distance + tree.arcs[record.arc].cable
        record.depth = nodes[record.parent].depth + 1
        update_way(tree.penalties, record, nodes[record.parent])
        tree.lists[count].entry, node = node, next_in_preorder(nodes, node, ROOT_NODE)
        count += 1
    for at in range(count - 1, -1, -1):
        node = tree.lists[at].entry
        nodes[node].load += tree.info[node].demand
        nodes[nodes[node].parent].load += nodes[node].load
    commit(tree)
    record_best(tree)


@leaf
def enqueue_all(tree: Tree) -> None:
    """Queue every node in use, parents first, and then the clients that are left out."""
    node = tree.nodes[ROOT_NODE].child
    while node:
        enqueue(tree, node)
        node = next_in_preorder(tree.nodes, node, ROOT_NODE)
    for client in range(len(tree.nodes) if is_limited(tree.penalties) else 0):
        if tree.info[client].demand > 0:
            enqueue(tree, np.uint32(client))


@leaf
def best_forest(tree: Tree, order: Ints, forest: Ints) -> None:
    """Write the best forest in the network's numbers."""
    for place in range(len(order)):
        arc = tree.info[place + 1].best_arc
        origin = np.int32(tree.arcs[arc].origin) if tree.arcs[arc].tail else np.int32(FACILITY)
        forest[order[place]] = origin if arc else UNUSED
