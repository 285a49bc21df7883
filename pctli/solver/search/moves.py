"""The neighbourhood: key-path exchange (Verhoeven, Severens and Aarts 1996), with cable costs.

A move gives the subtree of v, with its B(v) cables, another path to the root. Reattaching it to u
changes the cost by l(u,v) − l(t,v) + B(v) (D(u) + d(u,v) − D(v)), where t is the old parent and D
the cable distance. The new path may also enter the subtree at another node, which re-roots it; may
pass through idle junctions; and may start at the root, which opens, moves or (where the old path
did so) closes a facility.

Side constraints only add to those costs, so the linear part is tested first. Without any, numba
drops each branch that tests ``penalties``.
"""

import numpy as np

from pctli.core.compiling import Index, Records, int64, leaf
from pctli.core.heap import pop, push
from pctli.solver.search.edits import activate, is_pass_through, link, prune, shift_load, unlink
from pctli.solver.search.penalised_moves import (
    added_above,
    cost_of_leaving,
    leave_out,
    reach_penalties,
    relief_above,
    subtree_penalties,
)
from pctli.solver.search.penalties import Penalties, load_cost, update_length
from pctli.solver.search.trail import enqueue, touch
from pctli.solver.search.tree import IDLE, MOVES, NONE, ROOT_NODE, Tree, next_in_preorder

LEAVE_OUT = np.uint32(2**32 - 1)  # in place of a path's first arc


@leaf
def best_move(tree: Tree, penalties: Penalties | None, top: Index) -> tuple[Index, float]:
    """Return the first arc of the cheapest path to a subtree, LEAVE_OUT or NONE, and its gain.

    Each idle node on the path is left with its onward arc in ``via``.
    """
    nodes, info, arcs, state = tree.nodes, tree.info, tree.arcs, tree.state[0]
    state.stamp += 1
    stamp, load, has_idle = state.stamp, nodes[top].load, state.junctions or penalties is not None
    plain, closes = np.inf, False
    if nodes[top].arc:
        plain, above = arcs[nodes[top].arc].trench + load * nodes[top].distance, nodes[top].parent
        while state.junctions and is_pass_through(tree, above):
            plain += arcs[nodes[above].arc].trench
            info[above].freed, above = stamp, nodes[above].parent
            state.work += 1
        closes = above == ROOT_NODE
    nodes[ROOT_NODE].distance = 0.0 if state.opened - closes < state.p else np.inf
    must_reopen, present = closes and state.exactly, plain
    best, first, leaving, too_far, farthest = plain * (1 - MOVES.no_gain), NONE, np.inf, 0.0, 0.0
    if penalties is not None:
        marks, rules, is_idle = penalties.nodes, penalties.state[0], nodes[top].depth == IDLE
        if is_idle:
            load, present = info[top].demand, marks[top].prize
        elif rules.reach < np.inf:
            too_far, farthest = subtree_penalties(tree, penalties, top, NONE, nodes[top].length)
        if nodes[top].arc:
            present = plain + relief_above(tree, penalties, top) + too_far
        best, info[top].seen, marks[top].climb = present * (1 - MOVES.no_gain), -stamp, 0.0
        if rules.has_prizes and not (is_idle or must_reopen):
            leaving = cost_of_leaving(tree, penalties, top, plain)
            # A few clients' penalties must not drop a whole subtree, so only leaves go for those.
            is_due = leaving < plain or nodes[top].child == NONE
            if is_due and leaving < best and not (rules.eager and present == np.inf):
                best, first = leaving, LEAVE_OUT

    tree.lists[0].entry, info[top].label = top, 0.0
    done, entries, size, scanned = 0, int64(1), int64(0), 0
    while True:  # the subtree's nodes, breadth first, then idle nodes by A* search
        if done < entries:
            node = tree.lists[done].entry
            done += 1
            entries = _add_entries(tree, penalties, node, load, entries, best + too_far, closes)
        elif size and tree.keys[0] < best and (scanned <= MOVES.junctions or best == np.inf):
            node = np.uint32(tree.heap[0])
            size = pop(tree.heap, tree.keys, tree.place, size)
            info[node].seen = -stamp
            scanned += 1
            state.work += 20
        else:
            break
        label, carried = info[node].label, load
        state.work += 4 + info[node + 1].first_in - info[node].first_in
        if penalties is not None:
            carried, entry = marks[node].carried, marks[node].entry
            state.work += 4
        for arc in range(info[node].first_in, info[node + 1].first_in):
            tail = arcs[arc].tail
            price = label + arcs[arc].trench + carried * arcs[arc].cable
            if has_idle and (nodes[tail].depth == IDLE or info[tail].freed == stamp):
                facts = info[tail]
                if penalties is not None:
                    price += load_cost(penalties, np.uint32(arc), carried) - marks[tail].prize
                key = price + facts.least_trench + carried * facts.least_distance
                is_new = abs(facts.seen) != stamp
                if key < best and (is_new or (facts.seen == stamp and price < facts.label)):
                    facts.seen, facts.label, facts.via = stamp, price, arc
                    if penalties is not None:
                        marks[tail].carried, marks[tail].entry = carried + facts.demand, entry
                        marks[tail].offset = marks[node].offset + penalties.arcs[arc].length
                        key = key if is_new else min(key, tree.keys[tree.place[tail]])
                    size = push(tree.heap, tree.keys, tree.place, size, int64(tail), key)
                continue
            price += carried * nodes[tail].distance
            if not price < best or (must_reopen and tail != ROOT_NODE):
                continue
            if penalties is not None:
                price += load_cost(penalties, np.uint32(arc), carried)
            if not price < best or (tail != ROOT_NODE and is_below(nodes, tail, top, state)):
                continue
            if penalties is not None:
                if rules.loads_matter:
                    price += added_above(tree, penalties, tail, carried, load)
                length = nodes[tail].length + penalties.arcs[arc].length + marks[node].offset
                if price < best and length + marks[entry].climb + farthest > rules.reach:
                    if carried != load and length > rules.reach:  # those passed may be too far
                        continue
                    price += reach_penalties(tree, penalties, top, entry, length)
            if price < best:
                best, first = price, np.uint32(arc)
    for at in range(size):
        tree.place[tree.heap[at]] = -1
    nodes[ROOT_NODE].distance = 0.0
    return LEAVE_OUT if best == np.inf and leaving < np.inf else first, present - best


