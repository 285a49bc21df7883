"""Ruin and recreate (Schrimpf et al. 2000) on a region that a random graph search collects."""

import numpy as np

from pctli.kernels.compiling import Index, leaf
from pctli.kernels.search.descent import improve
from pctli.kernels.search.moves import reattach
from pctli.kernels.search.penalties import Penalties, is_limited
from pctli.kernels.search.splitmix import below, uniform
from pctli.kernels.search.tree import (
    IDLE,
    NONE,
    ROOT_NODE,
    SHORT_ARCS,
    Tree,
    enqueue,
    is_pass_through,
    next_in_preorder,
    prune,
    shift_load,
    touch,
    unlink,
    wake,
)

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
