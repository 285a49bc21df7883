"""One move, costed without making it: give a subtree another way to the root.

The new way may enter the subtree at any node, which re-roots it; may pass through idle junctions,
which exchanges a path; and may start at the root, which opens, moves or (where the old way did so)
closes a facility.
"""

import numpy as np

from pctli.kernels.compiling import leaf
from pctli.kernels.heap import pop, push
from pctli.kernels.tree import (
    IDLE,
    NOTICEABLE,
    ROOT,
    Index,
    Records,
    Tree,
    following,
    is_passage,
    link,
    next_awake,
    prune,
    shift_load,
    touch,
    unlink,
    wake,
    whole,
)

_ROUNDING = 1e-11  # a smaller share of what a move frees is no gain
# So many of a subtree's nodes, and so many junctions, are tried, unless no way is known yet.
_ENTRIES, _JUNCTIONS = 6, 128


@leaf
def best_way(tree: Tree, top: Index) -> tuple[Index, float]:
    """Return the first arc of the cheapest way to a subtree (0 if none gains), and its gain.

    Each junction on the way is left with its onward arc in ``via``.
    """
    nodes, sites, arcs, state = tree.nodes, tree.sites, tree.arcs, tree.state[0]
    state.stamp += 1
    stamp, load, junctions = state.stamp, nodes[top].load, state.junctions
    present, closes = np.inf, False
    if nodes[top].arc:
        present, above = arcs[nodes[top].arc].trench + load * nodes[top].distance, nodes[top].parent
        while junctions and is_passage(tree, above):
            present += arcs[nodes[above].arc].trench
            sites[above].freed, above = stamp, nodes[above].parent
            state.work += 1
        closes = above == ROOT
    nodes[ROOT].distance = 0.0 if state.opened - closes < state.p else np.inf
    must_open = closes and state.exactly

    best, first = present * (1 - _ROUNDING), ROOT
    tree.slots[0].entry, sites[top].label = top, 0.0
    done, entries, size, settled = 0, 1, whole(0), 0
    while True:  # the subtree's nodes, breadth first, then junctions by Dijkstra's algorithm
        if done < entries:
            node = tree.slots[done].entry
            done += 1
            child = nodes[node].child
            while child:
                down, below = arcs[nodes[child].arc], nodes[child].load
                up = arcs[down.reverse]
                turned = up.trench - down.trench + up.cable * (load - below) - down.cable * below
                turned += sites[node].label
                is_near = entries < _ENTRIES or best == np.inf or (closes and turned < 0)
                if down.reverse and turned < best and is_near:
                    tree.slots[entries].entry, sites[child].label = child, turned
                    entries += 1
                child = nodes[child].next
                state.work += 2
        elif size and tree.keys[0] < best:
            if settled > _JUNCTIONS and best < np.inf:
                break
            node = np.uint32(tree.heap[0])
            size = pop(tree.heap, tree.keys, tree.place, size)
            sites[node].seen = -stamp
            settled += 1
            state.work += 20
        else:
            break
        label = sites[node].label
        state.work += 4 + sites[node + 1].first_in - sites[node].first_in
        for arc in range(sites[node].first_in, sites[node + 1].first_in):
            tail = arcs[arc].tail
            price = label + arcs[arc].trench + load * arcs[arc].cable
            if junctions and (nodes[tail].depth == IDLE or sites[tail].freed == stamp):
                site = sites[tail]
                hope = price + site.least_trench + load * site.floor
                is_new = abs(site.seen) != stamp
                if hope < best and (is_new or (site.seen == stamp and price < site.label)):
                    site.seen, site.label, site.via = stamp, price, arc
                    size = push(tree.heap, tree.keys, tree.place, size, whole(tail), hope)
            elif price + load * nodes[tail].distance < best and (
                tail == ROOT or not (must_open or _is_below(nodes, tail, top, state))
            ):
                best, first = price + load * nodes[tail].distance, np.uint32(arc)
    for at in range(size):
        tree.place[tree.heap[at]] = -1
    nodes[ROOT].distance = 0.0
    return first, present - best


@leaf
def _is_below(nodes: Records, node: Index, top: Index, state: Records) -> bool:
    if nodes[top].arc == 0:
        return False
    while nodes[node].depth > nodes[top].depth and nodes[node].distance >= nodes[top].distance:
        node = nodes[node].parent
        state.work += 1
    return node == top


@leaf
def move(tree: Tree, top: Index, first: Index) -> None:
    """Hang a subtree by the way that starts with the arc ``first``."""
    nodes, arcs = tree.nodes, tree.arcs
    load, above = nodes[top].load, nodes[top].parent
    unlink(tree, top)
    above = prune(tree, above)
    arc, node = first, arcs[first].head
    while nodes[node].depth == IDLE:
        link(tree, arc)
        nodes[node].load = load
        arc = tree.sites[node].via
        node = arcs[arc].head
    behind = 0.0
    while True:  # turn the path from the entry to the old top
        parent, back, below = nodes[node].parent, arcs[nodes[node].arc].reverse, nodes[node].load
        unlink(tree, node)
        link(tree, arc)
        nodes[node].load = load - behind
        wake(tree, node)
        if node == top:
            break
        node, arc, behind = parent, back, below
    shift_load(tree, above, arcs[first].tail, load)
    prune(tree, top)
    _spread(tree, arcs[first].head)
    tree.state[0].moves += 1


@leaf
def _spread(tree: Tree, top: Index) -> None:
    """Bring a subtree's distances up to date, and wake the nodes that may now want to move."""
    nodes, sites, arcs, state = tree.nodes, tree.sites, tree.arcs, tree.state[0]
    node = top
    while node:
        record = nodes[node]
        before = record.distance if record.distance < np.inf else tree.kept[node].distance
        touch(tree, node)
        record.distance = nodes[record.parent].distance + arcs[record.arc].cable
        record.depth = nodes[record.parent].depth + 1
        state.work += 3
        rise = (record.distance - before) * record.load
        if rise > NOTICEABLE * arcs[record.arc].trench:
            wake(tree, node)
        elif record.distance < before:
            state.work += sites[node + 1].first_out - sites[node].first_out
            for at in range(sites[node].first_out, sites[node + 1].first_out):
                out = tree.outs[at]
                other, offered = nodes[out.tail], record.distance + out.cable
                own = arcs[other.arc]
                if out.trench + other.load * (offered - other.distance) < own.trench:
                    wake(tree, out.tail)
        node = following(nodes, node, top)


@leaf
def descend(tree: Tree, work_limit: int) -> bool:
    """Move the queued nodes' subtrees while that gains; tell whether the queue ran empty."""
    nodes, state = tree.nodes, tree.state[0]
    while state.queued and state.work < work_limit:
        node = next_awake(tree)
        if state.junctions and is_passage(tree, node):
            wake(tree, nodes[node].child)
        elif nodes[node].arc and node != state.pinned:
            first, _ = best_way(tree, node)
            if first:
                move(tree, node, first)
    return state.queued == 0
