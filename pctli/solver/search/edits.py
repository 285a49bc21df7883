"""The elementary changes of a tree. No junction is ever left as a leaf."""

import numpy as np

from pctli.core.compiling import Index, leaf
from pctli.solver.search.penalties import has_penalties, must_open
from pctli.solver.search.trail import enqueue, touch
from pctli.solver.search.tree import IDLE, MOVES, NONE, ROOT_NODE, Tree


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
