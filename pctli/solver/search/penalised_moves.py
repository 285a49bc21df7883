"""Key-path exchange under side constraints, where a move's cost depends on the whole root path.

The moves are those of ``moves.py``, and two more for optional clients: a new path serves those that
it passes, and a subtree may be left out, as in strong pruning (Johnson, Minkoff and Phillips 2000).
The linear costs of a path are tested first, since penalties only add to them.
"""

import numpy as np

from pctli.core.compiling import Index, int64, leaf
from pctli.core.heap import pop, push
from pctli.solver.search.edits import activate, is_pass_through, prune, shift_load, unlink
from pctli.solver.search.moves import is_below, reattach
from pctli.solver.search.penalties import Penalties, load_cost, reach_cost, type_cost
from pctli.solver.search.trail import enqueue, touch
from pctli.solver.search.tree import IDLE, MOVES, NONE, ROOT_NODE, Tree, next_in_preorder

LEAVE_OUT = np.uint32(2**32 - 1)  # in place of a path's first arc


@leaf
def best_move(tree: Tree, penalties: Penalties, top: Index) -> tuple[Index, float]:
    """Return the first arc of the cheapest path to a subtree, LEAVE_OUT or NONE, and its gain."""
    nodes, info, arcs, state = tree.nodes, tree.info, tree.arcs, tree.state[0]
    marks, rules = penalties.nodes, penalties.state[0]
    state.stamp += 1
    stamp, is_idle = state.stamp, nodes[top].depth == IDLE
    load = info[top].demand if is_idle else nodes[top].load
    present, closes = marks[top].prize if is_idle else np.inf, False
    plain, too_far, farthest = np.inf, 0.0, 0.0
    if not is_idle and rules.reach < np.inf:
        too_far, farthest = _subtree_penalties(tree, penalties, top, NONE, nodes[top].length)
    if nodes[top].arc:
        plain, added, closes = _release(tree, penalties, top)
        present = plain + added + too_far
    nodes[ROOT_NODE].distance = 0.0 if state.opened - closes < state.p else np.inf
    must_reopen = closes and state.exactly
    best, first, leaving = present * (1 - MOVES.no_gain), NONE, np.inf
    if rules.has_prizes and not (is_idle or must_reopen):
        # For a subtree in the forest, ``plain`` less its cables is the trench that leads to it.
        is_branch = nodes[top].child != NONE and plain < np.inf
        access = plain - load * nodes[top].distance if is_branch else np.inf
        leaving = _cost_of_leaving(tree, penalties, top, access)
        # A few clients' penalties must not drop a whole subtree, so only leaves go for those.
        is_due = leaving < plain or nodes[top].child == NONE
        if is_due and leaving < best and not (rules.eager and present == np.inf):
            best, first = leaving, LEAVE_OUT

    tree.lists[0].entry, info[top].label, info[top].seen, marks[top].climb = top, 0.0, -stamp, 0.0
    done, entries, size, scanned = 0, int64(1), int64(0), 0
    while True:  # the subtree's nodes, breadth first, then idle nodes by A* search
        if done < entries:
            node = tree.lists[done].entry
            done += 1
            marks[node].carried, marks[node].offset, marks[node].entry = load, 0.0, node
            entries = _add_entries(tree, penalties, node, entries, best + too_far, closes)
        elif size and tree.keys[0] < best and (scanned <= MOVES.junctions or best == np.inf):
            node = np.uint32(tree.heap[0])
            size = pop(tree.heap, tree.keys, tree.place, size)
            info[node].seen = -stamp
            scanned += 1
            state.work += 20
        else:
            break
        label, carried, entry = info[node].label, marks[node].carried, marks[node].entry
        state.work += 8 + info[node + 1].first_in - info[node].first_in
        for arc in range(info[node].first_in, info[node + 1].first_in):
            tail = arcs[arc].tail
            price = label + arcs[arc].trench + carried * arcs[arc].cable
            if nodes[tail].depth == IDLE or (state.junctions and info[tail].freed == stamp):
                facts, mark = info[tail], marks[tail]
                price += load_cost(penalties, np.uint32(arc), carried) - mark.prize
                estimate = price + facts.least_trench + carried * facts.least_distance
                is_new = abs(facts.seen) != stamp
                if estimate < best and (is_new or (facts.seen == stamp and price < facts.label)):
                    facts.seen, facts.label, facts.via = stamp, price, arc
                    mark.carried, mark.entry = carried + facts.demand, entry
                    mark.offset = marks[node].offset + penalties.arcs[arc].length
                    key = estimate if is_new else min(estimate, tree.keys[tree.place[tail]])
                    size = push(tree.heap, tree.keys, tree.place, size, int64(tail), key)
                continue
            price += carried * nodes[tail].distance
            if not price < best or (must_reopen and tail != ROOT_NODE):
                continue
            price += load_cost(penalties, np.uint32(arc), carried)
            if not price < best or is_below(nodes, tail, top, state):
                continue
            if rules.loads_matter:
                price += _added_above(tree, penalties, tail, carried, load)
            length = nodes[tail].length + penalties.arcs[arc].length + marks[node].offset
            if price < best and length + marks[entry].climb + farthest > rules.reach:
                if carried != load and length > rules.reach:  # those passed may be too far
                    continue
                price += _reach_penalties(tree, penalties, top, entry, length)
            if price < best:
                best, first = price, np.uint32(arc)
    for at in range(size):
        tree.place[tree.heap[at]] = -1
    nodes[ROOT_NODE].distance = 0.0
    if best == np.inf and leaving < np.inf:
        first = LEAVE_OUT
    return first, present - best


