"""Map matching: the edges of a network that a drawn line follows, however the line is split."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from heapq import heappop, heappush
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from pctli.geometry import ground
from pctli.geometry.courses import courses_of
from pctli.problem import Floats, Instance, Numbers


class MatchingParameters(NamedTuple):
    """How closely a drawn line must follow the network."""

    #: Metres, or plain units, that it may stray: enough for hand drawing and rounded coordinates.
    tolerance: float = 0.5
    #: Plain units may have any scale, so there it is also at most this share of the median edge.
    edge_share: float = 0.01
    #: Where edges bend, a vertex is a node only within this share of the tolerance. A bend may lie
    #: near a node that its street does not pass.
    node_share: float = 0.01


MATCHING = MatchingParameters()


class Tracer:
    """A network projected onto a plane, with spatial indexes of its nodes and edges."""

    def __init__(self, instance: Instance) -> None:
        assert instance.coordinates is not None
        self.instance = instance
        self.plane = ground.Plane(instance.coordinates[:, :2], instance.crs)
        self.nodes = self.plane(instance.coordinates)
        self.spans = np.hypot(*(self.nodes[instance.tail] - self.nodes[instance.head]).T)
        usual = np.median(self.spans[self.spans > 0]) if self.spans.any() else np.inf
        most = np.inf if instance.crs else MATCHING.edge_share * usual
        self.tolerance = min(MATCHING.tolerance, most)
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
        if not self.instance.shapes:
            ends = self.instance.tail[edges], self.instance.head[edges]
            return shapely.linestrings(np.stack([self.nodes[end] for end in ends], axis=1))
        courses = courses_of(self.instance, edges)
        return shapely.linestrings(self.plane(courses.points), indices=courses.owners)

    def between(self, a: int, b: int) -> Numbers:
        """Return the edges that join two nodes, either way."""
        pair = self._pairs(np.array(a), np.array(b))
        return self._by_pair[slice(*np.searchsorted(self._sorted_pairs, [pair, pair + 1]))]

    def adjacency(self, edges: Iterable[int]) -> dict[int, list[tuple[int, int]]]:
        """Return each node's neighbours along these edges, each with its edge."""
        around = defaultdict(list)
        for edge in edges:
            a, b = int(self.instance.tail[edge]), int(self.instance.head[edge])
            around[a].append((b, edge))
            around[b].append((a, edge))
        return around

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
        share = MATCHING.node_share if self.instance.shapes else 1
        is_node = gaps <= self.tolerance * share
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
        return self._index.query(self.around(lines), "covers")

    def around(self, lines: np.ndarray) -> shapely.Geometry:
        """Return the area within the tolerance of some lines."""
        return shapely.buffer(shapely.geometrycollections(lines), self.tolerance, quad_segs=2)

    @cached_property
    def _lines(self) -> np.ndarray:
        return self.courses(np.arange(self.instance.edge_count))

    @cached_property
    def _index(self) -> shapely.STRtree:
        return shapely.STRtree(self._lines)

    def _pairs(self, a: np.ndarray, b: np.ndarray) -> Numbers:
        return np.minimum(a, b).astype(np.int64) * self.instance.node_count + np.maximum(a, b)

    def _along(self, line: shapely.LineString, start: int, end: int) -> list[int] | None:
        """Return the shortest path in the line's buffer, by Dijkstra, if it covers the line."""
        around = self.adjacency(self._index.query(line.buffer(self.tolerance), "covers").tolist())
        heap: list[tuple[float, int, list[int]]] = [(0.0, start, [])]
        while heap:
            length, node, way = heappop(heap)
            if node == end:
                lines = self._lines[way]
                found = shapely.multilinestrings(lines) if way else shapely.Point(self.nodes[end])
                return way if line.hausdorff_distance(found) <= 2 * self.tolerance else None
            for other, edge in around.pop(node, ()):
                heappush(heap, (length + self._lines[edge].length, other, [*way, edge]))
        return None
