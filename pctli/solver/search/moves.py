"""The neighbourhood: key-path exchange (Verhoeven, Severens and Aarts 1996), with cable costs.

A move gives the subtree of v, with its B(v) cables, another path to the root. Reattaching it to u
changes the cost by l(u,v) − l(t,v) + B(v) (D(u) + d(u,v) − D(v)), where t is the old parent and D
the cable distance. The new path may also enter the subtree at another node, which re-roots it; may
pass through idle junctions; and may start at the root, which opens, moves or (where the old path
did so) closes a facility.
"""

import numpy as np

from pctli.core.compiling import Index, Records, int64, leaf
from pctli.core.heap import pop, push
from pctli.solver.search.edits import is_pass_through, link, prune, shift_load, unlink
from pctli.solver.search.penalties import update_length
from pctli.solver.search.trail import enqueue, touch
from pctli.solver.search.tree import IDLE, MOVES, NONE, ROOT_NODE, Tree, next_in_preorder


@leaf
def best_reattachment(tree: Tree, top: Index) -> tuple[Index, float]:
    """Return the first arc of the cheapest path to a subtree (NONE if none gains), and its gain.

    Each junction on the path is left with its onward arc in ``via``.
    """
    nodes, info, arcs, state = tree.nodes, tree.info, tree.arcs, tree.state[0]
    state.stamp += 1
    stamp, load, junctions = state.stamp, nodes[top].load, state.junctions
    present, closes = np.inf, False
    if nodes[top].arc:
        present, above = arcs[nodes[top].arc].trench + load * nodes[top].distance, nodes[top].parent
        while junctions and is_pass_through(tree, above):
            present += arcs[nodes[above].arc].trench
            info[above].freed, above = stamp, nodes[above].parent
            state.work += 1
        closes = above == ROOT_NODE
    nodes[ROOT_NODE].distance = 0.0 if state.opened - closes < state.p else np.inf
    must_reopen = closes and state.exactly

    best, first = present * (1 - MOVES.no_gain), NONE
    tree.lists[0].entry, info[top].label = top, 0.0
    done, entries, size, scanned = 0, 1, int64(0), 0
    while True:  # the subtree's nodes, breadth first, then junctions by A* search
        if done < entries:
            node = tree.lists[done].entry
            done += 1
            child = nodes[node].child
            while child:
                down, below = arcs[nodes[child].arc], nodes[child].load
                up = arcs[down.reverse]
                turned = up.trench - down.trench + up.cable * (load - below) - down.cable * below
                turned += info[node].label
                is_near = entries < MOVES.entries or best == np.inf or (closes and turned < 0)
                if down.reverse and turned < best and is_near:
                    tree.lists[entries].entry, info[child].label = child, turned
                    entries += 1
                child = nodes[child].next
                state.work += 2
        elif size and tree.keys[0] < best:
            if scanned > MOVES.junctions and best < np.inf:
                break
            node = np.uint32(tree.heap[0])
            size = pop(tree.heap, tree.keys, tree.place, size)
            info[node].seen = -stamp
            scanned += 1
            state.work += 20
        else:
            break
        label = info[node].label
        state.work += 4 + info[node + 1].first_in - info[node].first_in
        for arc in range(info[node].first_in, info[node + 1].first_in):
            tail = arcs[arc].tail
            price = label + arcs[arc].trench + load * arcs[arc].cable
            if junctions and (nodes[tail].depth == IDLE or info[tail].freed == stamp):
                facts = info[tail]
                estimate = price + facts.least_trench + load * facts.least_distance
                is_new = abs(facts.seen) != stamp
                if estimate < best and (is_new or (facts.seen == stamp and price < facts.label)):
                    facts.seen, facts.label, facts.via = stamp, price, arc
                    size = push(tree.heap, tree.keys, tree.place, size, int64(tail), estimate)
            elif price + load * nodes[tail].distance < best and (
                tail == ROOT_NODE or not (must_reopen or is_below(nodes, tail, top, state))
            ):
                best, first = price + load * nodes[tail].distance, np.uint32(arc)
    for at in range(size):
        tree.place[tree.heap[at]] = -1
    nodes[ROOT_NODE].distance = 0.0
    return first, present - best


@leaf
def is_below(nodes: Records, node: Index, top: Index, state: Records) -> bool:
    """Tell whether a node is in the subtree of ``top``, unless that is an orphan."""
    if nodes[top].arc == 0:
        return False
    while nodes[node].depth > nodes[top].depth and nodes[node].distance >= nodes[top].distance:
        node = nodes[node].parent
        state.work += 1
    return node == top


@leaf
def reattach(tree: Tree, top: Index, first: Index) -> None:
    """Reattach a subtree along the path that starts with the arc ``first``."""
    nodes, arcs = tree.nodes, tree.arcs
    load, above = nodes[top].load, nodes[top].parent
    unlink(tree, top)
    above = prune(tree, above)
    arc, node = first, arcs[first].head
    while nodes[node].depth == IDLE:
        link(tree, arc)
        nodes[node].load = load
        arc = tree.info[node].via
        node = arcs[arc].head
    behind = 0.0
    while True:  # reverse the path from the entry to the old top
        parent, back, below = nodes[node].parent, arcs[nodes[node].arc].reverse, nodes[node].load
        unlink(tree, node)
        link(tree, arc)
        nodes[node].load = load - behind
        enqueue(tree, node)
        if node == top:
            break
        node, arc, behind = parent, back, below
    shift_load(tree, above, arcs[first].tail, load)
    prune(tree, top)
    _update_distances(tree, arcs[first].head)
    tree.state[0].moves += 1


@leaf
def _update_distances(tree: Tree, top: Index) -> None:
    """Bring a subtree's distances up to date, and queue the nodes that may now gain by a move."""
    nodes, info, arcs, state = tree.nodes, tree.info, tree.arcs, tree.state[0]
    node = top
    while node:
        record = nodes[node]
        before = record.distance if record.distance < np.inf else tree.committed[node].distance
        touch(tree, node)
        record.distance = nodes[record.parent].distance + arcs[record.arc].cable
        record.depth = nodes[record.parent].depth + 1
        update_length(tree.penalties, record, nodes[record.parent])
        state.work += 3
        rise = (record.distance - before) * record.load
        if rise > MOVES.noticeable * arcs[record.arc].trench:
            enqueue(tree, node)
        elif record.distance < before:
            state.work += info[node + 1].first_out - info[node].first_out
            for at in range(info[node].first_out, info[node + 1].first_out):
                out = tree.outs[at]
                other, offered = nodes[out.tail], record.distance + out.cable
                own = arcs[other.arc]
                if out.trench + other.load * (offered - other.distance) < own.trench:
                    enqueue(tree, out.tail)
        node = next_in_preorder(nodes, node, top)
