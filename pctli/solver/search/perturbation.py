"""The perturbations, or kicks, of the iterated local search: of trenches, and of facilities.

Trenches are perturbed by ruin and recreate (Schrimpf et al. 2000), or by inserting a junction.
Facilities are added, dropped or swapped, as in the p-median's interchange (Teitz and Bart 1968).
Each perturbation ends with a descent, and tells whether the forest still serves every client.
"""

import numpy as np

from pctli.core.compiling import Index, Records, int64, leaf
from pctli.solver.layout import SHORT_ARCS
from pctli.solver.search.descent import descend, improve
from pctli.solver.search.moves import reattach
from pctli.solver.search.penalties import Penalties, is_limited
from pctli.solver.search.tree import (
    IDLE,
    NONE,
    ROOT_NODE,
    Tree,
    cost_change,
    enqueue,
    is_pass_through,
    next_in_preorder,
    prune,
    shift_load,
    touch,
    unlink,
    wake,
)

_REGION = 8  # about so many nodes are cut loose, or count as a candidate's neighbours

# Probabilities.
_INSERT_JUNCTION = 0.5  # where the node drawn is an idle junction
_DROP_BELOW_P, _DROP_AT_P = 0.25, 0.02  # of closing a facility without opening another
_SHIFT = 0.25  # of moving a facility a short way, instead of opening a promising candidate
_SWAP_NEIGHBOUR = 0.3  # that the facility which then closes is a neighbour's
_ADD_ONLY = 0.4  # of closing none, where p allows that
_SKIP_POOR_SWAP = 0.7  # under 1, since a recorded saving may be out of date

_POOR_SWAP = 1.5  # closing would lose so many times what opening changed

# A tournament picks the candidate: by one of the first two rules to open, by the last to close.
_NEAREST, _MOST_SAVING, _LEAST_SAVING = 0, 1, 2
_MOST_RIVALS_TO_OPEN, _MOST_RIVALS_TO_CLOSE = 6, 12


@leaf
def perturb_trenches(tree: Tree, limit: int) -> bool:
    """Cut a few neighbouring nodes loose and reattach them, or force a junction into use."""
    state = tree.state[0]
    centre = np.uint32(1 + below(state, len(tree.nodes) - 1))
    count = collect_region(tree, centre, 2 + below(state, int64(_REGION)))
    if tree.nodes[centre].depth == IDLE and uniform(state) < _INSERT_JUNCTION:
        for at in range(count):
            enqueue(tree, tree.lists[at].region)
        return force_into_forest(tree, centre, NONE) and descend(tree, limit)
    return ruin_and_recreate(tree, count, limit) and descend(tree, limit)


@leaf
def perturb_facilities(tree: Tree, candidates: Index, limit: int) -> bool:
    """Open a facility, close one, or both, and record what each saves by being open."""
    nodes, info, state = tree.nodes, tree.info, tree.state[0]
    opening, closing, gain = NONE, NONE, np.inf
    drop_only = _DROP_BELOW_P if state.opened < state.p else 0.0 if state.exactly else _DROP_AT_P
    if state.opened < len(candidates) and (state.opened <= 1 or uniform(state) >= drop_only):
        is_shift = state.opened <= 1 or uniform(state) < _SHIFT
        opening = _tournament(tree, candidates, int64(_NEAREST if is_shift else _MOST_SAVING))
        if opening == NONE:
            return False
        nearby = collect_region(tree, opening, int64(_REGION))
        if nearby and (is_shift or uniform(state) < _SWAP_NEIGHBOUR):
            closing = tree.lists[0 if is_shift else below(state, nearby)].region
            while nodes[closing].parent:
                closing = nodes[closing].parent
        for at in range(nearby if state.junctions else 0):
            enqueue(tree, tree.lists[at].region)
        force_into_forest(tree, opening, info[opening].first_in)
        if not descend(tree, limit):
            return False
        gain = info[opening].saving = -cost_change(tree)
        if state.opened <= state.p and (state.exactly or uniform(state) < _ADD_ONLY):
            return True
    if closing and nodes[closing].depth == 1:
        return _close(tree, closing, limit)
    closing = _tournament(tree, candidates, int64(_LEAST_SAVING))
    is_poor = info[closing].saving > _POOR_SWAP * abs(gain)
    if closing == NONE or (is_poor and uniform(state) < _SKIP_POOR_SWAP):
        return True
    before = cost_change(tree)
    valid = _close(tree, closing, limit)
    info[closing].saving = cost_change(tree) - before if valid else np.inf
    return valid


@leaf
def _close(tree: Tree, facility: Index, limit: int) -> bool:
    count, child = 1, tree.nodes[facility].child
    tree.lists[0].region = facility
    while child:
        tree.lists[count].region, child = child, tree.nodes[child].next
        count += 1
    barred = tree.arcs[tree.nodes[facility].arc]
    price, barred.trench = barred.trench, np.inf
    valid = ruin_and_recreate(tree, int64(count), limit) and descend(tree, limit)
    barred.trench = price
    return valid


