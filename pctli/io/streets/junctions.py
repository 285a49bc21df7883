"""The junctions of street lines: where they share a vertex, or where one ends on another.

Lines that merely cross stay apart, as a bridge does. No point is moved: a gap within the tolerance
between lines on one level is closed by a short link, which is dug and paid for like a street.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pctli._util import InputError
from pctli.geometry import ground
from pctli.io.streets.polylines import BEND, SAME_POINT, Feet, Pieces, Polylines
from pctli.problem import Bools, Floats, Numbers


class JunctionParameters(NamedTuple):
    """When lines that come close are joined."""

    #: Metres within which they are: wider than a slip in digitising, narrower than a street.
    tolerance: float = 0.5
    #: Two lines are joined once within this many tolerances, however many vertices are near.
    spacing: float = 3
    #: A tolerance is refused if a vertex has more neighbours within it than this, on average, and
    #: the map more such pairs than ``most_pairs``: it would blur the map and exhaust the memory.
    most_neighbours: int = 50
    most_pairs: int = 1_000_000
    #: That average is estimated from about this many vertices.
    sample_size: int = 200


JUNCTIONS = JunctionParameters()


def join_lines(
    points: Floats, line: Numbers, level: Floats, crs: str | None, tolerance: float
) -> tuple[Floats, Pieces]:
    """Node lines, given vertex by vertex without repeats. Return the nodes' places and the edges.

    ``level`` is that of each vertex. The links that close gaps have the line -1.
    """
    _, vertex, uses = np.unique(points @ [1, 1j], return_inverse=True, return_counts=True)
    ends = np.r_[True, line[1:] != line[:-1]] | np.r_[line[1:] != line[:-1], True]
    node = np.where(ends | (uses[vertex] > 1), vertex, BEND)
    polylines = Polylines(points, ground.Plane(points, crs)(points), line, node)

    source, feet = _contacts(polylines, np.flatnonzero(ends), level, tolerance)
    places = np.r_[source, feet.segment], np.r_[np.zeros(len(source)), feet.share]
    polylines, nodes = polylines.cut(*places, len(uses))
    links = nodes.reshape(2, -1)
    polylines, links = _merged(polylines, links, feet.gap < SAME_POINT)
    points, pieces = polylines.node_points(polylines.node.max() + 1), polylines.pieces(crs)

    links = np.unique(np.sort(links[:, links[0] != links[1]], axis=0), axis=1)
    gaps = ground.distances(points[links[0]], points[links[1]], crs)
    added = (*links, np.full(len(gaps), -1), gaps)
    tail, head, line, length = (np.r_[old, new] for old, new in zip(pieces[:4], added, strict=True))
    return points, Pieces(tail, head, line, length, pieces.shapes)


def _contacts(
    polylines: Polylines, ends: Numbers, level: Floats, tolerance: float
) -> tuple[Numbers, Feet]:
    """Return vertices, and the places on nearby lines that they are to be joined to."""
    tolerance = max(tolerance, SAME_POINT)
    flat, line = polylines.flat, polylines.line
    vertices = KDTree(flat)
    sample = flat[:: max(1, len(flat) // JUNCTIONS.sample_size)]
    crowd = vertices.query_ball_point(sample, tolerance, return_length=True).mean()
    if crowd > JUNCTIONS.most_neighbours and crowd * len(flat) > JUNCTIONS.most_pairs:
        cause = f"a vertex has about {crowd:,.0f} others within {tolerance:g} m"
        raise InputError(f"{cause}; lower --tolerance")
    first, second = vertices.query_pairs(tolerance, output_type="ndarray").T
    segments, index = polylines.segments()
    end, near = index.query(shapely.points(flat[ends]), "dwithin", distance=tolerance)
    landed = polylines.feet(flat[ends[end]], segments[near])
    source, target = np.r_[first, ends[end]], np.r_[second, landed.segment]
    share = np.r_[np.zeros(len(first)), landed.share]
    gap = np.r_[np.hypot(*(flat[first] - flat[second]).T), landed.gap]

    steps = np.r_[np.hypot(*np.diff(flat, axis=0).T), 0]
    run = np.cumsum(steps) - steps
    way = np.abs(run[target] + share * steps[target] - run[source])
    room = JUNCTIONS.spacing * tolerance
    apart = (line[source] != line[target]) | (way > room)  # a line may meet itself
    usable = apart & ((level[source] == level[target]) | (gap < SAME_POINT))
    low, high = np.sort([line[source], line[target]], axis=0)
    chosen = _spaced(flat[source], low * len(line) + high, gap, usable, room)
    return source[chosen], Feet(target[chosen], share[chosen], gap[chosen])


def _spaced(flat: Floats, pair: Numbers, gap: Floats, usable: np.ndarray, room: float) -> Numbers:
    """Of two lines' contacts within ``room`` of each other, keep the closest, by a grid search."""
    touching = usable & (gap < SAME_POINT)
    doubtful = np.flatnonzero(usable & np.isin(pair, pair[usable & ~touching]))
    doubtful = doubtful[np.argsort(gap[doubtful], kind="stable")]
    taken: dict[tuple[int, int, int], list[complex]] = defaultdict(list)
    kept = np.flatnonzero(touching).tolist()
    spots = (flat[doubtful] @ [1, 1j] / room).tolist()
    for contact, lines, spot in zip(doubtful.tolist(), pair[doubtful].tolist(), spots, strict=True):
        x, y = round(spot.real), round(spot.imag)
        cells = ((lines, x + i, y + j) for i in (-1, 0, 1) for j in (-1, 0, 1))
        if all(abs(spot - other) > 1 for cell in cells for other in taken.get(cell, ())):
            taken[lines, x, y].append(spot)
            kept.append(contact)
    return np.unique(np.array(kept, np.int64))


def _merged(polylines: Polylines, links: Numbers, touching: Bools) -> tuple[Polylines, Numbers]:
    """Contract the links of length zero, and renumber the nodes consecutively."""
    size, marked = polylines.node.max() + 1, polylines.node != BEND
    graph = csr_array((np.ones(touching.sum()), tuple(links[:, touching])), shape=(size, size))
    group = connected_components(graph, directed=False)[1]
    number = np.searchsorted(np.unique(group[polylines.node[marked]]), group)
    return polylines._replace(node=np.where(marked, number[polylines.node], BEND)), number[links]
