"""A network renumbered so that neighbours lie close in memory, with the root as node 0."""

import numpy as np

from pctli.instance import Floats, Ints
from pctli.kernels.network import Network
from pctli.kernels.planting import breadth_first, copy_arcs
from pctli.kernels.regions import nearest
from pctli.kernels.tree import ARC, SITE, Records


class Layout:
    """The arrays of ``kernels.tree`` that do not depend on the forest."""

    def __init__(self, network: Network) -> None:
        n, m = len(network.demand), len(network.tail)
        is_candidate = np.isfinite(network.opening)
        #: The network's node behind each of the nodes 1 to n, and the other way round.
        self.order = breadth_first(network)
        self.number: Ints = np.empty(n, np.int32)
        self.number[self.order] = np.arange(1, n + 1)
        self.candidates = self.number[is_candidate]
        self.sites: Records = np.zeros(n + 2, SITE)
        self.arcs: Records = np.zeros(1 + m + len(self.candidates), ARC)
        #: The number here of each of the network's arcs.
        self.renamed: Ints = np.empty(m, np.int32)
        copy_arcs(network, self.order, self.number, self.sites, self.arcs, self.renamed)
        self.one_way = bool(m and network.reverse[0] < 0)
        if self.one_way:
            self.outs = _pair_one_way_arcs(self.sites, self.arcs)
        else:
            self.outs, self.sites["first_out"] = self.arcs, self.sites["first_in"]
            self.arcs["reverse"][self.renamed] = self.renamed[network.reverse]
        if not is_candidate.all():
            floor, _, _ = nearest(network, network.cable, np.where(is_candidate, 0.0, np.inf))
            self.sites["floor"][self.number] = floor

    def by_node(self, values: Floats) -> Floats:
        """Renumber a value for each of the network's nodes; the root gets 0."""
        return np.r_[0.0, values[self.order]]


def _pair_one_way_arcs(sites: Records, arcs: Records) -> Records:
    """Give each arc an opposite one, where there is one, and return the arcs sorted by tail."""
    tail, head = arcs["tail"].astype(np.int64), arcs["head"].astype(np.int64)
    ends, opposite = tail * len(sites) + head, head * len(sites) + tail
    by_ends = np.argsort(ends, kind="stable")
    found = by_ends[np.minimum(np.searchsorted(ends[by_ends], opposite), len(arcs) - 1)]
    arcs["reverse"] = np.where(ends[found] == opposite, found, 0)
    by_tail = np.lexsort((arcs["trench"] + arcs["cable"], tail))
    outs = arcs[by_tail]
    outs["tail"] = outs["head"]
    sites["first_out"] = np.searchsorted(tail[by_tail], np.arange(len(sites)))
    return outs
