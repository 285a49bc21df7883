"""The points that edges pass."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from pctli.problem import Floats, Numbers


class Courses(NamedTuple):
    """Polylines in one array: number i is ``points[starts[i]:starts[i + 1]]``."""

    points: Floats
    starts: Numbers

    @classmethod
    def of_points(cls, points: Floats) -> Self:
        """Make a polyline of each single point."""
        return cls(points, np.arange(len(points) + 1))

    @classmethod
    def of_lines(cls, lines: Sequence[Floats]) -> Self:
        """Put polylines on the ground into one array."""
        return cls(np.concatenate([np.empty((0, 2)), *lines]), np.cumsum([0, *map(len, lines)]))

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
