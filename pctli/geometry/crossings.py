"""Straight trenches that cross. The model allows it, though a wind farm's cables may not."""

import numpy as np

from pctli._util.wording import count
from pctli.problem.instance import Floats, Instance
from pctli.problem.plan import Costing

#: The sweep takes quadratic time at worst, so larger plans are not counted.
MOST_TRENCHES = 20_000


def crossings_note(instance: Instance, costing: Costing) -> list[str]:
    """For a set of points, say how many pairs of trenches cross."""
    n, points = instance.node_count, instance.coordinates
    is_point_set = instance.neighbour_graph or instance.edge_count == n * (n - 1) // 2
    if points is None or instance.shapes or not is_point_set or len(costing.edge) < 2:
        return []
    if len(costing.edge) > MOST_TRENCHES:
        return [f"Trenches may cross; they are counted only up to {MOST_TRENCHES:,} trenches."]
    pairs = count_crossings(points[costing.parent, :2], points[costing.child, :2])
    return [f"{count(pairs, 'pair of trenches crosses', 'pairs of trenches cross')}."]


def count_crossings(starts: Floats, ends: Floats) -> int:
    """Count the pairs of segments that properly intersect, by a sweep from left to right."""
    order = np.argsort(np.minimum(starts[:, 0], ends[:, 0]))
    a, b = starts[order] @ [1, 1j], ends[order] @ [1, 1j]
    last = np.searchsorted(np.minimum(a.real, b.real), np.maximum(a.real, b.real), "right")

    def side(start: np.ndarray, end: np.ndarray, point: np.ndarray) -> np.ndarray:
        way, to = end - start, point - start
        return np.sign(way.real * to.imag - way.imag * to.real)

    total = 0
    for at in range(len(a)):
        c, d = a[at + 1 : last[at]], b[at + 1 : last[at]]
        parts = side(a[at], b[at], c) * side(a[at], b[at], d) < 0
        total += int((parts & (side(c, d, a[at]) * side(c, d, b[at]) < 0)).sum())
    return total
