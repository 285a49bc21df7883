"""Drops: the straight edges that join points to the nearest place on a network's edges."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import shapely

from pctli.geometry import ground
from pctli.geometry.courses import Courses, courses_of
from pctli.geometry.sight import is_blocked, nearest_in_sight
from pctli.io.draft.conversion import length_scale
from pctli.io.draft.fields import TO_CLIENT, TO_SITE, Draft
from pctli.io.streets.polylines import BEND, SAME_POINT, Feet, Pieces, Polylines
from pctli.io.tables.edges import SAME_UNIT
from pctli.problem import Bools, Floats, Numbers
from pctli.problem.instance import EDGE_ATTRIBUTES, PRICED
from pctli.problem.tags import DROP, KIND, PRICE_CLASS, STREET, Tags, chained

#: A drop longer than both this and the network's width points to a wrong coordinate system.
FARTHEST_DROP = 10_000


def with_drops(
    network: Draft, points: Floats, is_client: Bools, edges: Numbers
) -> tuple[Draft, Floats, Bools]:
    """Join the points to the given edges, around the closed streets where that can be done.

    Returns the network, each point's distance, and whether its drop cuts a closed street. The
    nodes are the old ones, then those that split edges, then the points. Only the edges and the
    coordinates are brought up to date.
    """
    assert network.coordinates is not None and network.length is not None
    size, lengths = len(network.ids), np.asarray(network.length, float)
    factor = np.broadcast_to(network.trench_factor, len(lengths))
    polylines, plane = _polylines(network)
    unit_price = factor if network.trench is None else network.trench / np.maximum(lengths, 1e-12)
    flat, cuts = plane(points), np.zeros(len(points), bool)
    segments, index = polylines.segments(edges)
    point, feet = _nearest(polylines, flat, segments, index, unit_price, network.directed)
    if (barriers := _barriers(network, plane)) is not None:
        start, end = polylines.flat[feet.segment], polylines.flat[feet.segment + 1]
        places = start + feet.share[:, None] * (end - start)
        hidden = np.unique(point[is_blocked(flat[point], places, barriers)])
        aims = nearest_in_sight(flat[hidden], index, barriers, FARTHEST_DROP)
        cuts[hidden], flat = is_blocked(flat[hidden], aims, barriers), flat.copy()
        flat[hidden] = aims
        point, feet = _nearest(polylines, flat, segments, index, unit_price, network.directed)
    polylines, joints = polylines.cut(feet.segment, feet.share, size)
    first_point = max(size, polylines.node.max() + 1)
    nodes = np.r_[network.coordinates[:, :2], polylines.node_points(first_point)[size:], points]

    drops = np.unique([joints, first_point + point], axis=1)
    drops = np.c_[drops, drops[::-1]] if network.directed else drops
    measured = ground.distances(nodes[drops[0]], nodes[drops[1]], network.crs)
    pieces, notes = polylines.pieces(network.crs), list(network.notes)
    share, scale = _shares(pieces, lengths)
    scale = length_scale(network) or scale
    if scale != 1:
        notes.append(f"Edges are {scale:.3g} times as long as the coordinates say; so are drops.")

    def divided(values: Any, price: float) -> Any:
        if values is None:
            return None
        return np.r_[np.asarray(values)[pieces.line] * share, price * scale * measured]

    distance = np.zeros(len(nodes))
    distance[drops.max(axis=0)] = measured
    columns = {KIND: [DROP, DROP], PRICE_CLASS: [TO_SITE, TO_CLIENT]}
    kinds = Tags(columns, is_client[drops.max(axis=0) - first_point].astype(np.int64))
    joined = dataclasses.replace(
        network,
        tail=np.r_[pieces.tail, drops[0]],
        head=np.r_[pieces.head, drops[1]],
        length=divided(lengths, 1),
        trench=divided(network.trench, usual_price(network.trench, lengths)),
        cable=divided(network.cable, usual_price(network.cable, lengths)),
        trench_factor=np.r_[factor[pieces.line], np.ones(len(measured))],
        coordinates=nodes,
        shapes=pieces.shapes,
        edge_tags=chained([_street_tags(network).taken(pieces.line), kinds]),
        notes=notes,
    )
    for name, values in network.values(EDGE_ATTRIBUTES.keys() - PRICED).items():
        attribute = EDGE_ATTRIBUTES[name]
        along = values[pieces.line] * (share if attribute.additive else 1)
        joined.assign({name: np.r_[along, np.full(len(measured), attribute.blank)]})
    return joined, distance[first_point:], cuts


def wall_points(network: Draft, outlines: np.ndarray, edges: Numbers) -> Floats:
    """Return the point of each outline that is nearest to one of the given edges."""
    polylines, plane = _polylines(network)
    _, index = polylines.segments(edges)
    walls = shapely.transform(shapely.boundary(outlines), plane)
    nearest = index.geometries[index.query_nearest(walls, all_matches=False)[1]]
    points = shapely.get_coordinates(shapely.shortest_line(walls, nearest))[::2]
    if (barriers := _barriers(network, plane)) is not None:  # another wall may face a clear way
        aims = nearest_in_sight(points, index, barriers, FARTHEST_DROP)
        facing = shapely.get_coordinates(shapely.shortest_line(walls, shapely.points(aims)))[::2]
        points = np.where(is_blocked(facing, aims, barriers)[:, None], points, facing)
    return plane.back(points)


def edge_finder(network: Draft) -> Callable[[Floats, Bools], tuple[Numbers, Floats]]:
    """Return a search for each point's nearest among some marked edges, and its distance."""
    polylines, plane = _polylines(network)

    def nearest(points: Floats, edges: Bools) -> tuple[Numbers, Floats]:
        segments, index = polylines.segments(np.flatnonzero(edges))
        places = shapely.points(plane(points))
        (_, near), gap = index.query_nearest(places, return_distance=True, all_matches=False)
        return polylines.line[segments[near]], gap

    return nearest


