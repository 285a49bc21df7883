"""Which features of a mixed layer are streets, which are places, and which only enclose them."""

import os

import numpy as np
import shapely

from pctli._util import InputError, count, some
from pctli.io.draft.fields import NO_GEOMETRY, ROAD_CLASS
from pctli.io.streets.layer import Layer
from pctli.problem import Bools

_SURELY_A_BOUNDARY = 10  # places inside


def holds_streets(layer: Layer, is_joined: bool) -> bool:
    """Tell whether a main file's layer is a street network, and not a set of places."""
    dimensions = layer.dimensions
    lines, points = layer.geometry[dimensions == 1], layer.geometry[dimensions == 0]
    if not len(lines) or is_joined or not len(points):
        return bool(len(lines))
    touching = shapely.STRtree(lines).query(points, "intersects")[0]  # the streets' own nodes
    apart = np.delete(points, touching)
    if len(apart) < max(len(lines), 2):
        return True
    if shapely.is_closed(lines).all():
        return False
    raise InputError(
        f"it holds {count(len(lines), 'line')} and {count(len(apart), 'point')} apart from them; "
        f"give it as --clients too if the lines are streets, or pick {layer.name}:points or :lines"
    )


def street_features(layer: Layer) -> Layer:
    """Replace each polygon that is a street, such as a roundabout, by its outline."""
    if not (rings := _street_areas(layer)).any():
        return layer
    geometry = layer.geometry.copy()
    geometry[rings] = shapely.boundary(geometry[rings])
    note = f"Took the outline of {count(int(rings.sum()), 'area')} as a street."
    return layer._replace(geometry=geometry).noted(note)


def place_features(layer: Layer, skip_empty: bool) -> Layer:
    """Keep the points and areas that stand for a client or a site."""
    if (empty := layer.dimensions < 0).any() and skip_empty:
        layer = _without(layer, empty, NO_GEOMETRY)
    if np.isin(layer.dimensions, (0, 2)).any():
        streets = (layer.dimensions == 1) | _street_areas(layer)
        layer = _without(layer, streets, "a line or a street", named=False)
    if not (layer.is_picked or layer.is_extract):
        layer = _without(layer, _boundaries(layer), "an outline around others, as a boundary is")
    return layer


def check_mixture(layer: Layer, is_stated: Bools) -> list[str]:
    """Ask about a point on an area, which may be one client twice, unless the file says more."""
    points, areas = (np.flatnonzero(layer.dimensions == kind) for kind in (0, 2))
    if layer.is_picked or layer.is_extract or not (len(points) and len(areas)):
        return []
    choice = f"{os.path.basename(layer.name)}:points or :areas takes one kind"
    doubtful = points[~is_stated[points]]
    found = shapely.STRtree(layer.geometry[areas]).query(layer.geometry[doubtful], "intersects")
    for point, area in found.T[:1]:
        raise InputError(
            f"{layer.where(doubtful[point])} is a point on the area of {layer.where(areas[area])}, "
            f"so one building may count twice; {choice}, or give each feature a demand"
        )
    mixture = f"{count(len(points), 'point')} and {count(len(areas), 'area')}"
    return [f"It mixes {mixture}, and all count; {choice}."]


def _without(layer: Layer, gone: Bools, what: str, named: bool = True) -> Layer:
    numbers = (str(layer.number(at)) for at in np.flatnonzero(gone))
    listed = f": number {some(numbers, int(gone.sum()), show=str)}" * named
    return layer.only(~gone, f"Left out {count(int(gone.sum()), 'feature')} with {what}{listed}.")


def _street_areas(layer: Layer) -> Bools:
    """Mark the areas that are tagged as roads, or that only serve to join lines' ends."""
    dimensions = layer.dimensions
    areas, lines = dimensions == 2, layer.geometry[dimensions == 1]
    if not (areas.any() and len(lines)):
        return np.zeros(len(areas), bool)
    areas &= layer.texts("building") == ""
    tagged = areas & ((layer.texts(ROAD_CLASS) != "") | (layer.texts("junction") != ""))
    corners, area = shapely.get_coordinates(layer.geometry[areas], return_index=True)
    ends = shapely.get_coordinates(shapely.boundary(lines)) @ [1, 1j]
    meeting = np.unique(np.c_[area, corners][np.isin(corners @ [1, 1j], ends)], axis=0)[:, 0]
    joins = np.flatnonzero(areas)[np.bincount(meeting.astype(int), minlength=areas.sum()) > 1]
    midpoints = shapely.STRtree(shapely.point_on_surface(lines))
    crossed = midpoints.query(layer.geometry[joins], "contains")[0]
    tagged[np.delete(joins, crossed)] = True
    return tagged


def _boundaries(layer: Layer) -> Bools:
    """Mark the areas that enclose many other features, or half of them."""
    dimensions, marks = layer.dimensions, np.zeros(len(layer.geometry), bool)
    areas = np.flatnonzero((dimensions == 2) & shapely.is_valid(layer.geometry))
    if not len(areas):
        return marks
    area, inner = shapely.STRtree(layer.geometry).query(layer.geometry[areas], "contains")
    other = ~shapely.equals(layer.geometry[areas[area]], layer.geometry[inner])
    inside = np.bincount(area[other], minlength=len(areas))
    least = max((len(marks) - 1) / 2, 1 if (dimensions == 0).any() else 2)
    marks[areas] = inside >= min(least, _SURELY_A_BOUNDARY)
    return marks