@leaf
def _tournament(tree: Tree, candidates: Index, rule: int) -> Index:
    """Draw a few candidates that could open, or close, and return the best by a rule, or NONE."""
    state, chosen, least = tree.state[0], NONE, np.inf
    if rule == _NEAREST:  # all lengths of shift are about equally likely
        rivals = int((len(candidates) / (4 * max(state.opened, 1)) + 1) ** uniform(state))
    elif rule == _MOST_SAVING:
        rivals = 1 + below(state, int64(_MOST_RIVALS_TO_OPEN))
    else:
        rivals = 1 + below(state, min(_MOST_RIVALS_TO_CLOSE, state.opened))
    for _ in range(4 * rivals * len(candidates)):
        node = candidates[below(state, len(candidates))]
        record, saving = tree.nodes[node], tree.info[node].saving
        state.work += 1
        if (record.depth == 1) == (rule == _LEAST_SAVING) and node != state.pinned:
            score = (
                record.distance if rule == _NEAREST else -saving if rule == _MOST_SAVING else saving
            )
            if score <= least:
                chosen, least = node, score
            rivals -= 1
            if rivals == 0:
                break
    return chosen


_STEPS_PER_FIND = 200
_EAGER = 0.5  # the chance that optional clients all return, since some pay only together


@leaf
def collect_region(tree: Tree, centre: Index, wanted: int) -> int:
    """List up to ``wanted`` clients and forks near a node in ``region``, and count them."""
    info, lists, state = tree.info, tree.lists, tree.state[0]
    state.stamp += 1
    lists[0].entry, info[centre].seen = centre, state.stamp
    reached, count = 1, 0
    for done in range(_STEPS_PER_FIND * wanted):
        if done == reached or count == wanted:
            break
        pick = done + below(state, reached - done)
        node, lists[pick].entry = lists[pick].entry, lists[done].entry
        is_client = is_limited(tree.penalties) and info[node].demand > 0
        if is_client or (tree.nodes[node].depth != IDLE and not is_pass_through(tree, node)):
            lists[count].region = node
            count += 1
        for side in range(1 + state.one_way):
            links = tree.outs if side else tree.arcs
            start = info[node].first_out if side else info[node].first_in
            end = info[node + 1].first_out if side else info[node + 1].first_in
            for at in range(start, min(end, start + SHORT_ARCS)):
                other = links[at].tail
                if other and info[other].seen != state.stamp:
                    lists[reached].entry, info[other].seen = other, state.stamp
                    reached += 1
    state.work += 2 * reached
    return count


@leaf
def force_into_forest(tree: Tree, node: Index, first: Index) -> bool:
    """Attach a node by the given arc, or else by its cheapest path, and pin it there."""
    wake(tree, node)
    tree.state[0].pinned = node
    if first == 0:
        return improve(tree, tree.penalties, node)
    reattach(tree, node, first)
    return True


@leaf
def ruin_and_recreate(tree: Tree, count: int, limit: int) -> bool:
    """Cut loose the first nodes of ``region``, and reattach all, if possible, in random order."""
    nodes, lists, state = tree.nodes, tree.lists, tree.state[0]
    _recall_clients(tree, tree.penalties, count)
    for at in range(count):
        _cut(tree, lists[at].region)
    for at in range(count):
        node = lists[at].region
        while nodes[node].arc == 0 and is_pass_through(tree, node):
            node = nodes[node].child
            _cut(tree, node)
        other = below(state, at + 1)
        lists[at].region = lists[other].region
        lists[other].region = node
    while count:
        left = 0
        for at in range(count):
            node = lists[at].region
            if nodes[node].arc == 0 and nodes[node].depth != IDLE and state.work < limit:
                improve(tree, tree.penalties, node)
            if nodes[node].arc == 0 and nodes[node].depth != IDLE:
                lists[left].region = node
                left += 1
        if left == count:
            return False
        count = left
    return True


@leaf
def _recall_clients(tree: Tree, penalties: Penalties | None, count: int) -> None:
    """Give the region's clients that were left out another chance."""
    if penalties is not None and penalties.state[0].has_prizes:
        penalties.state[0].eager = uniform(tree.state[0]) < _EAGER
        for at in range(count):
            wake(tree, tree.lists[at].region)
            enqueue(tree, tree.lists[at].region)


@leaf
def _cut(tree: Tree, top: Index) -> None:
    nodes = tree.nodes
    if nodes[top].arc == 0:
        return
    above = nodes[top].parent
    unlink(tree, top)
    shift_load(tree, prune(tree, above), ROOT_NODE, nodes[top].load)
    node = top if nodes[top].distance < np.inf else NONE
    while node:
        touch(tree, node)
        nodes[node].distance = np.inf
        node = next_in_preorder(nodes, node, top)
        tree.state[0].work += 2
    prune(tree, top)


@leaf
def uniform(state: Records) -> float:
    """Draw from [0, 1)."""
    state.random += np.uint64(0x9E3779B97F4A7C15)
    bits = state.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (bits >> np.uint64(11)) * 2.0**-53


@leaf
def below(state: Records, count: int) -> int:
    """Draw a whole number from 0 to ``count - 1``."""
    return int(uniform(state) * count)