@leaf
def _add_entries(
    tree: Tree,
    penalties: Penalties | None,
    node: Index,
    load: float,
    entries: int,
    best: float,
    closes: bool,
) -> int:
    """List the children at which a new path could enter, with what re-rooting there costs."""
    nodes, arcs, child = tree.nodes, tree.arcs, tree.nodes[node].child
    if penalties is not None:
        mark = penalties.nodes[node]
        mark.carried, mark.offset, mark.entry = load, 0.0, node
    while child:
        down, below = arcs[nodes[child].arc], nodes[child].load
        up = arcs[down.reverse]
        turned = up.trench - down.trench + up.cable * (load - below) - down.cable * below
        turned += tree.info[node].label
        if penalties is not None:
            turned += load_cost(penalties, down.reverse, load - below)
            turned -= load_cost(penalties, nodes[child].arc, below)
            penalties.nodes[child].climb = mark.climb + penalties.arcs[down.reverse].length
            tree.state[0].work += 2
        is_near = entries < MOVES.entries or best == np.inf or (closes and turned < 0)
        if down.reverse and turned < best and is_near:
            tree.lists[entries].entry, tree.info[child].label = child, turned
            entries += 1
        child = nodes[child].next
        tree.state[0].work += 2
    return entries


@leaf
def improve_subtree(tree: Tree, penalties: Penalties | None, top: Index) -> bool:
    """Make the best move of a subtree, and tell whether there was one that gains."""
    nodes, info = tree.nodes, tree.info
    first, _ = best_move(tree, penalties, top)
    if first == NONE:
        return False
    if penalties is None:
        reattach(tree, top, first)
    elif first == LEAVE_OUT:
        leave_out(tree, penalties, top)
    else:
        activate(tree, top)
        node, passed, marks = tree.arcs[first].head, 0, penalties.nodes
        while nodes[node].depth == IDLE or info[node].freed == tree.state[0].stamp:
            marks[passed].stack = node
            passed += info[node].demand > 0
            node = tree.arcs[info[node].via].head
        reattach(tree, top, first)
        for at in range(passed):  # the path serves the clients that it passes
            shift_load(tree, ROOT_NODE, marks[at].stack, info[marks[at].stack].demand)
    return True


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
