"""What kicks are made of: finding a region, forcing a node into place, rehanging many at once."""

import numpy as np

from pctli.kernels.chance import below
from pctli.kernels.compiling import leaf
from pctli.kernels.moves import best_way, move
from pctli.kernels.tree import (
    IDLE,
    ROOT,
    SHORT_ARCS,
    Index,
    Tree,
    following,
    is_passage,
    prune,
    shift_load,
    touch,
    unlink,
)

_STEPS_PER_FIND = 200


@leaf
def gather(tree: Tree, centre: Index, wanted: int) -> int:
    """List up to ``wanted`` clients and forks near a node in ``region``, and count them."""
    sites, slots, state = tree.sites, tree.slots, tree.state[0]
    state.stamp += 1
    slots[0].entry, sites[centre].seen = centre, state.stamp
    reached, count = 1, 0
    for done in range(_STEPS_PER_FIND * wanted):
        if done == reached or count == wanted:
            break
        pick = done + below(state, reached - done)
        node, slots[pick].entry = slots[pick].entry, slots[done].entry
        if tree.nodes[node].depth != IDLE and not is_passage(tree, node):
            slots[count].region = node
            count += 1
        for side in range(1 + state.one_way):
            links = tree.outs if side else tree.arcs
            start = sites[node].first_out if side else sites[node].first_in
            end = sites[node + 1].first_out if side else sites[node + 1].first_in
            for at in range(start, min(end, start + SHORT_ARCS)):
                other = links[at].tail
                if other and sites[other].seen != state.stamp:
                    slots[reached].entry, sites[other].seen = other, state.stamp
                    reached += 1
    state.work += 2 * reached
    return count


@leaf
def force(tree: Tree, node: Index, first: Index) -> bool:
    """Hang a node by the given arc, or else by its cheapest way, and pin it there."""
    if tree.nodes[node].depth == IDLE:
        touch(tree, node)
        tree.nodes[node].depth = 1
    tree.state[0].pinned = node
    if first == 0:
        first, _ = best_way(tree, node)
    if first:
        move(tree, node, first)
    return first != 0


@leaf
def rehang(tree: Tree, count: int, limit: int) -> bool:
    """Cut loose the first nodes of ``region``, and hang them in random order, if all can be."""
    nodes, slots, state = tree.nodes, tree.slots, tree.state[0]
    for at in range(count):
        _cut(tree, slots[at].region)
    for at in range(count):
        node = slots[at].region
        while nodes[node].arc == 0 and is_passage(tree, node):
            node = nodes[node].child
            _cut(tree, node)
        other = below(state, at + 1)
        slots[at].region = slots[other].region
        slots[other].region = node
    while count:
        left = 0
        for at in range(count):
            node = slots[at].region
            if nodes[node].arc == 0 and nodes[node].depth != IDLE and state.work < limit:
                first, _ = best_way(tree, node)
                if first:
                    move(tree, node, first)
            if nodes[node].arc == 0 and nodes[node].depth != IDLE:
                slots[left].region = node
                left += 1
        if left == count:
            return False
        count = left
    return True


@leaf
def _cut(tree: Tree, top: Index) -> None:
    nodes = tree.nodes
    if nodes[top].arc == 0:
        return
    above = nodes[top].parent
    unlink(tree, top)
    shift_load(tree, prune(tree, above), ROOT, nodes[top].load)
    node = top if nodes[top].distance < np.inf else ROOT
    while node:
        touch(tree, node)
        nodes[node].distance = np.inf
        node = following(nodes, node, top)
        tree.state[0].work += 2
    prune(tree, top)
