"""The perturbations of the iterated local search: of trenches, and of facilities.

Trenches are perturbed by ruin and recreate (Schrimpf et al. 2000), or by inserting a junction.
Facilities are added, dropped or swapped, as in the p-median's interchange (Teitz and Bart 1968).
Each perturbation ends with a descent, and tells whether the forest still serves every client.
"""

from typing import NamedTuple

import numpy as np

from pctli.core.compiling import Index, Records, int64, leaf
from pctli.solver.layout import SHORT_ARCS
from pctli.solver.search.descent import descend
from pctli.solver.search.edits import activate, is_pass_through, prune, shift_load, unlink
from pctli.solver.search.moves import improve_subtree, reattach
from pctli.solver.search.penalties import Penalties, has_penalties
from pctli.solver.search.trail import cost_change, enqueue, touch
from pctli.solver.search.tree import IDLE, NONE, ROOT_NODE, Tree, next_in_preorder


class PerturbationParameters(NamedTuple):
    """The sizes and probabilities of the perturbations. Work is counted in arcs scanned."""

    facility_share: float = 0.75  # of the work; the choice of facilities matters most
    facility_share_if_large: float = 0.35  # there, moving one disturbs a whole large tree
    trench_temperature: float = 0.5  # of that for facilities, since trenches are tried far more
    work_per_iteration: int = 3000  # a heavier one counts as several, so that counts mean time
    most_work: int = 100_000_000  # a heavier perturbation is undone, so that time limits hold
    losses_remembered: int = 500  # in the running mean that is the temperature's unit
    region: int = 8  # about so many nodes are cut loose, or count as a candidate's neighbours
    steps_per_find: int = 200  # among idle junctions, before a smaller region will do
    insert_junction: float = 0.5  # where the node drawn is an idle junction
    readmit_all: float = 0.5  # that optional clients all return, since some pay only together
    drop_below_p: float = 0.25  # of closing a facility without opening another
    drop_at_p: float = 0.02  # the same where p binds, so that closing rarely gains
    shift: float = 0.25  # of moving a facility a short way, instead of opening a promising one
    swap_neighbour: float = 0.3  # that the facility which then closes is a neighbour's
    add_only: float = 0.4  # of closing none, where p allows that
    poor_swap: float = 1.5  # a swap is poor if closing loses so many times what opening changed
    skip_poor_swap: float = 0.7  # under 1, since a recorded saving may be out of date
    most_rivals_to_open: int = 6  # in a tournament; few, so that untried candidates get a turn
    most_rivals_to_close: int = 12  # more, since the savings of open ones are better known


PERTURBATION = PerturbationParameters()


# A tournament picks the candidate: by one of the first two rules to open, by the last to close.
_NEAREST, _MOST_SAVING, _LEAST_SAVING = 0, 1, 2


@leaf
def perturb_trenches(tree: Tree, work_limit: int) -> bool:
    """Cut a few neighbouring nodes loose and reattach them, or force a junction into use."""
    state = tree.state[0]
    centre = np.uint32(1 + below(state, len(tree.nodes) - 1))
    count = collect_region(tree, centre, 2 + below(state, int64(PERTURBATION.region)))
    if tree.nodes[centre].depth == IDLE and uniform(state) < PERTURBATION.insert_junction:
        for at in range(count):
            enqueue(tree, tree.lists[at].region)
        return force_into_forest(tree, centre, NONE) and descend(tree, work_limit)
    return ruin_and_recreate(tree, count, work_limit) and descend(tree, work_limit)


@leaf
def perturb_facilities(tree: Tree, candidates: Index, work_limit: int) -> bool:
    """Open a facility, close one, or both, and record what each saves by being open."""
    nodes, info, state = tree.nodes, tree.info, tree.state[0]
    opening, closing, gain = NONE, NONE, np.inf
    drop_at_p = 0.0 if state.exactly else PERTURBATION.drop_at_p
    drop_only = PERTURBATION.drop_below_p if state.opened < state.p else drop_at_p
    if state.opened < len(candidates) and (state.opened <= 1 or uniform(state) >= drop_only):
        is_shift = state.opened <= 1 or uniform(state) < PERTURBATION.shift
        opening = _tournament(tree, candidates, int64(_NEAREST if is_shift else _MOST_SAVING))
        if opening == NONE:
            return False
        nearby = collect_region(tree, opening, int64(PERTURBATION.region))
        if nearby and (is_shift or uniform(state) < PERTURBATION.swap_neighbour):
            closing = tree.lists[0 if is_shift else below(state, nearby)].region
            while nodes[closing].parent:
                closing = nodes[closing].parent
        for at in range(nearby if state.junctions else 0):
            enqueue(tree, tree.lists[at].region)
        force_into_forest(tree, opening, info[opening].first_in)
        if not descend(tree, work_limit):
            return False
        gain = info[opening].saving = -cost_change(tree)
        if state.opened <= state.p and (state.exactly or uniform(state) < PERTURBATION.add_only):
            return True
    if closing and nodes[closing].depth == 1:
        return _close(tree, closing, work_limit)
    closing = _tournament(tree, candidates, int64(_LEAST_SAVING))
    is_poor = info[closing].saving > PERTURBATION.poor_swap * abs(gain)
    if closing == NONE or (is_poor and uniform(state) < PERTURBATION.skip_poor_swap):
        return True
    before = cost_change(tree)
    valid = _close(tree, closing, work_limit)
    info[closing].saving = cost_change(tree) - before if valid else np.inf
    return valid


