"""First-improvement descent over the queued nodes, with Bentley's (1992) don't-look bits."""

import numpy as np

from pctli.core.compiling import leaf
from pctli.solver.search.edits import is_pass_through
from pctli.solver.search.moves import improve_subtree
from pctli.solver.search.penalties import has_penalties
from pctli.solver.search.trail import dequeue, enqueue
from pctli.solver.search.tree import ROOT_NODE, Tree, next_in_preorder


@leaf
def enqueue_all(tree: Tree) -> None:
    """Queue every node in use, parents first, and then the clients that are left out."""
    node = tree.nodes[ROOT_NODE].child
    while node:
        enqueue(tree, node)
        node = next_in_preorder(tree.nodes, node, ROOT_NODE)
    for client in range(len(tree.nodes) if has_penalties(tree.penalties) else 0):
        if tree.info[client].demand > 0:
            enqueue(tree, np.uint32(client))


@leaf
def descend(tree: Tree, work_limit: int) -> bool:
    """Move the queued nodes' subtrees while that gains; tell whether the queue ran empty."""
    nodes, state = tree.nodes, tree.state[0]
    while state.queued and state.work < work_limit:
        node = dequeue(tree)
        if state.junctions and is_pass_through(tree, node):
            enqueue(tree, nodes[node].child)
        elif node != state.pinned and (
            nodes[node].arc or (has_penalties(tree.penalties) and tree.info[node].demand > 0)
        ):
            improve_subtree(tree, tree.penalties, node)
    return state.queued == 0
