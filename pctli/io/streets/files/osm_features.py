"""What mappers mean by OpenStreetMap's elements: which are streets, and which are one building."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from pctli._util import count
from pctli.io.streets.files.geojson import Properties
from pctli.io.tables.map_tags import MapTags
from pctli.io.tables.roads import INDOOR, road_classes

#: A square with more entrances and inward corners than this can only be walked around.
_MOST_CORNERS = 300
_Features = tuple[np.ndarray, list[dict[str, str]], list[str]]


class Element(NamedTuple):
    """A node, way or relation, with the lines and points that the file holds of it."""

    tags: dict[str, str]
    parts: list[Any]
    #: Whether some of its nodes or members are missing.
    is_cut: bool


def roads_of(elements: list[Element]) -> _Features:
    """Return the streets' lines, their tags, and notes. No line bridges a missing node."""
    outdoors = list(compress(elements, road_classes(_tags(elements)) != INDOOR))
    shapes = np.fromiter(map(_lines, outdoors), object, len(outdoors))
    held, is_cut = ~shapely.is_empty(shapes), np.array([one.is_cut for one in outdoors], bool)
    outdoors, shapes = list(compress(outdoors, held)), shapes[held]
    areas = {at: _area(one) for at, one in enumerate(outdoors) if _is_whole_area(one)}
    squares = {at: area for at, area in areas.items() if not area.is_empty}
    crossings = _crossings_of(squares, shapes, outdoors) if squares else {}
    for at, lines in crossings.items():
        shapes[at] = shapely.multilinestrings([*shapely.get_parts(shapes[at]), *lines])
    notes = _notes(
        ("Left out {}.", len(elements) - len(held), "indoor way"),
        ("Cut {} where nodes are missing from the file.", (is_cut & held).sum(), "way"),
        ("Left out {} whose nodes are missing from the file.", (~held).sum(), "way"),
        ("Trenches may cross {}, straight between the streets there.", len(crossings), "square"),
        ("Took only the outline of {}, too intricate.", len(squares) - len(crossings), "square"),
    )
    return shapes, [one.tags for one in outdoors], notes


def buildings_of(elements: list[Element]) -> _Features:
    """Return each building once, with its tags, and notes."""
    placed = [one for one in elements if one.parts]
    shapes = _outlines(placed)
    tags = _tags(placed)
    is_part, is_door = tags.have("building:part"), tags.among("building", ["entrance"])
    # A canopy or a garage underground may span buildings that are no part of it.
    can_hold = ~tags.among("building", ["roof"]) & (tags.levels() == 0)
    twice = is_door | _within_others(shapes, is_part, can_hold & ~is_door)
    cut = sum(one.is_cut for one in compress(placed, ~twice))
    notes = _notes(
        (
            "Left out {} whose nodes are missing from the file.",
            len(elements) - len(placed),
            "building",
        ),
        ("Placed {} by the nodes that the file holds; others are missing.", cut, "building"),
        ("Left out {} of a building that counts already, such as a door.", twice.sum(), "part"),
    )
    return shapes[~twice], [one.tags for one in compress(placed, ~twice)], notes


def _notes(*counts: tuple[str, Any, str]) -> list[str]:
    return [text.format(count(int(number), noun)) for text, number, noun in counts if number]


def _tags(elements: list[Element]) -> MapTags:
    return MapTags(Properties([one.tags for one in elements]), len(elements))


def _is_whole_area(road: Element) -> bool:
    is_area = road.tags.get("area") == "yes" or road.tags["id"].startswith("relation")
    return is_area and not road.is_cut


def _lines(road: Element) -> Any:
    if len(road.parts) == 1 and not road.is_cut:
        return road.parts[0]
    return shapely.MultiLineString([part for part in road.parts if part.length])


def _area(element: Element) -> Any:
    return shapely.build_area(shapely.node(shapely.multilinestrings(element.parts)))


