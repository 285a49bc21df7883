"""The points that edges pass, and the crossings of straight trenches."""

from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from pctli._util import count
from pctli.problem import Costing, Floats, Instance, Numbers

#: The sweep takes quadratic time at worst, so larger plans are not counted.
MOST_TRENCHES = 20_000


class Courses(NamedTuple):
    """Polylines in one array: number i is ``points[starts[i]:starts[i + 1]]``."""

    points: Floats
    starts: Numbers

    @classmethod
    def of_points(cls, points: Floats) -> Self:
        """Make a polyline of each single point."""
        return cls(points, np.arange(len(points) + 1))

    @property
    def owners(self) -> Numbers:
        """The number of the polyline that each point belongs to."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def split(self) -> list[Floats]:
        """Return one array for each polyline."""
        return [self.points[start:end] for start, end in pairwise(self.starts.tolist())]


def courses_of(instance: Any, edges: Numbers, origins: Numbers | None = None) -> Courses:
    """Return the course of each edge, from its tail or from the end given in ``origins``.

    The edges are those of an instance with coordinates, or of a reader's draft of one.
    """
    nodes, shapes = instance.coordinates, instance.shapes
    tail, head = instance.tail[edges], instance.head[edges]
    backward = np.zeros(len(edges), bool) if origins is None else origins != tail
    bends = [(i, shapes[e]) for i, e in enumerate(edges.tolist()) if e in shapes] if shapes else []
    sizes = np.full(len(edges), 2)
    sizes[[i for i, _ in bends]] += np.array([len(shape) for _, shape in bends], int)
    starts = np.r_[0, np.cumsum(sizes)]
    points = np.empty((starts[-1], nodes.shape[1]))
    points[starts[:-1]] = nodes[np.where(backward, head, tail)]
    points[starts[1:] - 1] = nodes[np.where(backward, tail, head)]
    for i, shape in bends:
        course = points[starts[i] : starts[i + 1]]
        if nodes.shape[1] == 3:  # bends may have no height, so interpolate it
            course[:, 2] = np.linspace(course[0, 2], course[-1, 2], len(course))
        if len(shape):
            course[1:-1, : len(shape[0])] = shape[::-1] if backward[i] else shape
    return Courses(points, starts)


def crossings_note(instance: Instance, costing: Costing) -> list[str]:
    """For a set of points, say how many pairs of trenches cross."""
    n, points = instance.node_count, instance.coordinates
    is_point_set = instance.neighbour_graph or instance.edge_count == n * (n - 1) // 2
    if points is None or instance.shapes or not is_point_set or len(costing.edge) < 2:
        return []
    if len(costing.edge) > MOST_TRENCHES:
        return [f"Trenches may cross; they are counted only up to {MOST_TRENCHES:,} trenches."]
    pairs = count_crossings(points[costing.parent, :2], points[costing.child, :2])
    words = count(pairs, "pair of trenches crosses", "pairs of trenches cross")
    return [f"{words}." if pairs else "No trenches cross."]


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
