"""A network in breadth-first order, as Cuthill and McKee (1969) use it, with the root as node 0.

Neighbours then lie close in memory.
"""

import numpy as np

from pctli.core.compiling import Records, kernel, leaf, record
from pctli.core.network import Network
from pctli.core.paths import nearest
from pctli.problem import Floats, Ints

SHORT_ARCS = 12  # so many of a node's arcs come first, cheapest first
#: A node's other fields. ``least_distance`` and ``least_trench`` bound the cost of any path to it;
#: ``saving`` is what its being open saved when last tried;
#: ``best_arc`` enters it in the best forest.
NODE_INFO = record(
    f8="demand least_distance least_trench saving label",
    i8="seen freed",  # the stamps of the searches that last did so
    u4="first_in first_out via best_arc",
    b1="touched queued differs",  # whether it is on that list of LISTS
)
#: ``origin`` is the arc's number in the network.
ARC = record(f8="trench cable", u4="tail head reverse origin")


class Layout:
    """The arrays of a ``Tree`` that do not depend on the forest."""

    def __init__(self, network: Network) -> None:
        n, m = len(network.demand), len(network.tail)
        is_candidate = np.isfinite(network.opening)
        #: The network's node behind each of the nodes 1 to n, and the other way round.
        self.order = _breadth_first(network)
        self.number: Ints = np.empty(n, np.int32)
        self.number[self.order] = np.arange(1, n + 1)
        self.candidates = self.number[is_candidate]
        self.info: Records = np.zeros(n + 2, NODE_INFO)
        self.arcs: Records = np.zeros(1 + m + len(self.candidates), ARC)
        #: The number here of each of the network's arcs.
        self.renamed: Ints = np.empty(m, np.int32)
        _copy_arcs(network, self.order, self.number, self.info, self.arcs, self.renamed)
        self.info["demand"][self.number] = _summable(network.demand)
        self.one_way = bool(m and network.reverse[0] < 0)
        if self.one_way:
            self.outs = _pair_one_way_arcs(self.info, self.arcs)
        else:
            self.outs, self.info["first_out"] = self.arcs, self.info["first_in"]
            self.arcs["reverse"][self.renamed] = self.renamed[network.reverse]
        if not is_candidate.all():
            sites = np.where(is_candidate, 0.0, np.inf)
            self.info["least_distance"][self.number] = nearest(network, network.cable, sites)[0]

    def by_node(self, values: Floats) -> Floats:
        """Renumber a value for each of the network's nodes; the root gets 0."""
        return np.r_[0.0, values[self.order]]


def _summable(demand: Floats) -> Floats:
    """Round demands to a grid on which all their sums are exact, and keep each client a client.

    The search adds and subtracts loads. With rounding, a small one beside a large one would cancel
    to 0 or less, and a subtree could then be attached to itself.
    """
    unit = max(np.spacing(2 * demand.sum()), np.finfo(float).smallest_subnormal)
    return np.maximum(np.rint(demand / unit), np.sign(demand)) * unit


@kernel
def _breadth_first(network: Network) -> Ints:
    """Order all nodes so that neighbours lie close in memory."""
    n = len(network.demand)
    order, seen, count = np.empty(n, np.int32), np.zeros(n, np.bool_), 0
    start = 0
    for done in range(n):
        if done == count:
            while seen[start]:
                start += 1
            order[count], seen[start] = start, True
            count += 1
        for arc in range(network.in_start[order[done]], network.in_start[order[done] + 1]):
            if not seen[network.tail[arc]]:
                order[count], seen[network.tail[arc]] = network.tail[arc], True
                count += 1
    return order


@leaf
def _copy_arcs(
    network: Network, order: Ints, number: Ints, info: Records, arcs: Records, renamed: Ints
) -> None:
    """Write each node's root arc and entering arcs, the cheapest few first, in the tree's numbers.

    ``renamed`` gets the new number of each of the network's arcs.
    """
    at = 1
    for place in range(len(order)):
        node, facts = order[place], info[place + 1]
        facts.first_in = at
        if network.opening[node] < np.inf:
            arcs[at].head, arcs[at].trench = place + 1, network.opening[node]
            at += 1
        start = at
        for arc in range(network.in_start[node], network.in_start[node + 1]):
            price, to = network.trench[arc] + network.cable[arc], at
            while to > start:
                ahead = min(to - 1, start + SHORT_ARCS - 1)
                if arcs[ahead].trench + arcs[ahead].cable <= price:
                    break
                arcs[to] = arcs[ahead]
                to = ahead
            new = arcs[to]
            new.tail, new.head, new.origin = number[network.tail[arc]], place + 1, arc
            new.trench, new.cable = network.trench[arc], network.cable[arc]
            at += 1
        facts.least_trench = network.opening[node]
        for to in range(start, at):
            facts.least_trench = min(facts.least_trench, arcs[to].trench)
            renamed[arcs[to].origin] = to
    info[len(order) + 1].first_in = at


def _pair_one_way_arcs(info: Records, arcs: Records) -> Records:
    """Give each arc an opposite one, where there is one, and return the arcs sorted by tail."""
    tail, head = arcs["tail"].astype(np.int64), arcs["head"].astype(np.int64)
    ends, opposite = tail * len(info) + head, head * len(info) + tail
    by_ends = np.argsort(ends, kind="stable")
    found = by_ends[np.minimum(np.searchsorted(ends[by_ends], opposite), len(arcs) - 1)]
    arcs["reverse"] = np.where(ends[found] == opposite, found, 0)
    by_tail = np.lexsort((arcs["trench"] + arcs["cable"], tail))
    outs = arcs[by_tail]
    outs["tail"] = outs["head"]
    info["first_out"] = np.searchsorted(tail[by_tail], np.arange(len(info)))
    return outs
