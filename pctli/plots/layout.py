"""Where nodes are drawn: at their coordinates, or by a layout of the network or of the plan."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from pctli.geometry import ground
from pctli.geometry.crossings import crossings_of
from pctli.geometry.ground import is_located
from pctli.plots.changes import Changes
from pctli.problem import Floats, Instance, Numbers, Service

#: Up to this many nodes, a plan without coordinates is drawn on a layout of its whole network.
SMALL_NETWORK = 40
_BOW = 0.06  # of a trench's length


class LayoutParameters(NamedTuple):
    """The layout of a network without coordinates: pivot MDS, then stress majorisation."""

    pivots: int = 50  # from which distances are computed, each by one run of Dijkstra's algorithm
    #: Added to each edge's length, in mean edge costs, so that a free edge keeps its ends apart.
    least_length: float = 0.3
    #: Unconnected nodes lie this many times the longest path apart, so that pieces do not overlap.
    separation: float = 1.3
    #: Noise, as a share of the extent, that separates nodes with equal distances to all pivots.
    jitter: float = 0.01
    stress_steps: int = 200  # only where all nodes are pivots, since it needs all distances


LAYOUT = LayoutParameters()


def is_placed(instance: Instance, nodes: Numbers) -> bool:
    """Tell whether all these nodes have coordinates."""
    points = instance.coordinates
    return points is not None and bool(is_located(points[nodes]).all())


def with_places(service: Service, changes: Changes | None = None) -> Instance:
    """Return a plan's instance, laid out anew unless all nodes to be drawn have coordinates."""
    instance, nodes = service.instance, service.costing.order
    if changes is not None:
        dropped = instance.tail[changes.dropped], instance.head[changes.dropped]
        nodes = np.concatenate([nodes, *dropped, changes.closed])
    if is_placed(instance, nodes):
        return instance
    is_whole = instance.node_count <= SMALL_NETWORK or changes is not None
    return laid_out(instance, network_layout(instance) if is_whole else _forest_layout(service))


def bowed(instance: Instance, service: Service, changes: Changes | None = None) -> Instance:
    """Bend each trench that would hide behind a node or another trench, for drawing only."""
    edges = np.r_[service.costing.edge, changes.dropped if changes else np.zeros(0, int)]
    if instance.coordinates is None or (found := crossings_of(instance, edges)) is None:
        return instance
    passing = found.through[:, 0]
    alike = found.along[~np.isin(found.along, passing).any(axis=1), 1]
    if not (edges := np.unique(edges[np.r_[passing, alike]])).size:
        return instance
    ends = instance.coordinates[instance.tail[edges]], instance.coordinates[instance.head[edges]]
    plane = ground.Plane(ends[0][:, :2], instance.crs)
    a, b = (plane(points) @ [1, 1j] for points in ends)
    rank, share = np.arange(len(edges))[:, None], np.linspace(0, 1, 18)[1:-1]
    aside = _BOW * (-1) ** rank * (1 + rank // 2 % 3 / 3) * 4 * share * (1 - share)
    arcs = (a[:, None] + (b - a)[:, None] * (share + 1j * aside)).ravel()
    shapes = np.split(plane.back(np.c_[arcs.real, arcs.imag]), len(edges))
    bows = dict(zip(edges.tolist(), shapes, strict=True))
    return instance.replace(shapes={**instance.shapes, **bows})


def laid_out(instance: Instance, points: Floats) -> Instance:
    """Return the instance with made-up coordinates."""
    return instance.replace(coordinates=points, crs=None, shapes={}, closed_streets=())


def network_layout(instance: Instance) -> Floats:
    """Place nodes so that their distances resemble those in the network."""
    size = instance.node_count
    if size < 3:
        return np.c_[np.arange(size), np.zeros(size)]
    cost = instance.trench + instance.cable
    weight = LAYOUT.least_length + cost / (cost.mean() if cost.any() else 1)
    ranked = np.argsort(weight)
    pairs = instance.tail[ranked].astype(np.int64) * size + instance.head[ranked]
    edges = ranked[np.unique(pairs, return_index=True)[1]]
    graph = csr_array((weight[edges], (instance.tail[edges], instance.head[edges])), (size, size))
    rng = np.random.default_rng(0)
    pivots = np.sort(rng.permutation(size)[: LAYOUT.pivots])
    distance = shortest_path(graph, "D", directed=False, indices=pivots).T
    longest = distance[np.isfinite(distance)].max()
    distance[np.isinf(distance)] = LAYOUT.separation * longest + LAYOUT.least_length

    squares = distance**2  # pivot scaling (Brandes and Pich, 2007)
    squares = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    axes, scales, _ = np.linalg.svd(squares, full_matrices=False)
    points = axes[:, :2] * np.sqrt(scales[:2])
    points += rng.normal(0, LAYOUT.jitter * np.ptp(points), points.shape)
    return _relaxed(points, distance, LAYOUT.stress_steps) if len(pivots) == size else points


def _relaxed(points: Floats, distance: Floats, steps: int) -> Floats:
    """Improve a layout by stress majorisation."""
    weight = np.divide(1, distance**2, out=np.zeros_like(distance), where=distance > 0)
    inverse = np.linalg.pinv(np.diag(weight.sum(1)) - weight)
    for _ in range(steps):
        apart = np.linalg.norm(points[:, None] - points, axis=2)
        pull = weight * distance / np.maximum(apart, 1e-12)
        points = inverse @ (np.diag(pull.sum(1)) - pull) @ points
    return points


def _forest_layout(service: Service) -> Floats:
    """Draw each tree in rings around its facility, the trees side by side; NaN outside the plan."""
    costing, size = service.costing, service.instance.node_count
    order = costing.order.tolist()
    parent = dict(zip(costing.child.tolist(), costing.parent.tolist(), strict=True))
    leaves = [0.0] * size
    for node in reversed(order):
        leaves[node] = leaves[node] or 1.0
        if node in parent:
            leaves[parent[node]] += leaves[node]
    first, taken = [0.0] * size, [0.0] * size  # each subtree gets a sector as wide as its leaves
    for node in order:
        if (above := parent.get(node)) is not None:
            first[node] = first[above] + taken[above]
            taken[above] += leaves[node]

    nodes, tree = costing.order, service.tree[costing.order]
    width, depth = np.array(leaves), service.along_paths(np.ones(service.instance.edge_count))
    angle = 2 * np.pi * (np.array(first) + width / 2)[nodes] / width[costing.facilities][tree]
    deepest = np.ones(len(costing.facilities))
    np.maximum.at(deepest, tree, depth[nodes])
    radius = 0.42 * depth[nodes] / deepest[tree]
    row, column = np.divmod(tree, max(1, np.ceil(np.sqrt(1.4 * len(deepest)))))
    points = np.full((size, 2), np.nan)
    points[nodes] = np.c_[column + radius * np.cos(angle), radius * np.sin(angle) - row]
    return points
