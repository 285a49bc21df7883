"""A bound that holds for all links of a point set, however few of them a network has.

Trenches cost at least a minimum spanning forest, and no cable is shorter than the straight line
from its facility. The two are bounded apart, the second as a p-median problem.
"""

import math

import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree

from pctli._util import LARGEST_COST
from pctli.core.network import FACILITY
from pctli.core.run import Run, child_run, deadline
from pctli.problem import Floats, Instance, Numbers
from pctli.problem.links import Links, Metric, links_of
from pctli.solver.bounds.duals import ASCENT, Duals
from pctli.solver.bounds.neighbourhoods import MEMBER, P_MEDIAN, ROUNDED_DOWN, Neighbourhoods
from pctli.solver.bounds.p_median import PMedian

#: Each client is priced at this many times the candidates for each facility, the nearest ones.
TREES_LISTED = 4
#: With more pairs of a client and a candidate to list, nearby ones are merged.
MOST_PAIRS = 8_000_000


class StraightLines:
    """The bound of a run whose ``points`` are set. It is proved when this is made."""

    def __init__(self, run: Run) -> None:
        #: The least that a plan costs in which each node opens, and a good choice of facilities.
        self.least = np.zeros(run.instance.node_count)
        self.suggestion: Numbers | None = None
        if run.points is None or (links := links_of(run.points)) is None:
            return
        opened = run.instance.candidates[: run.network.p]
        if run.forest is not None and (run.forest == FACILITY).any():
            opened = np.flatnonzero(run.forest == FACILITY).astype(np.int32)
        trenches, shared = _trenches(run, run.points, links, opened)
        opening = np.maximum(run.instance.opening - shared, 0)
        run.prove(trenches, for_all_links=True)
        if run.instance.clients.size and not run.out_of_time:
            self._add_cables(run, links, opened, opening, trenches)

    def _add_cables(
        self, run: Run, links: Links, opened: np.ndarray, opening: Floats, trenches: float
    ) -> None:
        instance, metric, is_late = run.instance, links.metric, deadline(run, 1 / 4)
        space, clients, candidates = metric.space, instance.clients, instance.candidates
        assert space is not None and run.points is not None
        demand = instance.demand[clients]
        in_plan = KDTree(space[opened]).query(space[clients], p=metric.norm)[0]
        mean = float(demand @ in_plan / demand.sum())
        share, lost = _rounding(run.points, metric, mean)
        rate = links.rates["cable"] * share

        pairs = MOST_PAIRS * len(opened) // TREES_LISTED
        group, sites, offset = _merged(
            metric, candidates, max(math.isqrt(pairs), pairs // len(clients))
        )
        radius = np.zeros(len(sites))
        np.maximum.at(radius, group, offset)
        cell, centres, offset = _merged(metric, clients, min(pairs // len(sites), MOST_PAIRS // 8))
        listed = min(TREES_LISTED * (len(sites) // len(opened) + 1), len(sites))
        ranks = np.arange(1, listed + 1)
        distance, site = KDTree(space[sites]).query(space[centres], ranks, p=metric.norm)
        # A cell's price must not reach the candidates that are left off its list.
        horizon = np.maximum(distance[:, -1] - radius.max(), 0)
        if listed == len(sites):
            horizon = 2 * distance[:, -1] + opening[opened].sum() / (rate * demand.min() or np.inf)
        distance = np.maximum(distance - radius[site], 0)

        # The p-median problem: a node for each cell, then one for each group of candidates.
        n, size, weight = len(centres), len(centres) + len(sites), np.bincount(cell, demand)
        cost, prize, must_open = np.full(size, np.inf), np.full(size, np.inf), np.zeros(size)
        np.minimum.at(cost, n + group, opening[candidates])
        np.minimum.at(
            prize, cell, instance.filled("unserved_cost")[clients] / demand * weight[cell]
        )
        np.maximum.at(must_open, n + group, instance.filled("must_open")[candidates])
        medians = Instance(
            ids=range(size),  # type: ignore[arg-type]
            demand=np.r_[np.minimum(weight, LARGEST_COST), np.zeros(len(sites))],
            opening=cost,
            tail=np.full(size, n),
            head=np.arange(size),
            trench=np.zeros(size),
            cable=np.zeros(size),
            p=run.network.p,
            exactly=instance.exactly and len(sites) == len(candidates),
            must_open=must_open,
            unserved_cost=np.where(prize > LARGEST_COST, np.inf, prize),
        )
        inner = child_run(run, medians)
        merging = rate * float(demand @ (offset + lost))
        inner.cost = rate * mean * demand.sum() + opening[opened].sum()  # the steps aim at this
        duals, near = Duals(inner), distance < horizon[:, None]
        shares = distance[near] / np.repeat(horizon, near.sum(axis=1))
        by_site = csc_array(
            csr_array((shares, site[near], np.r_[0, np.cumsum(near.sum(axis=1))]), (n, len(sites)))
        )
        members = np.empty(by_site.nnz, MEMBER)
        members["node"] = duals.layout.number[by_site.indices]
        members["share"] = np.maximum(by_site.data * ROUNDED_DOWN - 1e-37, 0)
        usual = P_MEDIAN.price_over_mean * inner.cost / (rate * demand.sum() or np.inf)
        first = np.maximum(np.bincount(cell, demand * in_plan) / weight, usual)
        first = np.minimum(first / np.where(horizon > 0, horizon, np.inf), 1)
        horizon, first = (
            duals.layout.by_node(np.r_[one, radius * 0]) for one in (rate * horizon, first)
        )
        each = np.arange(len(sites) + 1)
        start = by_site.indptr.astype(np.int64)
        p_median = PMedian(
            duals, Neighbourhoods(horizon, first, each[:-1], each, each, members, start)
        )
        for _ in p_median.improve_prices():
            if is_late():
                break
        run.prove(trenches - merging + inner.bound, for_all_links=True)
        self.least[candidates] = trenches - merging + duals.bound + duals.penalty[group]
        if (chosen := p_median.take_suggestion()) is not None:
            self.suggestion = sites[chosen - n]


def _trenches(run: Run, points: Instance, links: Links, opened: np.ndarray) -> tuple[float, float]:
    """Bound the trenches, and return with that how much of each opening cost the bound includes.

    Take the pieces that the links of cost up to t form. Each piece with a client has a facility, or
    a dearer trench into it. Adding that up over t, from 0 to h, bounds the trenches plus h for each
    facility (Edmonds 1967). A neighbour graph has those pieces, as it holds a minimum spanning tree.
    """
    instance, n, tiny = run.instance, points.node_count, np.finfo(float).tiny
    cheapest_type = min((one.price for one in points.catalogue if not points.built), default=0)
    cost = np.maximum(points.trench + cheapest_type * points.filled("length"), tiny)
    tree = minimum_spanning_tree(csr_array((cost, (points.tail, points.head)), (n + 1, n + 1)))
    needed = np.isinf(instance.filled("unserved_cost")) & (instance.demand > 0)
    # With all clients joined to a further node, only the pieces without a client are left to merge.
    joined = csr_array((needed * tiny, (np.full(n, n), np.arange(n))), tree.shape)
    merges, idle = np.sort(tree.data), minimum_spanning_tree(tree + joined).data
    cheapest = np.sort(instance.opening[instance.candidates])[: run.network.p]

    def bound(h: float) -> float:
        pieces = h + np.minimum(merges, h).sum() - np.minimum(idle, h).sum()
        return float(pieces * (1 - ASCENT.rounding) - np.maximum(h - cheapest, 0).sum())

    levels = [0.0, *merges[-np.geomspace(1, len(merges), 40).astype(int)]][: 1 + 40 * needed.any()]
    best = max(levels, key=lambda h: bound(h) - np.minimum(instance.opening[opened], h).sum())
    return bound(best), best


def _merged(metric: Metric, nodes: np.ndarray, most: int) -> tuple[Numbers, Numbers, Floats]:
    """Group nodes round so many of them; return each one's group, those, and its distance."""
    assert metric.space is not None
    if len(nodes) <= most:
        return np.arange(len(nodes)), nodes, np.zeros(len(nodes))
    centres = np.random.default_rng(0).choice(nodes, most, replace=False)
    distance, group = KDTree(metric.space[centres]).query(metric.space[nodes], p=metric.norm)
    used, group = np.unique(group, return_inverse=True)
    return group, centres[used], distance


def _rounding(points: Instance, metric: Metric, usual: float) -> tuple[float, float]:
    """Return s and c, so that a path with rounded lengths is at least s × (its distance − c).

    Rounding shortens each link by at most r. That is a share r / (t + r) of a link of length t or
    more, and a path enters each node that has a shorter link only once.
    """
    if not (r := metric.rounding):
        return 1.0, 0.0
    shortest = np.full(points.node_count, np.inf)
    for ends in (points.tail, points.head):
        np.minimum.at(shortest, ends, points.filled("length"))
    shortest.sort()
    shares, lost = shortest / (shortest + r), r * np.arange(len(shortest))
    best = np.argmax(shares * (usual - lost))
    return float(shares[best]), float(lost[best])