@leaf
def _release(tree: Tree, penalties: Penalties, top: Index) -> tuple[float, float, bool]:
    """Return the linear and other costs of a subtree's path, and if its facility would close."""
    nodes, state, load = tree.nodes, tree.state[0], tree.nodes[top].load
    plain, added, node = load * nodes[top].distance, 0.0, top
    while node == top or (state.junctions and is_pass_through(tree, node)):
        arc = nodes[node].arc
        plain, added = plain + tree.arcs[arc].trench, added + load_cost(penalties, arc, load)
        tree.info[node].freed = state.stamp * (node != top)
        node = nodes[node].parent
        state.work += 2
    closes = node == ROOT_NODE
    while node and penalties.state[0].loads_matter:
        arc, whole = nodes[node].arc, nodes[node].load
        added += load_cost(penalties, arc, whole) - load_cost(penalties, arc, whole - load)
        penalties.nodes[node].relieved, node = state.stamp, nodes[node].parent
        state.work += 3
    return plain, added, closes


@leaf
def _added_above(
    tree: Tree, penalties: Penalties, node: Index, carried: float, load: float
) -> float:
    """Return what ``carried`` cables add above a node, once the subtree's ``load`` has gone."""
    nodes, marks, state = tree.nodes, penalties.nodes, tree.state[0]
    count = 0
    while node and not (marks[node].costed == state.stamp and carried == load):
        marks[count].stack, node = node, nodes[node].parent
        count += 1
    added = marks[node].added
    for at in range(count - 1, -1, -1):
        node = marks[at].stack
        arc, rest = nodes[node].arc, nodes[node].load - load * (marks[node].relieved == state.stamp)
        added += load_cost(penalties, arc, rest + carried) - load_cost(penalties, arc, rest)
        if carried == load:
            marks[node].costed, marks[node].added = state.stamp, added
    state.work += 3 + 4 * count
    return added


@leaf
def _add_entries(
    tree: Tree, penalties: Penalties, node: Index, entries: int, best: float, closes: bool
) -> int:
    """List the children at which a new path could enter, with what re-rooting there costs."""
    nodes, arcs, marks = tree.nodes, tree.arcs, penalties.nodes
    child, load = nodes[node].child, marks[node].carried
    while child:
        down, below = nodes[child].arc, nodes[child].load
        up = arcs[down].reverse
        if up:
            turned = tree.info[node].label + arcs[up].trench - arcs[down].trench
            turned += arcs[up].cable * (load - below) - arcs[down].cable * below
            turned += load_cost(penalties, up, load - below) - load_cost(penalties, down, below)
            is_near = entries < MOVES.entries or best == np.inf or (closes and turned < 0)
            if turned < best and is_near:
                tree.lists[entries].entry, tree.info[child].label = child, turned
                marks[child].climb = marks[node].climb + penalties.arcs[up].length
                entries += 1
        child = nodes[child].next
        tree.state[0].work += 4
    return entries


