"""Where nodes are drawn, and the colours and sizes of their marks. Larger plans get finer ones."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from pctli.geometry.ground import is_located
from pctli.plots.theme import TREE_COLOURS
from pctli.problem import Floats, Instance, Ints, Numbers, Service

#: Up to this many nodes, a plan without coordinates is drawn on a layout of its whole network.
SMALL_NETWORK = 40
_MOST_SITES_SORTED = 2000


class LayoutParameters(NamedTuple):
    """The layout of a network without coordinates: pivot MDS, then stress majorisation."""

    #: Nodes from which distances are computed. Each costs one run of Dijkstra's algorithm.
    pivots: int = 50
    #: Added to each edge's length, in mean edge costs, so that a free edge keeps its ends apart.
    least_length: float = 0.3
    #: Unconnected nodes lie this many times the longest path apart, so that pieces do not overlap.
    separation: float = 1.3
    #: Noise, as a share of the extent, that separates nodes with equal distances to all pivots.
    jitter: float = 0.01
    #: Steps of stress majorisation. It needs all distances, so all nodes must be pivots.
    stress_steps: int = 200


_DEFAULT_LAYOUT = LayoutParameters()


def is_placed(instance: Instance, nodes: Numbers) -> bool:
    """Tell whether all these nodes have coordinates."""
    points = instance.coordinates
    return points is not None and bool(is_located(points[nodes]).all())


def with_places(service: Service) -> Instance:
    """Return a plan's instance, laid out anew unless all nodes of the plan have coordinates."""
    instance = service.instance
    if is_placed(instance, service.costing.order):
        return instance
    small = instance.node_count <= SMALL_NETWORK
    return laid_out(instance, network_layout(instance) if small else _forest_layout(service))


def laid_out(instance: Instance, points: Floats) -> Instance:
    """Return the instance with made-up coordinates."""
    return instance.replace(coordinates=points, crs=None, shapes={})


def network_layout(instance: Instance, parameters: LayoutParameters = _DEFAULT_LAYOUT) -> Floats:
    """Place nodes so that their distances resemble those in the network."""
    size = instance.node_count
    if size < 3:
        return np.c_[np.arange(size), np.zeros(size)]
    cost = instance.trench + instance.cable
    weight = parameters.least_length + cost / (cost.mean() if cost.any() else 1)
    ranked = np.argsort(weight)
    pairs = instance.tail[ranked].astype(np.int64) * size + instance.head[ranked]
    edges = ranked[np.unique(pairs, return_index=True)[1]]
    graph = csr_array((weight[edges], (instance.tail[edges], instance.head[edges])), (size, size))
    rng = np.random.default_rng(0)
    pivots = np.sort(rng.permutation(size)[: parameters.pivots])
    distance = shortest_path(graph, "D", directed=False, indices=pivots).T
    longest = distance[np.isfinite(distance)].max()
    distance[np.isinf(distance)] = parameters.separation * longest + parameters.least_length

    squares = distance**2  # pivot scaling (Brandes and Pich, 2007)
    squares = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    axes, scales, _ = np.linalg.svd(squares, full_matrices=False)
    points = axes[:, :2] * np.sqrt(scales[:2])
    points += rng.normal(0, parameters.jitter * np.ptp(points), points.shape)
    return _relaxed(points, distance, parameters.stress_steps) if len(pivots) == size else points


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


def shades(service: Service) -> Numbers:
    """Return each node's place in ``TREE_COLOURS``, or -1.

    A site's colour depends on the candidates alone, so it is the same in every plan. Only in a
    large network where every node is a candidate are clashing facilities recoloured.
    """
    instance, colours = service.instance, len(TREE_COLOURS)
    sites, opened = instance.candidates, service.costing.facilities
    shade = _spread(instance, sites)[np.searchsorted(sites, opened)]
    if colours < len(sites) == instance.node_count and len(opened) <= colours:
        first = np.argsort(opened)[np.unique(shade[np.argsort(opened)], return_index=True)[1]]
        clashing = np.setdiff1d(np.arange(len(opened)), first)
        shade[clashing] = np.setdiff1d(np.arange(colours), shade)[: len(clashing)]
    return np.r_[shade, -1][service.tree]


def _spread(instance: Instance, sites: Ints) -> Numbers:
    """Colour the sites so that those of one colour lie far apart."""
    shade = np.arange(len(sites)) % len(TREE_COLOURS)
    if instance.coordinates is not None and len(TREE_COLOURS) < len(sites) <= _MOST_SITES_SORTED:
        x, y = np.nan_to_num(instance.coordinates[sites, :2]).T
        nearest = np.full((len(TREE_COLOURS), len(sites)), np.inf)  # to each colour so far
        for one in np.argsort(np.hypot(x - x.mean(), y - y.mean())):
            shade[one] = best = nearest[:, one].argmax()
            nearest[best] = np.minimum(nearest[best], np.hypot(x - x[one], y - y[one]))
    return shade


def is_sparse(instance: Instance) -> bool:
    """Tell whether the unused edges would help a picture, as streets do, rather than fill it."""
    return instance.edge_count <= min(max(4 * instance.node_count, 30), 200_000)


def line_width(lines: int) -> float:
    """Return the width of the thinnest of so many lines."""
    return float(np.clip(40 / np.sqrt(lines + 1), 0.15, 1.1))


def trench_widths(service: Service, cables: Floats, most: float | None = None) -> Floats:
    """Return widths that grow linearly with the cables. Rounding lets many lines share one."""
    most = most or float(service.costing.cables.max(initial=0)) or 1.0
    thinnest = line_width(len(service.costing.edge))
    extra = min(5.0 + thinnest, 1.2 * max(most, 1))
    return np.round(20 * (thinnest + extra * np.minimum(cables / most, 1))) / 20


def dot_size(instance: Instance) -> float:
    """Return the diameter of a client."""
    return float(np.clip(65 / np.sqrt(len(instance.clients) + 1), 0.3, 6.5))


def square_size(squares: int) -> float:
    """Return the side of each of so many facilities or candidates."""
    return float(np.clip(60 / np.sqrt(squares + 1), 2.5, 9.5))