def _barriers(network: Draft, plane: ground.Plane) -> shapely.STRtree | None:
    if not network.closed_streets:
        return None
    closed = Courses.of_lines(network.closed_streets)
    bends = np.full(len(closed.points), BEND)
    return Polylines(closed.points, plane(closed.points), closed.owners, bends).segments()[1]


def _street_tags(network: Draft) -> Tags:
    tags = network.edge_tags
    if tags is None or not tags.columns:
        return Tags.alike(len(network.tail), {KIND: STREET})
    rows = len(next(iter(tags.columns.values())))
    return tags if KIND in tags.columns else tags.with_column(KIND, [STREET] * rows)


def _polylines(network: Draft) -> tuple[Polylines, ground.Plane]:
    courses = courses_of(network, np.arange(len(network.tail)))
    points, node = courses.points[:, :2], np.full(len(courses.points), BEND)
    node[courses.starts[:-1]], node[courses.starts[1:] - 1] = network.tail, network.head
    plane = ground.Plane(points, network.crs)
    return Polylines(points, plane(points), courses.owners, node), plane


def _nearest(
    polylines: Polylines,
    flat: Floats,
    segments: Numbers,
    index: shapely.STRtree,
    unit_price: Floats,
    keep_ties: bool,
) -> tuple[Numbers, Feet]:
    """Project each point onto its nearest edge. Among ties, keep the cheapest to dig, or all."""
    places = shapely.points(flat)
    least = index.query_nearest(places, return_distance=True, all_matches=False)[1]
    point, near = index.query(places, "dwithin", distance=least * (1 + 1e-9) + SAME_POINT**2)
    segment = segments[near]
    ranked = np.lexsort((segment, unit_price[polylines.line[segment]], point))
    if not keep_ties:
        ranked = ranked[np.diff(point[ranked], prepend=-1) != 0]
    return point[ranked], polylines.feet(flat[point[ranked]], segment[ranked])


def _shares(pieces: Pieces, stated: Floats) -> tuple[Floats, float]:
    """Return each piece's share of its edge, and the stated length of one measured unit."""
    measured = np.bincount(pieces.line, pieces.length)
    weight = np.where(measured[pieces.line] > 0, pieces.length, 1.0)
    both = (measured > 0) & (stated > 0)
    scale = float(np.median(stated[both] / measured[both])) if both.any() else 1.0
    same_unit = SAME_UNIT[0] < scale < SAME_UNIT[1]
    return weight / np.bincount(pieces.line, weight)[pieces.line], 1.0 if same_unit else scale


def usual_price(costs: Floats | None, lengths: Floats) -> float:
    """Return what a unit of length costs on average, where the edges have costs of their own."""
    return 1.0 if costs is None or not lengths.any() else float(np.sum(costs) / lengths.sum())