@leaf
def _subtree_penalties(
    tree: Tree, penalties: Penalties, top: Index, skipped: Index, length: float
) -> tuple[float, float]:
    """Return the reach penalties and the depth of a subtree, less one branch, at this distance."""
    nodes, too_far, farthest, node = tree.nodes, 0.0, 0.0, top
    while node:
        if tree.info[node].demand > 0:
            depth = nodes[node].length - nodes[top].length
            too_far += reach_cost(penalties, length + depth)
            farthest = max(farthest, depth)
        node = next_in_preorder(nodes, node, top)
        if node and node == skipped:
            node = nodes[node].next
        tree.state[0].work += 2
    return too_far, farthest


@leaf
def _reach_penalties(
    tree: Tree, penalties: Penalties, top: Index, entry: Index, length: float
) -> float:
    """Return the penalties of a subtree's clients, if it is entered at a node at this distance."""
    if tree.nodes[top].depth == IDLE:
        return reach_cost(penalties, length)
    too_far, node, skipped = 0.0, entry, NONE
    while skipped != top:
        climbed = penalties.nodes[entry].climb - penalties.nodes[node].climb
        too_far += _subtree_penalties(tree, penalties, node, skipped, length + climbed)[0]
        node, skipped = tree.nodes[node].parent, node
    return too_far


@leaf
def _cost_of_leaving(tree: Tree, penalties: Penalties, top: Index, access: float) -> float:
    """Return a subtree's prizes, less what its own trenches cost.

    It is infinite once the nodes seen so far repay the trench ``access``, since they should stay.
    """
    nodes, prizes, saved, node = tree.nodes, 0.0, 0.0, top
    while node and prizes < np.inf:
        prizes += np.inf if node == tree.state[0].pinned else penalties.nodes[node].prize
        if node != top:
            arc, load = nodes[node].arc, nodes[node].load
            saved += tree.arcs[arc].trench + tree.arcs[arc].cable * load
            saved += type_cost(penalties, arc, load)
            access += tree.arcs[arc].trench + type_cost(penalties, arc, load)
        if access < np.inf:
            access -= penalties.nodes[node].prize - tree.info[node].demand * nodes[node].distance
            if access < 0:
                return np.inf
        node = next_in_preorder(nodes, node, top)
        tree.state[0].work += 3
    return prizes * (1 + MOVES.no_gain) - saved


@leaf
def make_move(tree: Tree, penalties: Penalties, top: Index, first: Index) -> None:
    """Make the move that :func:`best_move` has just found."""
    nodes, info, marks = tree.nodes, tree.info, penalties.nodes
    if first == LEAVE_OUT:
        _leave_out(tree, penalties, top)
        return
    activate(tree, top)
    node, passed = tree.arcs[first].head, 0
    while nodes[node].depth == IDLE or info[node].freed == tree.state[0].stamp:
        marks[passed].stack = node
        passed += info[node].demand > 0
        node = tree.arcs[info[node].via].head
    reattach(tree, top, first)
    for at in range(passed):
        shift_load(tree, ROOT_NODE, marks[at].stack, info[marks[at].stack].demand)


@leaf
def _leave_out(tree: Tree, penalties: Penalties, top: Index) -> None:
    nodes, above, count, node = tree.nodes, tree.nodes[top].parent, 0, top
    unlink(tree, top)
    above = prune(tree, above)
    shift_load(tree, above, ROOT_NODE, nodes[top].load)
    enqueue(tree, above)
    while node:
        penalties.nodes[count].stack, node = node, next_in_preorder(nodes, node, top)
        count += 1
    for at in range(count):
        touch(tree, penalties.nodes[at].stack)
        place = nodes[penalties.nodes[at].stack]
        place.arc = place.parent = place.child = NONE
        place.load, place.distance, place.depth = 0.0, np.inf, IDLE
    tree.state[0].moves += 1
