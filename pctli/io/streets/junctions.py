"""Join street lines where they share a vertex, or where one ends on another.

Lines that merely cross stay apart, as a bridge does. No point is moved: a gap within the tolerance
is closed by a short link, which is dug and paid for like a street.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pctli._util.errors import InputError
from pctli.geometry import ground
from pctli.io.streets.polylines import BEND, SAME_POINT, Feet, Pieces, Strands
from pctli.problem.instance import Floats
from pctli.problem.plan import Numbers

#: Two lines are joined once within this many tolerances, however many of their vertices are near.
_SPACING = 3
#: More near pairs of vertices than this, for each vertex, mean that the tolerance blurs the map.
_MOST_NEIGHBOURS = 50


class Noded(NamedTuple):
    """A street network. The pieces of line -1 are the links that close gaps."""

    points: Floats
    pieces: Pieces


def join_lines(points: Floats, line: Numbers, crs: str | None, tolerance: float) -> Noded:
    """Turn lines, given point by point without repeats, into a network."""
    _, vertex, uses = np.unique(points @ [1, 1j], return_inverse=True, return_counts=True)
    ends = np.r_[True, line[1:] != line[:-1]] | np.r_[line[1:] != line[:-1], True]
    node = np.where(ends | (uses[vertex] > 1), vertex, BEND)
    strands = Strands(points, ground.Plane(points, crs)(points), line, node)

    source, feet = _contacts(strands, np.flatnonzero(ends), max(tolerance, SAME_POINT))
    places = np.r_[source, feet.segment], np.r_[np.zeros(len(source)), feet.share]
    strands, nodes = strands.cut(*places, len(uses))
    links = nodes.reshape(2, -1)
    strands, links = _merged(strands, links, feet.gap < SAME_POINT)
    points, pieces = strands.node_points(strands.node.max() + 1), strands.pieces(crs)

    links = np.unique(np.sort(links[:, links[0] != links[1]], axis=0), axis=1)
    gaps = ground.distances(points[links[0]], points[links[1]], crs)
    added = (*links, np.full(len(gaps), -1), gaps)
    tail, head, line, length = (np.r_[old, new] for old, new in zip(pieces[:4], added, strict=True))
    return Noded(points, Pieces(tail, head, line, length, pieces.shapes))


def _contacts(strands: Strands, ends: Numbers, tolerance: float) -> tuple[Numbers, Feet]:
    """Return points, and the places on other lines that they are to be joined to."""
    flat, line = strands.flat, strands.line
    vertices = KDTree(flat)
    sample = flat[:: max(1, len(flat) // 200)]
    crowd = vertices.query_ball_point(sample, tolerance, return_length=True).mean()
    if crowd > _MOST_NEIGHBOURS and crowd * len(flat) > 1e6:
        raise InputError(
            f"a vertex has about {crowd:,.0f} others within {tolerance:g} m; lower --tolerance"
        )
    first, second = vertices.query_pairs(tolerance, output_type="ndarray").T
    segments, index = strands.segments()
    end, near = index.query(shapely.points(flat[ends]), "dwithin", distance=tolerance)
    landed = strands.feet(flat[ends[end]], segments[near])
    source, target = np.r_[first, ends[end]], np.r_[second, landed.segment]
    share = np.r_[np.zeros(len(first)), landed.share]
    gap = np.r_[np.hypot(*(flat[first] - flat[second]).T), landed.gap]

    steps = np.r_[np.hypot(*np.diff(flat, axis=0).T), 0]
    run = np.cumsum(steps) - steps
    way = np.abs(run[target] + share * steps[target] - run[source])
    apart = (line[source] != line[target]) | (way > _SPACING * tolerance)  # a line may meet itself
    low, high = np.sort([line[source], line[target]], axis=0)
    chosen = _spaced(flat[source], low * len(line) + high, gap, apart, _SPACING * tolerance)
    return source[chosen], Feet(target[chosen], share[chosen], gap[chosen])


def _spaced(flat: Floats, pair: Numbers, gap: Floats, usable: np.ndarray, room: float) -> Numbers:
    """Of the contacts between two lines at one spot, keep the closest."""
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


def _merged(strands: Strands, links: Numbers, touching: np.ndarray) -> tuple[Strands, Numbers]:
    """Make one node of the ends of each touching link, and number the nodes without gaps."""
    size, marked = strands.node.max() + 1, strands.node != BEND
    graph = csr_array((np.ones(touching.sum()), tuple(links[:, touching])), shape=(size, size))
    group = connected_components(graph, directed=False)[1]
    number = np.searchsorted(np.unique(group[strands.node[marked]]), group)
    return strands._replace(node=np.where(marked, number[strands.node], BEND)), number[links]
