"""What side constraints add to a move of ``moves.py``, whose cost then depends on the root path.

Optional clients bring two more moves: a new path serves those that it passes, and a subtree may be
left out, as in strong pruning (Johnson, Minkoff and Phillips 2000).
"""

import numpy as np

from pctli.core.compiling import Index, leaf
from pctli.solver.search.edits import prune, shift_load, unlink
from pctli.solver.search.penalties import Penalties, load_cost, reach_cost, type_cost
from pctli.solver.search.trail import enqueue, touch
from pctli.solver.search.tree import IDLE, MOVES, NONE, ROOT_NODE, Tree, next_in_preorder


@leaf
def relief_above(tree: Tree, penalties: Penalties, top: Index) -> float:
    """Return what a subtree's load costs on its root path, beyond the linear costs."""
    nodes, state, load = tree.nodes, tree.state[0], tree.nodes[top].load
    relief, node = 0.0, top
    while node == top or tree.info[node].freed == state.stamp:
        relief, node = relief + load_cost(penalties, nodes[node].arc, load), nodes[node].parent
        state.work += 2
    while node and penalties.state[0].loads_matter:
        arc, whole = nodes[node].arc, nodes[node].load
        relief += load_cost(penalties, arc, whole) - load_cost(penalties, arc, whole - load)
        penalties.nodes[node].relieved, node = state.stamp, nodes[node].parent
        state.work += 3
    return relief


@leaf
def added_above(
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
def subtree_penalties(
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
def reach_penalties(
    tree: Tree, penalties: Penalties, top: Index, entry: Index, length: float
) -> float:
    """Return the penalties of a subtree's clients, if it is entered at a node at this distance."""
    if tree.nodes[top].depth == IDLE:
        return reach_cost(penalties, length)
    too_far, node, skipped = 0.0, entry, NONE
    while skipped != top:
        climbed = penalties.nodes[entry].climb - penalties.nodes[node].climb
        too_far += subtree_penalties(tree, penalties, node, skipped, length + climbed)[0]
        node, skipped = tree.nodes[node].parent, node
    return too_far


@leaf
def cost_of_leaving(tree: Tree, penalties: Penalties, top: Index, present: float) -> float:
    """Return a subtree's prizes, less what its own trenches cost. Its path costs ``present``.

    It is infinite once the nodes seen so far repay that path's trenches, since they should stay.
    """
    nodes, prizes, saved, node, access = tree.nodes, 0.0, 0.0, top, np.inf
    if nodes[top].child != NONE and present < np.inf:
        access = present - nodes[top].load * nodes[top].distance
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
def leave_out(tree: Tree, penalties: Penalties, top: Index) -> None:
    """Take a subtree out of the forest."""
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
