"""Find the edges of a network that drawn lines run along, in any direction and however cut."""

from collections import defaultdict
from functools import cached_property
from heapq import heappop, heappush
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import KDTree

from pctli.geometry import ground
from pctli.geometry.courses import courses_of
from pctli.problem.instance import Floats, Instance
from pctli.problem.plan import Numbers

#: A line may stray so many metres, or plain units, from its street.
TOLERANCE = 0.5
_SHARE_OF_AN_EDGE = 0.01  # but in plain units, no more than this


class Tracer:
    """A network on a flat map."""

    def __init__(self, instance: Instance) -> None:
        assert instance.coordinates is not None
        self.instance, self.plane = (
            instance,
            ground.Plane(instance.coordinates[:, :2], instance.crs),
        )
        self.nodes = self.plane(instance.coordinates)
        self.spans = np.hypot(*(self.nodes[instance.tail] - self.nodes[instance.head]).T)
        usual = np.median(self.spans[self.spans > 0]) if self.spans.any() else np.inf
        self.tolerance = TOLERANCE if instance.crs else min(TOLERANCE, _SHARE_OF_AN_EDGE * usual)
        self._near = KDTree(self.nodes)
        pairs = self._pairs(instance.tail, instance.head)
        self._by_pair = np.argsort(pairs, kind="stable")
        self._sorted_pairs = pairs[self._by_pair]

    def nodes_at(self, point: Floats) -> list[int]:
        """List the nodes within the tolerance of a point, nearest first."""
        found = np.array(self._near.query_ball_point(point, self.tolerance), int)
        return found[np.argsort(np.hypot(*(self.nodes[found] - point).T), kind="stable")].tolist()

    def courses(self, edges: Numbers) -> np.ndarray:
        """Return edges as shapely lines."""
        courses = courses_of(self.instance, edges)
        if not self.instance.shapes:
            ends = self.instance.tail[edges], self.instance.head[edges]
            return shapely.linestrings(np.stack([self.nodes[end] for end in ends], axis=1))
        return shapely.linestrings(self.plane(courses.points), indices=courses.owners)

    def between(self, a: int, b: int) -> Numbers:
        """Return the edges that join two nodes, either way."""
        pair = self._pairs(np.array(a), np.array(b))
        return self._by_pair[slice(*np.searchsorted(self._sorted_pairs, [pair, pair + 1]))]

    def direct(self, line: shapely.LineString, a: int, b: int) -> int | None:
        """Return the edge between two nodes that a line runs along, if there is one."""
        if not len(edges := self.between(a, b)):
            return None
        lines = self._lines[edges] if self.instance.shapes else self.courses(edges)
        apart = shapely.hausdorff_distance(line, lines)
        return int(edges[apart.argmin()]) if apart.min() <= self.tolerance else None

    def trace(self, line: shapely.LineString) -> list[int] | None:
        """Return the edges under a line that starts and ends at nodes; None if it leaves them."""
        points = shapely.get_coordinates(line)
        gaps, nodes = self._near.query(points)
        # Cut at every vertex that is a node. A bend merely near one is not.
        is_node = gaps <= self.tolerance * (0.01 if self.instance.shapes else 1)
        is_node[[0, -1]] = True
        if gaps[[0, -1]].max() > self.tolerance:
            return None
        edges = []
        for first, last in pairwise(np.flatnonzero(is_node).tolist()):
            part, a, b = shapely.linestrings(points[first : last + 1]), nodes[first], nodes[last]
            edge = self.direct(part, a, b)
            if (way := self._along(part, a, b) if edge is None else [edge]) is None:
                return None
            edges += way
        return edges

    def covered_by(self, lines: np.ndarray) -> Numbers:
        """Return the edges that lie along any of these lines."""
        area = shapely.buffer(shapely.multilinestrings(lines), self.tolerance, quad_segs=2)
        return self._index.query(area, "covers")

    @cached_property
    def _lines(self) -> np.ndarray:
        return self.courses(np.arange(self.instance.edge_count))

    @cached_property
    def _index(self) -> shapely.STRtree:
        return shapely.STRtree(self._lines)

    def _pairs(self, a: np.ndarray, b: np.ndarray) -> Numbers:
        return np.minimum(a, b).astype(np.int64) * self.instance.node_count + np.maximum(a, b)

    def _along(self, line: shapely.LineString, start: int, end: int) -> list[int] | None:
        """Find the shortest way among the edges beside a line, and see that it covers the line."""
        around = defaultdict(list)
        for edge in self._index.query(line.buffer(self.tolerance), "covers").tolist():
            a, b = int(self.instance.tail[edge]), int(self.instance.head[edge])
            around[a].append((b, edge))
            around[b].append((a, edge))
        heap: list[tuple[float, int, list[int]]] = [(0.0, start, [])]
        while heap:
            length, node, way = heappop(heap)
            if node == end:
                found = (
                    shapely.multilinestrings(self._lines[way])
                    if way
                    else shapely.Point(self.nodes[end])
                )
                return way if line.hausdorff_distance(found) <= 2 * self.tolerance else None
            for other, edge in around.pop(node, ()):
                heappush(heap, (length + self._lines[edge].length, other, [*way, edge]))
        return None
