"""The perturbations, or kicks, of the iterated local search: of trenches, and of facilities.

Trenches are perturbed by ruin and recreate (Schrimpf et al. 2000), or by inserting a junction.
Facilities are added, dropped or swapped, as in the p-median's interchange (Teitz and Bart 1968).
Each perturbation ends with a descent, and tells whether the forest still serves every client.
"""

import numpy as np

from pctli.kernels.compiling import Index, int64, leaf
from pctli.kernels.search.descent import descend
from pctli.kernels.search.regions import collect_region, force_into_forest, ruin_and_recreate
from pctli.kernels.search.splitmix import below, uniform
from pctli.kernels.search.tree import IDLE, NONE, Tree, cost_change, enqueue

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
