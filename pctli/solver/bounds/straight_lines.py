"""A bound that holds for all links of a point set, however few of them a network has.

Trenches cost at least a minimum spanning forest, and no cable is shorter than the straight line
from its facility. The two are bounded apart, the second as a p-median problem.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from pctli._util import LARGEST_COST
from pctli.core.network import FACILITY
from pctli.core.run import Run, child_run, deadline
from pctli.problem import Floats, Instance, Ints, Numbers
from pctli.problem.attributes import Metric
from pctli.problem.links import rates_of
from pctli.solver.bounds.duals import ASCENT, Duals
from pctli.solver.bounds.neighbourhoods import MEMBER, P_MEDIAN, ROUNDED_DOWN, Neighbourhoods
from pctli.solver.bounds.p_median import PMedian

#: A client's list of its nearest candidates is as long as those of so many trees.
TREES_LISTED = 3
#: Where the lists would be longer in all, nearby clients are merged, and so are candidates.
MOST_LISTED = 10_000_000
_NOT_PRICED = (
    "There is no bound: the costs of this neighbour graph are not prices times the distances "
    "between its points, so those of its other links are not known."
)


class StraightLines(NamedTuple):
    """What the bound tells beside its value."""

    #: The least that a plan costs in which each node opens.
    least: Floats
    #: A good choice of facilities.
    suggestion: Ints | None = None


class _Cells(NamedTuple):
    """Nodes that are merged with those near them."""

    cell: Numbers  # of each node
    centre: Floats  # of each cell
    offset: Floats  # each node's distance from its centre


def prove_for_all_links(run: Run) -> None:
    """Give a run on a point set this bound once, unless it has a proof that holds for all links."""
    if not run.proved or run.bound_for_all_links is not None:
        run.cached(prove_straight_lines, run)


def prove_straight_lines(run: Run) -> StraightLines:
    """Prove the bound, if the run has ``points``, in about a quarter of the time left."""
    instance, least = run.instance, np.zeros(run.instance.node_count)
    if run.points is None:
        return StraightLines(least)
    if (rates := rates_of(run.points)) is None:
        run.notes.append(_NOT_PRICED)
        return StraightLines(least)
    opened = instance.candidates[: run.network.p]
    if run.forest is not None and (run.forest == FACILITY).any():
        opened = np.flatnonzero(run.forest == FACILITY).astype(np.int32)
    is_late, metric, clients = deadline(run, 1 / 4), rates.metric, instance.clients
    settled, shared = _trenches(run, run.points, opened)
    run.prove(settled, for_all_links=True)
    if run.out_of_time or not clients.size:
        return StraightLines(least)

    assert metric.space is not None
    demand, opening = instance.demand[clients], np.maximum(instance.opening - shared, 0)
    in_plan = _nearest(metric, metric.space[opened], metric.space[clients], 1)[0][:, 0]
    share, lost = _rounding(run.points, metric, demand @ in_plan / demand.sum())
    price = share * rates.by_attribute["cable"]
    pairs = MOST_LISTED * max(len(opened), TREES_LISTED) // TREES_LISTED
    sites = _merged(metric, instance.candidates, max(math.isqrt(pairs), pairs // len(clients)))
    homes = _merged(metric, clients, min(pairs // len(sites.centre), MOST_LISTED // 8))
    settled -= price * float(demand @ (homes.offset + lost))

    inner = child_run(run, _median_problem(run, homes, sites, opening))
    inner.cost = price * demand @ in_plan + opening[opened].sum()  # the steps aim at this
    inner.step = 0.0  # the cables are not in its network, so its costs tell no step
    duals = Duals(inner)
    usual = P_MEDIAN.price_over_mean * inner.cost / demand.sum()
    first = np.maximum(price * np.bincount(homes.cell, in_plan) / np.bincount(homes.cell), usual)
    listed = TREES_LISTED * (len(sites.centre) // len(opened) + 1)
    near = _lists(duals, metric, homes, sites, listed, price, first)
    if run.network.p == 1:  # the highest prices then give each candidate's true cost
        near.first_price[:] = 1
    medians = PMedian(duals, near)
    for _ in medians.improve_prices():
        if is_late():
            break
    run.prove(settled + inner.bound, for_all_links=True)
    least[instance.candidates] = settled + duals.bound + duals.penalty[sites.cell]
    if (chosen := medians.take_suggestion()) is None:
        return StraightLines(least)
    members = instance.candidates[np.unique(sites.cell, return_index=True)[1]]
    return StraightLines(least, members[chosen - len(homes.centre)])


def _nearest(metric: Metric, targets: Floats, points: Floats, most: int) -> tuple[Floats, Numbers]:
    """Return each point's distances to so many of the nearest targets, and their numbers."""
    from scipy.spatial import KDTree  # late: every solve imports this module, and few need it

    return KDTree(targets).query(points, np.arange(1, most + 1), p=metric.norm)


