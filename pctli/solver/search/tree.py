"""A forest as child and sibling lists, in the records that the search's compiled loops share.

Node 0 is the paper's root, so a facility is a child of it, and opening one is taking an arc. An
*orphan* is a subtree that has been cut loose: its top has no arc and all its distances are
infinite.
"""

from typing import NamedTuple

import numpy as np

from pctli.core.compiling import Index, Records, leaf, record
from pctli.core.network import Network
from pctli.problem import Floats, Ints
from pctli.solver.layout import Layout
from pctli.solver.search.penalties import Penalties


class MoveParameters(NamedTuple):
    """How far the descent looks."""

    entries: int = 6  # nodes of a subtree at which a new path may enter; deeper ones rarely gain
    junctions: int = 128  # that a path's search may settle, once any path is known
    no_gain: float = 1e-11  # a smaller share of what a move frees is rounding
    noticeable: float = 0.1  # a change in cost or load by a smaller share queues no node
    work_per_arc: int = 500  # of a descent; on a long path, trees can trade nodes almost for ever


MOVES = MoveParameters()

ROOT_NODE = np.uint32(0)
NONE = np.uint32(0)  # no child, sibling or arc
IDLE = -1  # the depth of a junction that is not in use, or of a client that is left out


_LINKS = "arc parent child next previous"
#: A node's place in the forest.
NODE = record(f8="load distance", u4=_LINKS, i4="depth")
#: The same under side constraints, with the ``length`` of its path from its facility.
NODE_WITH_LENGTH = record(f8="load distance length", u4=_LINKS, i4="depth")
#: Lists of nodes, side by side.
LISTS = record(u4="touched queued differs entry region")
STATE = record(
    f8="excess",  # what the committed forest costs more than the best
    u8="random",
    # `work` counts about one for each arc scanned: unlike time, it is the same on every machine.
    i8="p opened committed_opened work stamp moves improvements touched differs queue_start queued",
    u4="pinned",  # a node that may neither move nor be pruned
    b1="exactly junctions one_way",
)


class Tree(NamedTuple):
    """Few arrays of records, since numba copies every array's header at every call."""

    nodes: Records
    committed: Records  # the nodes as they were at the last `commit`
    info: Records
    arcs: Records  # by head, a candidate's root arc first
    outs: Records  # by tail, with the far end as `tail`; without one-way arcs, `arcs` itself
    lists: Records
    state: Records
    heap: Ints
    keys: Floats
    place: Ints
    penalties: Penalties | None = None


def empty_tree(network: Network, layout: Layout, penalties: Penalties | None) -> Tree:
    """Allocate a tree with no node in use."""
    n = len(network.demand)
    state, node = np.zeros(1, STATE), NODE if penalties is None else NODE_WITH_LENGTH
    state["p"], state["exactly"] = network.p, network.exactly
    state["junctions"], state["one_way"] = not network.demand.all(), layout.one_way
    return Tree(
        nodes=np.zeros(n + 1, node),
        committed=np.zeros(n + 1, node),
        info=layout.info,
        arcs=layout.arcs,
        outs=layout.outs,
        lists=np.zeros(n + 1, LISTS),
        state=state,
        heap=np.empty(n + 1, np.int32),
        keys=np.empty(n + 1),
        place=np.full(n + 1, -1, np.int32),
        penalties=penalties,
    )


@leaf
def next_in_preorder(nodes: Records, node: Index, top: Index) -> Index:
    """Return the next node of ``top``'s subtree, parents first, or 0 after the last."""
    if nodes[node].child:
        return nodes[node].child
    while node != top and nodes[node].next == NONE:
        node = nodes[node].parent
    return NONE if node == top else nodes[node].next
