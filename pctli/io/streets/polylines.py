"""Polylines that can be cut anywhere, and turned into the edges of a network."""

from typing import NamedTuple

import numpy as np
import shapely

from pctli.geometry import ground
from pctli.geometry.ground import LON_LAT
from pctli.problem import Floats, Numbers

#: Points nearer than this many metres are one point.
SAME_POINT = 1e-3
#: The node number of a vertex that is no node.
BEND = -1


class Feet(NamedTuple):
    """Projections of points onto polylines: each a segment, and a fraction of the way along it."""

    segment: Numbers
    share: Floats
    #: The distance from each point to its projection.
    gap: Floats


class Pieces(NamedTuple):
    """The parts of polylines between their nodes."""

    tail: Numbers
    head: Numbers
    line: Numbers
    length: Floats
    shapes: dict[int, Floats]


class Polylines(NamedTuple):
    """The vertices of all lines, in order. A segment has the index of its first vertex."""

    #: In the network's coordinate system, and on a flat map in metres.
    points: Floats
    flat: Floats
    #: The line of each point, and its node or ``BEND``. Both ends of a line are nodes.
    line: Numbers
    node: Numbers

    def segments(self, lines: Numbers | None = None) -> tuple[Numbers, shapely.STRtree]:
        """Return the segments of all or some lines, and an index of them on the flat map."""
        first = np.flatnonzero(self.line[1:] == self.line[:-1])
        first = first if lines is None else first[np.isin(self.line[first], lines)]
        pairs = np.stack([self.flat[first], self.flat[first + 1]], axis=1)
        return first, shapely.STRtree(shapely.linestrings(pairs))

    def feet(self, flat: Floats, segment: Numbers) -> Feet:
        """Project each point of ``flat`` onto its segment."""
        start = self.flat[segment]
        step = self.flat[segment + 1] - start
        length = np.maximum(np.hypot(*step.T), 1e-12)
        share = np.clip(((flat - start) * step).sum(axis=1) / length**2, 0, 1)
        share[(1 - share) * length < SAME_POINT] = 1
        share[share * length < SAME_POINT] = 0
        return Feet(segment, share, np.hypot(*(start + share[:, None] * step - flat).T))

    def cut(self, segment: Numbers, share: Floats, next_node: int) -> tuple["Polylines", Numbers]:
        """Split the lines at these places and return their nodes; new ones from ``next_node``."""
        # Complex numbers sort by their real part first: here, in order along the lines.
        places, which = np.unique(segment + (share == 1) + 1j * (share % 1), return_inverse=True)
        at, share = places.real.astype(np.int64), places.imag
        between = share > 0
        nodes = np.where(between, BEND, self.node[at])
        nodes[nodes == BEND] = next_node + np.arange((nodes == BEND).sum())
        node = self.node.copy()
        node[at[~between]] = nodes[~between]
        at, share = at[between], share[between, None]
        points, flat = (
            np.insert(old, at + 1, old[at] + share * (old[at + 1] - old[at]), axis=0)
            for old in (self.points, self.flat)
        )
        line = np.insert(self.line, at + 1, self.line[at])
        return Polylines(points, flat, line, np.insert(node, at + 1, nodes[between])), nodes[which]

    def pieces(self, crs: str | None) -> Pieces:
        """Divide the lines at their nodes, and measure the parts on the ground."""
        stops = np.flatnonzero(self.node != BEND)
        points = self.points
        if ground.is_on_earth(crs):  # converted here once, and not for both ends of each segment
            points, crs = ground.transform(points, crs, LON_LAT), LON_LAT
        steps = np.r_[ground.distances(points[:-1], points[1:], crs), 0]
        real = self.line[stops[1:]] == self.line[stops[:-1]]
        start, end = stops[:-1][real], stops[1:][real]
        bent = np.flatnonzero(end > start + 1)
        spans = zip(bent.tolist(), start[bent].tolist(), end[bent].tolist(), strict=True)
        shapes = {piece: self.points[first + 1 : last] for piece, first, last in spans}
        length = np.add.reduceat(steps, stops)[:-1][real]
        return Pieces(self.node[start], self.node[end], self.line[start], length, shapes)

    def node_points(self, count: int) -> Floats:
        """Return the coordinates of ``count`` nodes; NaN for one that is on no line."""
        points = np.full((count, 2), np.nan)
        points[self.node[self.node != BEND]] = self.points[self.node != BEND]
        return points