def _outlines(buildings: list[Element]) -> np.ndarray:
    """Return each building's area; without enough corners for one, its centre."""
    shapes = np.fromiter((one.parts[0] for one in buildings), object, len(buildings))
    is_simple = np.array([len(one.parts) == 1 and not one.is_cut for one in buildings], bool)
    rings = is_simple & shapely.is_closed(shapes) & (shapely.get_num_coordinates(shapes) > 3)
    corners, ring = shapely.get_coordinates(shapes[rings], return_index=True)
    shapes[rings] = shapely.polygons(shapely.linearrings(corners, indices=ring))
    for at in np.flatnonzero(~rings).tolist():
        shapes[at] = _uneven_outline(buildings[at])
    return shapes


def _uneven_outline(building: Element) -> Any:
    """Return the area of what is no single ring; failing that, its points' hull or centre."""
    if not building.is_cut and building.parts[0].length and (area := _area(building)).area:
        return area
    hull = shapely.multipoints(shapely.get_coordinates(building.parts)).convex_hull
    return hull if hull.area else hull.centroid


def _within_others(shapes: np.ndarray, is_part: np.ndarray, can_hold: np.ndarray) -> np.ndarray:
    """Mark the points on a building, and the areas that lie mostly within a larger one."""
    size = shapely.area(shapes)
    centres = shapely.point_on_surface(shapes)
    inner, outer = shapely.STRtree(shapes).query(centres, "intersects")
    rank = np.argsort(np.lexsort((is_part, -size)))
    pairs = (rank[outer] < rank[inner]) & can_hold[outer]
    inner, outer = inner[pairs], outer[pairs]
    shared = shapely.area(shapely.intersection(*shapely.make_valid([shapes[inner], shapes[outer]])))
    marks = np.zeros(len(shapes), bool)
    marks[inner[(shared >= size[inner] / 2) | is_part[inner]]] = True
    return marks


def _crossings_of(
    squares: dict[int, Any], lines: np.ndarray, roads: list[Element]
) -> dict[int, Any]:
    """Return the lines across each square. Its entrances are where other streets meet it."""
    index, on_ground, found = shapely.STRtree(lines), _tags(roads).levels() == 0, {}
    for at, square in squares.items():
        others = np.setdiff1d(index.query(square), [at])
        level = others[on_ground[others] == on_ground[at]]
        shared = np.intersect1d(_vertices(lines[others]), _vertices(square))
        ends = _vertices(shapely.boundary(lines[level]))
        entrances = np.union1d(shared, ends[shapely.intersects_xy(square, ends.real, ends.imag)])
        inward = np.setdiff1d(_vertices(square), _vertices(square.convex_hull))
        if len(corners := np.r_[entrances, np.setdiff1d(inward, entrances)]) <= _MOST_CORNERS:
            found[at] = _shortest_crossings(square, corners, len(entrances))
    return found


def _vertices(shapes: Any) -> np.ndarray:
    return shapely.get_coordinates(shapes) @ [1, 1j]


def _shortest_crossings(square: Any, corners: np.ndarray, entrances: int) -> Any:
    """Return the edges of the visibility graph on shortest paths between the first corners."""
    if entrances < 2:
        return []
    a, b = np.array(np.triu_indices(len(corners), 1), np.int32)  # as older scipy needs
    points = np.c_[corners.real, corners.imag]
    chords = shapely.linestrings(np.stack([points[a], points[b]], axis=1))
    shapely.prepare(loose := square.buffer(1e-9))  # a tenth of a millimetre, for rounding
    visible = np.flatnonzero(shapely.covers(loose, chords))
    flat = points * [np.cos(np.radians(points[0, 1])), 1]
    # The small constant makes one chord win over two in line.
    lengths = np.hypot(*(flat[a] - flat[b]).T)[visible] + 1e-12
    graph = csr_array((lengths, (a[visible], b[visible])), shape=(len(corners),) * 2)
    before = dijkstra(graph, False, range(entrances), return_predecessors=True)[1]
    used = np.zeros(graph.shape, bool)
    start, node = np.triu_indices(entrances, 1)
    while (open_ := before[start, node] >= 0).any():
        start, node = start[open_], node[open_]
        used[before[start, node], node] = True
        node = before[start, node]
    chords = chords[(used | used.T)[a, b]]
    return chords[~shapely.covers(square.boundary.buffer(1e-9), chords)]
