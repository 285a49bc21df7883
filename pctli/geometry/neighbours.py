"""The neighbour graph that stands in for all pairs of a large point set."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from pctli.geometry.spanning_tree import spanning_links
from pctli.problem import Floats, Numbers
from pctli.problem.attributes import Metric


class NeighbourParameters(NamedTuple):
    """Which links the graph has. More links allow cheaper plans, and slow down every method."""

    #: Nearest neighbours of each point, where the points span 1, 2 and 3 dimensions.
    nearest: tuple[int, int, int] = (2, 8, 12)
    #: In space, n points along curves can have n²/4 tetrahedra, so larger sets skip Delaunay.
    triangulate_space_up_to: int = 2_000
    #: Each coarser level keeps one point in this many, so all levels add few links in total.
    thinning: int = 8
    #: Links from a point to the next coarser level, to candidates and to likely facilities. More
    #: than one of each leaves the method a choice.
    to_coarser: int = 2
    to_candidates: int = 3
    to_hubs: int = 2
    #: From this ratio of cable cost to trench cost, a client may be best off with its own trench.
    costly_cable: float = 8.0
    #: To save memory, only this many points, or one in ``thinning``, get links toward facilities.
    trunk_points: int = 20_000
    #: A point is linked to others at these fractions of its way to a facility, to share a trench.
    stops: tuple[float, ...] = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8)
    #: Clients sampled to estimate the p medians. A rough estimate is enough to aim links.
    median_sample: int = 20_000
    #: Steps of k-means, which spread the centres quickly, and then of Weiszfeld's iteration.
    mean_steps: int = 10
    median_steps: int = 20


NEIGHBOURS = NeighbourParameters()


def neighbour_links(
    metric: Metric, demand: Floats, opening: Floats, p: int | None, prices: tuple[float, float]
) -> list[Numbers]:
    """Return arrays of point pairs: a minimum spanning tree, neighbours, and long links.

    The same points and prices always give the same links.
    """
    assert metric.space is not None
    space = metric.space
    _, unique, twin = np.unique(space, axis=0, return_index=True, return_inverse=True)
    links = [np.column_stack([np.arange(len(space)), unique[twin]])]  # coincident points
    links.append(unique[spanning_links(space[unique], metric.norm)])
    links.append(unique[_neighbours(space[unique], metric.norm)])
    trench_price, cable_price = prices
    clients = np.flatnonzero(demand > 0)
    if cable_price == 0 or not clients.size:
        return links

    # A trench with many cables is cheapest when straight, so link ever sparser samples too.
    shuffled = np.random.default_rng(0).permutation(unique)
    size = len(shuffled)
    while (coarse := size // NEIGHBOURS.thinning) > 1:
        kept, dropped = shuffled[:coarse], shuffled[coarse:size]
        links.append(kept[_neighbours(space[kept], metric.norm)])
        links.append(_to_nearest(space, dropped, kept, NEIGHBOURS.to_coarser))
        size = coarse
    by_cost = np.argsort(opening, kind="stable")[: np.isfinite(opening).sum()]
    candidates = by_cost[np.unique(twin[by_cost], return_index=True)[1]]  # the cheapest at a place
    if not candidates.size:
        return links
    hubs = candidates
    if p is not None and p < len(candidates):
        hubs = _likely_facilities(space, clients, demand, candidates, p)
    trunks = shuffled[: max(NEIGHBOURS.trunk_points, len(shuffled) // NEIGHBOURS.thinning)]
    costly = clients[cable_price * demand[clients] >= NEIGHBOURS.costly_cable * trench_price]
    served = np.union1d(costly, trunks)
    links.append(_to_nearest(space, served, candidates, NEIGHBOURS.to_candidates))
    links.append(_to_nearest(space, served, hubs, NEIGHBOURS.to_hubs))
    return [*links, *_toward(space, trunks, hubs, unique)]


def distinct(links: list[Numbers], size: int) -> tuple[Numbers, Numbers]:
    """Return the two ends of each distinct pair, without loops."""
    ends = (pairs[pairs[:, 0] != pairs[:, 1]].astype(np.int64).T for pairs in links)
    codes = np.concatenate([np.minimum(a, b) * size + np.maximum(a, b) for a, b in ends])
    codes.sort()
    return np.divmod(codes[np.diff(codes, prepend=-1) > 0], size)


def _neighbours(points: Floats, norm: float) -> Numbers:
    """Return the links of the k-nearest-neighbour graph and of the Delaunay triangulation."""
    flat = _flattened(points)
    axes = flat.shape[1]
    most = min(NEIGHBOURS.nearest[axes - 1] + 1, len(points))
    nearest = KDTree(points).query(points, [*range(1, most + 1)], p=norm)[1]
    links = [np.column_stack([np.arange(len(points)).repeat(most), nearest.ravel()])]
    if axes == 2 or (axes == 3 and len(points) <= NEIGHBOURS.triangulate_space_up_to):
        links.append(_triangulation(flat))
    return np.column_stack(distinct(links, len(points)))


def _flattened(points: Floats) -> Floats:
    """Project the points onto their principal axes, without those of negligible variance."""
    centred = points - points.mean(axis=0)
    centred /= np.abs(centred).max() or 1.0
    variance, directions = np.linalg.eigh(centred.T @ centred)
    axes = 1 + int(variance[-2] > 1e-14 * variance[-1])
    axes += len(variance) == 3 and variance[0] > 1e-2 * variance[1] and axes == 2
    return centred @ directions[:, -axes:]


def _triangulation(points: Floats) -> Numbers:
    # Qhull takes quadratic time on grids and circles unless their ties are broken.
    shaken = points + np.random.default_rng(0).uniform(-1e-7, 1e-7, points.shape)
    try:
        start, ends = Delaunay(shaken).vertex_neighbor_vertices
    except QhullError:  # too few points; the spanning tree keeps the graph connected
        return np.empty((0, 2), np.int64)
    return np.column_stack([np.arange(len(points)).repeat(np.diff(start)), ends])


def _to_nearest(space: Floats, starts: Numbers, targets: Numbers, most: int) -> Numbers:
    ranks = [*range(1, min(most, len(targets)) + 1)]
    nearest = KDTree(space[targets]).query(space[starts], ranks)[1]
    return np.column_stack([starts.repeat(len(ranks)), targets[nearest].ravel()])


def _toward(space: Floats, starts: Numbers, hubs: Numbers, places: Numbers) -> list[Numbers]:
    """Link points to others that lie along the straight way to their nearest hub."""
    way = space[_to_nearest(space, starts, hubs, 1)[:, 1]] - space[starts]
    tree = KDTree(space[places])
    # Roughly nearest is enough, and much quicker where the way crosses empty ground.
    stops = (tree.query(space[starts] + share * way, eps=0.2)[1] for share in NEIGHBOURS.stops)
    return [np.column_stack([starts, places[stop]]) for stop in stops]


def _likely_facilities(
    space: Floats, clients: Numbers, demand: Floats, candidates: Numbers, p: int
) -> Numbers:
    """Return the candidates nearest to p medians of the clients, by Weiszfeld's iteration."""
    sample = np.random.default_rng(0).permutation(clients)[: max(NEIGHBOURS.median_sample, 4 * p)]
    points = space[sample]
    centres = points[:p].copy()
    floor = 1e-3 * np.ptp(points, axis=0).max() / math.sqrt(p) or 1.0
    for step in range(NEIGHBOURS.mean_steps + NEIGHBOURS.median_steps):
        distance, centre = KDTree(centres).query(points)
        is_median = step >= NEIGHBOURS.mean_steps
        weight = demand[sample] / (np.maximum(distance, floor) if is_median else 1)
        total = np.bincount(centre, weight, len(centres))
        sums = np.column_stack([np.bincount(centre, weight * x, len(centres)) for x in points.T])
        centres[total > 0] = sums[total > 0] / total[total > 0, None]
    return np.unique(candidates[KDTree(space[candidates]).query(centres)[1]])
