"""Iterated local search: disturb the forest, descend, and keep the outcome or undo it."""

import numpy as np

from pctli.kernels.chance import below, uniform
from pctli.kernels.compiling import leaf
from pctli.kernels.moves import descend
from pctli.kernels.tree import (
    IDLE,
    ROOT,
    Index,
    Records,
    Tree,
    change,
    keep,
    keep_as_best,
    prune,
    undo,
    wake,
    whole,
)
from pctli.kernels.upheaval import force, gather, rehang

TRENCHES, FACILITIES = 0, 1
#: For each kind of kick: its share of the work and of the heat, its work so far, and the running
#: mean of the logarithm of its losses, which makes the heat independent of the costs' scale.
KIND = np.dtype([(name, "f8") for name in ("share", "heat", "work", "losses", "log_loss")])

_WORK_PER_ITERATION = 3000  # a heavier kick counts as several iterations
_WORK_PER_KICK = 100_000_000  # a heavier kick is undone
_LOSSES_REMEMBERED = 500
_REGION = 8
#: How a candidate is chosen among its rivals: the first two to open, the last to close.
_NEAREST, _WORTHIEST, _LEAST_WORTHY = 0, 1, 2


@leaf
def iterate(
    tree: Tree, kinds: Records, candidates: Index, iterations: int, work: int, heat: float
) -> int:
    """Kick for so many iterations, or until about ``work`` is done; return the iterations made."""
    state, local, wide = tree.state[0], kinds[TRENCHES], kinds[FACILITIES]
    done, enough = 0, state.work + work
    while done < iterations and state.work < enough:
        started, limit = state.work, state.work + _WORK_PER_KICK
        if wide.work * local.share < local.work * wide.share:
            kind, valid = wide, _kick_facilities(tree, candidates, limit)
        else:
            kind, valid = local, _kick_trenches(tree, limit)
        pinned, state.pinned = state.pinned, ROOT
        if valid and pinned:
            wake(tree, prune(tree, pinned))
            valid = descend(tree, limit)
        if state.opened > state.p or (state.exactly and state.opened < state.p):
            valid = False
        loss = change(tree) if valid else np.inf
        if _is_bearable(kind, loss, heat, uniform(state)):
            keep(tree)
            state.excess += loss
            if state.excess < 0:
                keep_as_best(tree)
        else:
            undo(tree)
        state.work += 20
        kind.work += state.work - started
        done += max((state.work - started) // _WORK_PER_ITERATION, 1)
    return done


@leaf
def _is_bearable(kind: Records, loss: float, heat: float, luck: float) -> bool:
    """Apply the rule of simulated annealing, with losses measured against the usual one."""
    usual = np.exp(kind.log_loss) if kind.losses else 0.0
    if 1e-9 * usual < loss < np.inf:
        kind.losses = min(kind.losses + 1, _LOSSES_REMEMBERED)
        kind.log_loss += (np.log(loss) - kind.log_loss) / kind.losses
    return loss <= -heat * kind.heat * usual * np.log(1 - luck)


@leaf
def _kick_trenches(tree: Tree, limit: int) -> bool:
    """Cut a few neighbouring nodes loose and hang them anew, or force a junction into use."""
    state = tree.state[0]
    centre = np.uint32(1 + below(state, len(tree.nodes) - 1))
    count = gather(tree, centre, 2 + below(state, whole(_REGION)))
    if tree.nodes[centre].depth == IDLE and uniform(state) < 0.5:
        for at in range(count):
            wake(tree, tree.slots[at].region)
        return force(tree, centre, ROOT) and descend(tree, limit)
    return rehang(tree, count, limit) and descend(tree, limit)


@leaf
def _kick_facilities(tree: Tree, candidates: Index, limit: int) -> bool:
    """Open a facility, close one, or both, and note what each was worth."""
    nodes, sites, state = tree.nodes, tree.sites, tree.state[0]
    opening, closing, gain = ROOT, ROOT, np.inf
    only_close = 0.25 if state.opened < state.p else 0.0 if state.exactly else 0.02
    if state.opened < len(candidates) and (state.opened == 1 or uniform(state) >= only_close):
        is_step = state.opened == 1 or uniform(state) < 0.25  # a facility moves a short way
        opening = _choose(tree, candidates, whole(_NEAREST if is_step else _WORTHIEST))
        if opening == ROOT:
            return False
        nearby = gather(tree, opening, whole(_REGION))
        if nearby and (is_step or uniform(state) < 0.3):  # close its own or a neighbour's facility
            closing = tree.slots[0 if is_step else below(state, nearby)].region
            while nodes[closing].parent:
                closing = nodes[closing].parent
        for at in range(nearby if state.junctions else 0):
            wake(tree, tree.slots[at].region)
        force(tree, opening, sites[opening].first_in)
        if not descend(tree, limit):
            return False
        gain = sites[opening].worth = -change(tree)
        if state.opened <= state.p and (state.exactly or uniform(state) < 0.4):
            return True
    if closing and nodes[closing].depth == 1:
        return _close(tree, closing, limit)
    closing = _choose(tree, candidates, whole(_LEAST_WORTHY))
    if closing == ROOT or (sites[closing].worth > 1.5 * abs(gain) and uniform(state) < 0.7):
        return True  # hardly a gain; but a worth may be out of date, so try now and then
    before = change(tree)
    valid = _close(tree, closing, limit)
    sites[closing].worth = change(tree) - before if valid else np.inf
    return valid


@leaf
def _close(tree: Tree, facility: Index, limit: int) -> bool:
    count, child = 1, tree.nodes[facility].child
    tree.slots[0].region = facility
    while child:
        tree.slots[count].region, child = child, tree.nodes[child].next
        count += 1
    barred = tree.arcs[tree.nodes[facility].arc]
    price, barred.trench = barred.trench, np.inf
    valid = rehang(tree, whole(count), limit) and descend(tree, limit)
    barred.trench = price
    return valid


@leaf
def _choose(tree: Tree, candidates: Index, rule: int) -> Index:
    """Draw a few candidates that could open, or close, and return the best by a rule, or 0."""
    state, chosen, least = tree.state[0], ROOT, np.inf
    if rule == _NEAREST:  # all lengths of step are about equally likely
        rivals = int((len(candidates) / (4 * state.opened) + 1) ** uniform(state))
    else:
        rivals = 1 + below(state, 6 if rule == _WORTHIEST else min(12, state.opened))
    for _ in range(4 * rivals * len(candidates)):
        node = candidates[below(state, len(candidates))]
        record, worth = tree.nodes[node], tree.sites[node].worth
        state.work += 1
        if (record.depth == 1) == (rule == _LEAST_WORTHY) and node != state.pinned:
            score = record.distance if rule == _NEAREST else -worth if rule == _WORTHIEST else worth
            if score <= least:
                chosen, least = node, score
            rivals -= 1
            if rivals == 0:
                break
    return chosen