def _median_problem(run: Run, homes: _Cells, sites: _Cells, opening: Floats) -> Instance:
    """Return a node for each cell of clients, then for each of candidates. Its edges are free."""
    instance, clients, candidates = run.instance, run.instance.clients, run.instance.candidates
    site, size = len(homes.centre) + sites.cell, len(homes.centre) + len(sites.centre)
    demand = np.bincount(homes.cell, instance.demand[clients], size)
    cost, prize = np.full((2, size), np.inf)
    np.minimum.at(cost, site, opening[candidates])
    shares = instance.demand[clients] / demand[homes.cell]
    np.minimum.at(prize, homes.cell, instance.filled("unserved_cost")[clients] / shares)
    return Instance(
        ids=list(map(str, range(size))),
        demand=np.minimum(demand, LARGEST_COST),
        opening=cost,
        tail=np.full(size, site[0]),
        head=np.arange(size, dtype=np.int32),
        trench=np.zeros(size),
        cable=np.zeros(size),
        p=run.network.p,
        exactly=instance.exactly and len(sites.centre) == len(candidates),
        must_open=np.bincount(site, instance.filled("must_open")[candidates], size).astype(float),
        unserved_cost=np.where(prize < np.inf, np.minimum(prize, LARGEST_COST), np.inf),
    )


def _lists(
    duals: Duals,
    metric: Metric,
    homes: _Cells,
    sites: _Cells,
    most: int,
    price: float,
    first: Floats,
) -> Neighbourhoods:
    """List the clients of each cell of candidates, as those to which it is among the nearest."""
    radius = np.zeros(count := len(sites.centre))
    np.maximum.at(radius, sites.cell, sites.offset)
    distance, site = _nearest(metric, sites.centre, homes.centre, min(most, count))
    # A client's price must not reach a candidate that is left off its list.
    horizon = price * np.maximum(distance[:, -1] - radius.max(), 0)
    if most >= count:
        horizon = 2 * (price * distance[:, -1] + first)
    cost = price * np.maximum(distance - radius[site], 0)
    is_near = cost < horizon[:, None]
    start = np.r_[0, np.cumsum(is_near.sum(axis=1))]
    by_site = csr_array((cost[is_near], site[is_near], start), (len(horizon), count)).tocsc()
    members = np.empty(by_site.nnz, MEMBER)
    members["node"] = duals.layout.number[by_site.indices]
    members["share"] = np.maximum(by_site.data / horizon[by_site.indices] * ROUNDED_DOWN - 1e-37, 0)
    first = np.minimum(first / np.where(horizon > 0, horizon, np.inf), 1)
    horizon, first = (duals.layout.by_node(np.r_[one, np.zeros(count)]) for one in (horizon, first))
    each, start = np.arange(count + 1), by_site.indptr.astype(np.int64)
    sources = duals.layout.candidates, each.astype(np.int32)
    return Neighbourhoods(horizon, first, each[:-1], *sources, members, start)


def _trenches(run: Run, points: Instance, opened: Ints) -> tuple[float, float]:
    """Bound the trenches, and return with that how much of each opening cost the bound includes.

    Take the pieces that the links of cost up to t form. Each piece with a client has a facility,
    or a dearer trench into it. Adding that up over t, from 0 to h, bounds the trenches plus h for
    each facility. A neighbour graph has the same pieces, as it holds a minimum spanning tree.
    """
    instance, n, tiny = run.instance, points.node_count, np.finfo(float).tiny
    cheapest_type = min((one.price for one in points.catalogue if not points.built), default=0)
    cost = np.maximum(points.trench + cheapest_type * points.filled("length"), tiny)
    tree = minimum_spanning_tree(csr_array((cost, (points.tail, points.head)), (n + 1, n + 1)))
    needed = np.isinf(instance.filled("unserved_cost")) & (instance.demand > 0)
    # With all clients joined to a further node, only the pieces without a client are left to merge.
    ends = np.array([np.full(n, n), np.arange(n)], np.int32)  # as older scipy needs them
    joined = csr_array((needed * tiny, tuple(ends)), tree.shape)
    merges, idle = np.sort(tree.data), minimum_spanning_tree(tree + joined).data
    cheapest = np.sort(instance.opening[instance.candidates])[: run.network.p]

    def bound(h: float) -> float:
        pieces = h + np.minimum(merges, h).sum() - np.minimum(idle, h).sum()
        return float(pieces * (1 - ASCENT.rounding) - np.maximum(h - cheapest, 0).sum())

    levels = [0.0, *merges[-np.geomspace(1, len(merges), 40).astype(int)]][: 1 + 40 * needed.any()]
    best = max(levels, key=lambda h: bound(h) - np.minimum(instance.opening[opened], h).sum())
    return bound(best), best


def _merged(metric: Metric, nodes: Ints, most: int) -> _Cells:
    """Merge the nodes in each cell of a grid that leaves about so many, unless they are fewer."""
    assert metric.space is not None
    points = metric.space[nodes]
    if len(nodes) <= most:
        return _Cells(np.arange(len(nodes)), points, np.zeros(len(nodes)))
    from_corner, cell = points - points.min(axis=0), np.zeros(len(nodes), np.int64)
    side = from_corner.max() / math.sqrt(most) or 1.0
    mixing = np.random.default_rng(0).random(points.shape[1])  # gives each cell a number of its own
    for _ in range(10):  # points may lie in clusters, on a line or in space
        found, number = np.unique(np.floor(from_corner / side) @ mixing, return_inverse=True)
        cell = number if len(found) <= most else cell
        if 0.7 * most < len(found) <= most:
            break
        side *= math.sqrt(len(found) / (0.85 * most))
    centre = np.column_stack([np.bincount(cell, x) / np.bincount(cell) for x in points.T])
    return _Cells(cell, centre, np.linalg.norm(points - centre[cell], metric.norm, axis=1))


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
