"""The exact minimum spanning tree of points, by Borůvka's algorithm on a k-d tree.

A Delaunay triangulation contains that tree only for Euclidean distances and exact arithmetic.
"""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pctli.core.compiling import leaf
from pctli.problem import Floats

_LEAF_SIZE = 16


def spanning_links(points: Floats, norm: float) -> np.ndarray:
    """Return pairs of points among which is a minimum spanning tree under the norm 1, 2 or ∞."""
    order, leaves = _tree_order(points)
    placed = np.ascontiguousarray(points[order])
    low = _reduce_by_cell(placed, leaves, np.minimum)
    high = _reduce_by_cell(placed, leaves, np.maximum)
    piece, pieces = np.arange(len(points), dtype=np.int32), len(points)
    at_least, stack = np.zeros(len(order)), np.empty(128, np.int64)
    links = [np.empty((0, 2), np.int64)]
    while pieces > 1:
        owner = piece[order]
        least, most = (_reduce_by_cell(owner, leaves, pick) for pick in (np.minimum, np.maximum))
        sole_owner = np.where(least == most, least, -1)
        best, ends = np.full(pieces, np.inf), np.zeros((pieces, 2), np.int64)
        _shortest_outgoing_edges(
            placed, low, high, owner, sole_owner, float(norm), at_least, best, ends, stack
        )
        links.append(order[ends])
        joins = csr_array((np.ones(pieces), tuple(owner[ends].T)), (pieces, pieces))
        pieces, merged = connected_components(joins, directed=False)
        piece = merged[piece]
    return np.concatenate(links)


def _tree_order(points: Floats) -> tuple[np.ndarray, int]:
    """Return the points' order in a balanced k-d tree, padded by repeats, and its leaf count."""
    leaves = 2 ** max(0, math.ceil(math.log2(len(points) / _LEAF_SIZE)))
    order = np.resize(np.arange(len(points)), leaves * math.ceil(len(points) / leaves))
    for level in range(int(math.log2(leaves))):
        cells = order.reshape(2**level, -1)
        axes = points.T[:, cells]
        along = axes[np.ptp(axes, axis=2).argmax(axis=0), np.arange(len(cells))]
        order = np.take_along_axis(cells, np.argpartition(along, cells.shape[1] // 2), 1).ravel()
    return order, leaves


def _reduce_by_cell(values: np.ndarray, leaves: int, pick: np.ufunc) -> np.ndarray:
    """Reduce values over each cell. Cell 1 is the root, and cell c splits into 2c and 2c + 1."""
    levels = [pick.reduceat(values, np.arange(0, len(values), len(values) // leaves))]
    while len(levels[-1]) > 1:
        levels.append(pick(levels[-1][::2], levels[-1][1::2]))
    return np.concatenate([levels[-1], *reversed(levels)])


@leaf
def _distance(
    points: Floats, point: int, low: Floats, high: Floats, box: int, norm: float
) -> float:
    """The distance from a point to a box; its square under the norm 2."""
    total = 0.0
    for axis in range(points.shape[1]):
        gap = max(low[box, axis] - points[point, axis], points[point, axis] - high[box, axis], 0.0)
        total = total + gap * gap if norm == 2 else total + gap if norm == 1 else max(total, gap)
    return total


@leaf
def _shortest_outgoing_edges(
    points: Floats,
    low: Floats,
    high: Floats,
    owner: np.ndarray,
    sole_owner: np.ndarray,
    norm: float,
    at_least: Floats,
    best: Floats,
    ends: np.ndarray,
    stack: np.ndarray,
) -> None:
    """One Borůvka step: write each component's shortest outgoing edge to ``best`` and ``ends``.

    ``owner`` is each point's component, and ``sole_owner`` a cell's if it has only one.
    ``at_least`` is a lower bound on each point's outgoing edges, kept from step to step.
    """
    leaves = len(sole_owner) // 2
    leaf_size = len(points) // leaves
    for point in range(len(points)):
        piece = owner[point]
        if at_least[point] >= best[piece]:
            continue
        stack[0], height = 1, 1
        while height:
            height -= 1
            cell = stack[height]
            if sole_owner[cell] == piece:
                continue
            if _distance(points, point, low, high, cell, norm) >= best[piece]:
                continue
            if cell < leaves:
                left = _distance(points, point, low, high, 2 * cell, norm)
                nearer = 2 * cell + (_distance(points, point, low, high, 2 * cell + 1, norm) < left)
                stack[height], stack[height + 1] = nearer ^ 1, nearer
                height += 2
                continue
            for other in range((cell - leaves) * leaf_size, (cell - leaves + 1) * leaf_size):
                if owner[other] != piece:
                    distance = _distance(points, point, points, points, other, norm)
                    if distance < best[piece]:
                        best[piece], ends[piece, 0], ends[piece, 1] = distance, point, other
        at_least[point] = best[piece]
