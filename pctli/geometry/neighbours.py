"""The neighbour graph that stands in for all pairs of a large point set."""

import math

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from pctli.geometry.metrics import Metric
from pctli.geometry.spanning_tree import spanning_links
from pctli.problem.instance import Floats

#: Nearest neighbours of each point, by the number of dimensions that the points fill.
NEAREST = {1: 2, 2: 8, 3: 12}
#: In space, n points along curves can have n²/4 tetrahedra, so larger sets are not triangulated.
TRIANGULATE_SPACE_UP_TO = 2_000
#: Each coarser level keeps one point in this many.
THINNING = 8
#: From this ratio of cable to trench price, a point may well want a trench of its own.
DEAR_CABLE = 8.0
#: This many points get links toward facilities; in a larger set, one in THINNING if that is more.
ALL_ARE_TRUNKS_UP_TO = 20_000
#: The shares of the way to a facility at which a point looks for others to join.
STOPS = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8)


def neighbour_links(
    metric: Metric, demand: Floats, opening: Floats, p: int | None, prices: tuple[float, float]
) -> list[np.ndarray]:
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

    # A trunk of many cables wants to run straight: join ever thinner samples of the points.
    shuffled = np.random.default_rng(0).permutation(unique)
    size = len(shuffled)
    while (coarse := size // THINNING) > 1:
        links.append(shuffled[_neighbours(space[shuffled[:coarse]], metric.norm)])
        links.append(_to_nearest(space, shuffled[coarse:size], shuffled[:coarse], 2))
        size = coarse
    by_cost = np.argsort(opening, kind="stable")[: np.isfinite(opening).sum()]
    candidates = by_cost[np.unique(twin[by_cost], return_index=True)[1]]  # the cheapest at a place
    if not candidates.size:
        return links
    hubs = candidates
    if p is not None and p < len(candidates):
        hubs = _likely_facilities(space, clients, demand, candidates, p)
    trunks = shuffled[: max(ALL_ARE_TRUNKS_UP_TO, len(shuffled) // THINNING)]
    dear = clients[cable_price * demand[clients] >= DEAR_CABLE * trench_price]
    served = np.union1d(dear, trunks)
    links += [_to_nearest(space, served, candidates, 3), _to_nearest(space, served, hubs, 2)]
    return [*links, *_toward(space, trunks, hubs, unique)]


def distinct(links: list[np.ndarray], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the two ends of each distinct pair, without loops."""
    codes = np.concatenate([_codes(pairs, size) for pairs in links])
    codes.sort()
    return np.divmod(codes[np.diff(codes, prepend=-1) > 0], size)


def _codes(pairs: np.ndarray, size: int) -> np.ndarray:
    a, b = pairs[pairs[:, 0] != pairs[:, 1]].T
    return np.minimum(a, b).astype(np.int64) * size + np.maximum(a, b)


def _neighbours(points: Floats, norm: float) -> np.ndarray:
    flat = _flattened(points)
    most = min(NEAREST[flat.shape[1]] + 1, len(points))
    nearest = KDTree(points).query(points, [*range(1, most + 1)], p=norm)[1]
    links = [np.column_stack([np.arange(len(points)).repeat(most), nearest.ravel()])]
    if flat.shape[1] == 2 or (flat.shape[1] == 3 and len(points) <= TRIANGULATE_SPACE_UP_TO):
        links.append(_triangulation(flat))
    return np.column_stack(distinct(links, len(points)))


def _flattened(points: Floats) -> Floats:
    """Drop the directions in which the points hardly spread: of a line, a plane or a region."""
    centred = points - points.mean(axis=0)
    centred /= np.abs(centred).max() or 1.0
    variance, directions = np.linalg.eigh(centred.T @ centred)
    axes = 1 + int(variance[-2] > 1e-14 * variance[-1])
    axes += len(variance) == 3 and variance[0] > 1e-2 * variance[1] and axes == 2
    return centred @ directions[:, -axes:]


def _triangulation(points: Floats) -> np.ndarray:
    # Qhull takes quadratic time on grids and circles unless their ties are broken.
    shaken = points + np.random.default_rng(0).uniform(-1e-7, 1e-7, points.shape)
    try:
        start, ends = Delaunay(shaken).vertex_neighbor_vertices
    except QhullError:  # too few points; the spanning tree keeps the graph connected
        return np.empty((0, 2), np.int64)
    return np.column_stack([np.arange(len(points)).repeat(np.diff(start)), ends])


def _to_nearest(space: Floats, starts: np.ndarray, targets: np.ndarray, most: int) -> np.ndarray:
    ranks = [*range(1, min(most, len(targets)) + 1)]
    nearest = KDTree(space[targets]).query(space[starts], ranks)[1]
    return np.column_stack([starts.repeat(len(ranks)), targets[nearest].ravel()])


def _toward(
    space: Floats, starts: np.ndarray, hubs: np.ndarray, places: np.ndarray
) -> list[np.ndarray]:
    """Link points to others that lie along the straight way to their nearest hub."""
    way = space[_to_nearest(space, starts, hubs, 1)[:, 1]] - space[starts]
    tree = KDTree(space[places])
    # Roughly nearest is enough, and much quicker where the way crosses empty ground.
    stops = (places[tree.query(space[starts] + share * way, eps=0.2)[1]] for share in STOPS)
    return [np.column_stack([starts, stop]) for stop in stops]


def _likely_facilities(
    space: Floats, clients: np.ndarray, demand: Floats, candidates: np.ndarray, p: int
) -> np.ndarray:
    """Return the candidates nearest to p medians of the clients, by Weiszfeld's iteration."""
    sample = np.random.default_rng(0).permutation(clients)[: max(20_000, 4 * p)]
    points = space[sample]
    centres = points[:p].copy()
    floor = 1e-3 * np.ptp(points, axis=0).max() / math.sqrt(p) or 1.0
    for step in range(30):
        distance, centre = KDTree(centres).query(points)
        weight = demand[sample] / (np.maximum(distance, floor) if step >= 10 else 1)
        total = np.bincount(centre, weight, len(centres))
        sums = np.column_stack([np.bincount(centre, weight * x, len(centres)) for x in points.T])
        centres[total > 0] = sums[total > 0] / total[total > 0, None]
    return np.unique(candidates[KDTree(space[candidates]).query(centres)[1]])
