"""The elementary changes of a tree, which leave no junction as a leaf, and a forest as a tree."""

import numpy as np

from pctli.core.compiling import Index, leaf
from pctli.core.network import FACILITY, UNUSED
from pctli.problem import Ints
from pctli.solver.search.penalties import has_penalties, must_open, update_length
from pctli.solver.search.trail import commit, enqueue, record_best, touch, undo
from pctli.solver.search.tree import IDLE, MOVES, NONE, ROOT_NODE, Tree, next_in_preorder


@leaf
def link(tree: Tree, arc: Index) -> None:
    """Make an arc's head a child of its tail."""
    node, parent = tree.arcs[arc].head, tree.arcs[arc].tail
    place, sibling = tree.nodes[node], tree.nodes[parent].child
    touch(tree, node)
    touch(tree, parent)
    touch(tree, sibling)
    place.arc, place.parent, place.next, place.previous = arc, parent, sibling, NONE
    tree.nodes[parent].child = tree.nodes[sibling].previous = node
    tree.state[0].opened += parent == ROOT_NODE


@leaf
def unlink(tree: Tree, node: Index) -> None:
    """Take a node out of its parent's children, if it has a parent."""
    place = tree.nodes[node]
    if place.arc:
        touch(tree, node)
        touch(tree, place.next)
        tree.nodes[place.next].previous = place.previous
        if place.previous:
            touch(tree, place.previous)
            tree.nodes[place.previous].next = place.next
        else:
            touch(tree, place.parent)
            tree.nodes[place.parent].child = place.next
        tree.state[0].opened -= place.parent == ROOT_NODE
        place.arc = place.parent = NONE


@leaf
def is_prunable(tree: Tree, node: Index) -> bool:
    """Tell whether a node in use would be removed if it had no child."""
    state, place = tree.state[0], tree.nodes[node]
    if node == ROOT_NODE or node == state.pinned or tree.info[node].demand > 0:
        return False
    if must_open(tree.penalties, node):
        return False
    return not (state.exactly and place.parent == ROOT_NODE and place.arc != 0)


@leaf
def is_pass_through(tree: Tree, node: Index) -> bool:
    """Tell whether a node is an inner node of a key path: a junction with a single child."""
    child = tree.nodes[node].child
    return is_prunable(tree, node) and child != NONE and tree.nodes[child].next == NONE


@leaf
def prune(tree: Tree, node: Index) -> Index:
    """Drop junctions that lead nowhere, from this one upward; return the first node that stays."""
    while tree.nodes[node].child == NONE and is_prunable(tree, node):
        place = tree.nodes[node]
        parent = place.parent
        touch(tree, node)
        unlink(tree, node)
        place.depth, place.distance, place.load = IDLE, np.inf, 0.0
        node = parent
    return node


@leaf
def activate(tree: Tree, node: Index) -> None:
    """Turn an idle node into an orphan, so that it can be attached."""
    if tree.nodes[node].depth == IDLE:
        touch(tree, node)
        tree.nodes[node].depth, tree.nodes[node].load = 1, tree.info[node].demand


@leaf
def shift_load(tree: Tree, source: Index, target: Index, load: float) -> None:
    """Move a load from one node's root path to another's, up to their common ancestor."""
    nodes = tree.nodes
    while source != target:
        if nodes[source].depth >= nodes[target].depth:
            node, source = source, nodes[source].parent
            nodes[node].load -= load
        else:
            node, target = target, nodes[target].parent
            nodes[node].load += load
        touch(tree, node)
        if load > MOVES.noticeable * nodes[node].load and (
            has_penalties(tree.penalties) or tree.arcs[nodes[node].arc].cable > 0
        ):
            enqueue(tree, node)
        tree.state[0].work += 3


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
            root_arc = tree.info[place + 1].first_in
            link(tree, root_arc if arc == FACILITY else np.uint32(renamed[arc]))
    count, node = 0, nodes[ROOT_NODE].child
    while node:
        record = nodes[node]
        record.distance = nodes[record.parent].distance + tree.arcs[record.arc].cable
        record.depth = nodes[record.parent].depth + 1
        update_length(tree.penalties, record, nodes[record.parent])
        tree.lists[count].entry, node = node, next_in_preorder(nodes, node, ROOT_NODE)
        count += 1
    for at in range(count - 1, -1, -1):
        node = tree.lists[at].entry
        nodes[node].load += tree.info[node].demand
        nodes[nodes[node].parent].load += nodes[node].load
    commit(tree)
    record_best(tree)


@leaf
def best_forest(tree: Tree, order: Ints, forest: Ints) -> None:
    """Write the best forest in the network's numbers."""
    for place in range(len(order)):
        arc = tree.info[place + 1].best_arc
        origin = np.int32(tree.arcs[arc].origin) if tree.arcs[arc].tail else np.int32(FACILITY)
        forest[order[place]] = origin if arc else UNUSED
