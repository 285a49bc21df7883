"""A forest as child and sibling lists, with a trail of changes so that they can be undone.

Node 0 is the paper's root, so a facility is a child of it, and opening one is taking an arc. An
*orphan* is a subtree that has been cut loose: its top has no arc and all its distances are
infinite. No junction is ever left as a leaf. The queue holds the nodes worth trying again, as
Bentley's (1992) don't-look bits do.
"""

from typing import NamedTuple

import numpy as np

from pctli.core.compiling import Index, Records, boolean, int64, leaf, record
from pctli.problem import Floats, Ints
from pctli.solver.search.penalties import (
    Penalties,
    count_violations,
    has_penalties,
    must_open,
    node_cost,
)


class MoveParameters(NamedTuple):
    """How far the descent looks."""

    entries: int = 6  # nodes of a subtree at which a new path may enter; deeper ones rarely gain
    junctions: int = 128  # that a path's search may settle, once any path is known
    no_gain: float = 1e-11  # a smaller share of what a move frees is rounding
    noticeable: float = 0.1  # a change in cost or load by a smaller share queues no node
    work_per_arc: int = 500  # of a descent; on a long path, trees can trade nodes almost for ever


MOVES = MoveParameters()

ROOT_NODE = np.uint32(0)
NONE = np.uint32(0)  # no child, sibling or arc
IDLE = -1  # the depth of a junction that is not in use, or of a client that is left out


#: A node's place in the forest.
NODE = record(f8="load distance", u4="arc parent child next previous", i4="depth")
#: The same under side constraints, with the ``length`` of its path from its facility.
NODE_WITH_LENGTH = record(
    f8="load distance length", u4="arc parent child next previous", i4="depth"
)
#: Lists of nodes, side by side.
LISTS = record(u4="touched queued differs entry region")
STATE = record(
    f8="excess",  # what the committed forest costs more than the best
    u8="random",
    # `work` counts about one for each arc scanned: unlike time, it is the same on every machine.
    i8="p opened committed_opened work stamp moves improvements touched differs queue_start queued",
    u4="pinned",  # a node that may neither move nor be pruned
    b1="exactly junctions one_way",
)


class Tree(NamedTuple):
    """Few arrays of records, since numba copies every array's header at every call."""

    nodes: Records
    committed: Records  # the nodes as they were at the last `commit`
    info: Records
    arcs: Records  # by head, a candidate's root arc first
    outs: Records  # by tail, with the far end as `tail`; without one-way arcs, `arcs` itself
    lists: Records
    state: Records
    heap: Ints
    keys: Floats
    place: Ints
    penalties: Penalties | None = None


@leaf
def touch(tree: Tree, node: Index) -> None:
    """Put a node on the trail, before it changes."""
    if not tree.info[node].touched:
        state = tree.state[0]
        tree.info[node].touched = True
        tree.lists[state.touched].touched = node
        state.touched += 1


@leaf
def enqueue(tree: Tree, node: Index) -> None:
    """Queue a node, to look for a better place for it."""
    if node != ROOT_NODE and not tree.info[node].queued:
        state = tree.state[0]
        at = state.queue_start + state.queued
        tree.lists[at - len(tree.lists) if at >= len(tree.lists) else at].queued = node
        tree.info[node].queued = True
        state.queued += 1


@leaf
def dequeue(tree: Tree) -> Index:
    """Take the first node off the queue."""
    state = tree.state[0]
    node = tree.lists[state.queue_start].queued
    state.queue_start = state.queue_start + 1 if state.queue_start + 1 < len(tree.lists) else 0
    state.queued -= 1
    tree.info[node].queued = False
    return node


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
def next_in_preorder(nodes: Records, node: Index, top: Index) -> Index:
    """Return the next node of ``top``'s subtree, parents first, or 0 after the last."""
    if nodes[node].child:
        return nodes[node].child
    while node != top and nodes[node].next == NONE:
        node = nodes[node].parent
    return NONE if node == top else nodes[node].next


@leaf
def cost_change(tree: Tree) -> float:
    """Return what the forest costs more than the committed one, with its penalties."""
    return change_of(tree, boolean(True))


@leaf
def change_of(tree: Tree, penalised: bool) -> float:
    """Return that change with or without the penalties."""
    total = 0.0
    for at in range(tree.state[0].touched):
        node = tree.lists[at].touched
        new, old = tree.nodes[node], tree.committed[node]
        now, before = tree.arcs[new.arc], tree.arcs[old.arc]
        total += (now.trench - before.trench) + (now.cable * new.load - before.cable * old.load)
        if has_penalties(tree.penalties):
            demand = tree.info[node].demand
            total += node_cost(tree.penalties, node, new, demand, penalised)
            total -= node_cost(tree.penalties, node, old, demand, penalised)
    return total


@leaf
def commit(tree: Tree) -> None:
    """Accept all changes."""
    state = tree.state[0]
    for at in range(state.touched):
        node = tree.lists[at].touched
        facts = tree.info[node]
        count_violations(tree.penalties, tree.committed[node], facts.demand, int64(-1))
        count_violations(tree.penalties, tree.nodes[node], facts.demand, int64(1))
        tree.committed[node], facts.touched = tree.nodes[node], False
        if tree.nodes[node].arc != facts.best_arc and not facts.differs:
            tree.lists[state.differs].differs, facts.differs = node, True
            state.differs += 1
    state.touched, state.committed_opened = 0, state.opened


@leaf
def undo(tree: Tree) -> None:
    """Return to the committed forest."""
    state = tree.state[0]
    for at in range(state.touched):
        node = tree.lists[at].touched
        tree.nodes[node], tree.info[node].touched = tree.committed[node], False
    while state.queued:
        dequeue(tree)
    state.touched, state.opened = 0, state.committed_opened


@leaf
def record_best(tree: Tree) -> None:
    """Make the committed forest the best one, in time linear in their difference."""
    state = tree.state[0]
    for at in range(state.differs):
        node = tree.lists[at].differs
        tree.info[node].best_arc, tree.info[node].differs = tree.committed[node].arc, False
    state.differs, state.excess, state.improvements = 0, 0.0, state.improvements + 1