@leaf
def _close(tree: Tree, facility: Index, work_limit: int) -> bool:
    count, child = 1, tree.nodes[facility].child
    tree.lists[0].region = facility
    while child:
        tree.lists[count].region, child = child, tree.nodes[child].next
        count += 1
    barred = tree.arcs[tree.nodes[facility].arc]
    price, barred.trench = barred.trench, np.inf
    valid = ruin_and_recreate(tree, int64(count), work_limit) and descend(tree, work_limit)
    barred.trench = price
    return valid


@leaf
def _tournament(tree: Tree, candidates: Index, rule: int) -> Index:
    """Draw a few candidates that could open, or close, and return the best by a rule, or NONE."""
    state, chosen, least = tree.state[0], NONE, np.inf
    if rule == _NEAREST:  # all lengths of shift are about equally likely
        rivals = int((len(candidates) / (4 * max(state.opened, 1)) + 1) ** uniform(state))
    elif rule == _MOST_SAVING:
        rivals = 1 + below(state, int64(PERTURBATION.most_rivals_to_open))
    else:
        rivals = 1 + below(state, min(PERTURBATION.most_rivals_to_close, state.opened))
    for _ in range(4 * rivals * len(candidates)):
        node = candidates[below(state, len(candidates))]
        record, saving = tree.nodes[node], tree.info[node].saving
        state.work += 1
        if (record.depth == 1) == (rule == _LEAST_SAVING) and node != state.pinned:
            by_saving = -saving if rule == _MOST_SAVING else saving
            score = record.distance if rule == _NEAREST else by_saving
            if score <= least:
                chosen, least = node, score
            rivals -= 1
            if rivals == 0:
                break
    return chosen


@leaf
def collect_region(tree: Tree, centre: Index, wanted: int) -> int:
    """List up to ``wanted`` clients and forks near a node in ``region``, and count them."""
    info, lists, state = tree.info, tree.lists, tree.state[0]
    state.stamp += 1
    lists[0].entry, info[centre].seen = centre, state.stamp
    reached, count = 1, 0
    for done in range(PERTURBATION.steps_per_find * wanted):
        if done == reached or count == wanted:
            break
        pick = done + below(state, reached - done)
        node, lists[pick].entry = lists[pick].entry, lists[done].entry
        is_client = has_penalties(tree.penalties) and info[node].demand > 0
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
    activate(tree, node)
    tree.state[0].pinned = node
    if first == 0:
        return improve_subtree(tree, tree.penalties, node)
    reattach(tree, node, first)
    return True


@leaf
def ruin_and_recreate(tree: Tree, count: int, work_limit: int) -> bool:
    """Cut loose the first nodes of ``region``, and reattach all, if possible, in random order."""
    nodes, lists, state = tree.nodes, tree.lists, tree.state[0]
    _readmit_clients(tree, tree.penalties, count)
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
            if nodes[node].arc == 0 and nodes[node].depth != IDLE and state.work < work_limit:
                improve_subtree(tree, tree.penalties, node)
            if nodes[node].arc == 0 and nodes[node].depth != IDLE:
                lists[left].region = node
                left += 1
        if left == count:
            return False
        count = left
    return True


@leaf
def _readmit_clients(tree: Tree, penalties: Penalties | None, count: int) -> None:
    """Queue the region's unserved clients, so that the descent tries to attach them."""
    if penalties is not None and penalties.state[0].has_prizes:
        penalties.state[0].eager = uniform(tree.state[0]) < PERTURBATION.readmit_all
        for at in range(count):
            activate(tree, tree.lists[at].region)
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
    """Draw from [0, 1) by SplitMix64 (Steele, Lea and Flood 2014), on the field ``random``."""
    state.random += np.uint64(0x9E3779B97F4A7C15)
    bits = state.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (bits >> np.uint64(11)) * 2.0**-53


@leaf
def below(state: Records, count: int) -> int:
    """Draw a whole number from 0 to ``count - 1``."""
    return int(uniform(state) * count)
