"""Coordinate systems and distances between points. Points are rows of x and y, longitude first."""

import re
from functools import lru_cache, partial
from typing import Any

import numpy as np

from pctli._util import InputError
from pctli.problem import Bools, Floats, Instance
from pctli.problem.attributes import Metric

LON_LAT = "EPSG:4326"
_LEAST_EARTH_RADIUS = 6.335e6  # of curvature, in metres


@lru_cache(maxsize=32)
def _system(crs: str) -> Any:
    import pyproj  # slow to import, and most instances have no coordinate system

    try:
        return pyproj.CRS(crs)
    except (pyproj.exceptions.CRSError, ValueError):
        example = "give one such as EPSG:25832"
        raise InputError(f"{crs[:60]!r} is no known coordinate system; {example}") from None


def is_geographic(crs: str | None) -> bool:
    """Tell whether coordinates are longitude and latitude."""
    return crs is not None and _system(crs).is_geographic


def is_on_earth(crs: str | None) -> bool:
    """Tell whether coordinates have a known place, unlike those of a plain or local grid."""
    return crs is not None and _system(crs).geodetic_crs is not None


def metres_per_unit(crs: str) -> float:
    """Return the length of a projected system's unit."""
    return _system(crs).axis_info[0].unit_conversion_factor


def transform(points: Floats, source: str | None, target: str | None) -> Floats:
    """Convert points between two systems; those outside either become infinite."""
    if source == target or not len(points):
        return points[:, :2]
    return _transformed(points[:, :2], str(source), str(target))


def distances(starts: Floats, ends: Floats, crs: str | None) -> Floats:
    """Return geodesic metres between pairs of points; without a system, plain distances."""
    if not is_on_earth(crs):
        return np.hypot(*(ends[:, :2] - starts[:, :2]).T)
    if not len(starts):
        return np.zeros(0)
    first, second = np.split(transform(np.r_[starts, ends], crs, LON_LAT), 2)
    geodesics = _system(LON_LAT).get_geod()
    return np.atleast_1d(geodesics.inv(*_for_pyproj(np.c_[first, second].T))[2])


def is_located(points: Floats) -> Bools:
    """Mark the points whose x and y are known."""
    return np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])


def is_spatial(instance: Instance) -> bool:
    """Tell whether heights matter enough to draw in three dimensions. A map never is."""
    points = instance.coordinates
    if points is None or points.shape[1] < 3 or instance.crs or not np.isfinite(points).all():
        return False
    extent = np.ptp(points, axis=0)
    return bool(extent[2] > 0.05 * extent.max())


def known_points(points: Floats | None) -> Floats:
    """Return x and y of the points that have them; the origin alone if none has."""
    known = np.empty((0, 2)) if points is None else points[is_located(points), :2]
    return known if len(known) else np.zeros((1, 2))


def misplaced(points: Floats, crs: str | None) -> int | None:
    """Return the number of the first point that cannot be a place in this system."""
    largest: Any = 1e15
    if is_on_earth(crs):
        points, largest = transform(points, crs, LON_LAT), [360, 90]
    wrong = np.flatnonzero(~(np.abs(points[:, :2]) <= largest).all(axis=1))
    return int(wrong[0]) if wrong.size else None


class Plane:
    """A stereographic projection in metres, centred on some points, for spatial searches."""

    def __init__(self, points: Floats, crs: str | None) -> None:
        self._source, self._target = crs, crs
        if is_on_earth(crs):
            sample = points[:: max(1, len(points) // 1000)]
            lon, lat = np.radians(transform(sample, crs, LON_LAT)).T
            middle = np.degrees([np.angle(np.exp(1j * lon).mean()), lat.mean()])  # also across 180°
            self._target = "+proj=stere +lon_0={:.6f} +lat_0={:.6f} +datum=WGS84".format(*middle)

    def __call__(self, points: Floats) -> Floats:
        """Return the points' places on this map."""
        return transform(points, self._source, self._target)

    def back(self, points: Floats) -> Floats:
        """Return the places of this map's points in the system that they came from."""
        return transform(points, self._target, self._source)


def metric_of(points: Floats, crs: str | None) -> Metric:
    """Measure in the points' own units or, with a coordinate system, in metres on the ground."""
    if crs is None:
        return Metric(partial(_straight, points), points)
    lon, lat = _transformed(points[:, :2], crs, LON_LAT).T
    if (outside := np.flatnonzero(~(np.isfinite(lon) & (np.abs(lat) <= 90)))).size:
        x, y = points[outside[0], :2]
        raise InputError(f"the point ({x:g}, {y:g}) lies outside the coordinate system {crs}")
    height = points[:, 2] if points.shape[1] == 3 else np.zeros(len(points))
    space = _transformed(np.column_stack([lon, lat, height]), "EPSG:4979", "EPSG:4978")
    # Above the ellipsoid, a chord can be longer than the way on the ground below it.
    space /= 1 + height.max(initial=0) / _LEAST_EARTH_RADIUS
    return Metric(partial(_on_the_ground, lon, lat, height), space)


def _straight(points: Floats, a: Any, b: Any) -> Floats:
    return np.linalg.norm(points[a] - points[b], axis=1)


def _on_the_ground(lon: Floats, lat: Floats, height: Floats, a: Any, b: Any) -> Floats:
    ends = _for_pyproj(np.array([lon[a], lat[a], lon[b], lat[b]]))
    return np.hypot(_system(LON_LAT).get_geod().inv(*ends)[2], height[a] - height[b])


def _transformed(points: Floats, source: str, target: str) -> Floats:
    """Convert points between coordinate systems; those outside either become infinite."""
    from pyproj import Transformer, network
    from pyproj.exceptions import ProjError

    online = network.is_network_enabled()
    network.set_network_enabled(False)  # else PROJ may fetch datum grids
    try:
        convert = Transformer.from_crs(source, target, always_xy=True).transform
        return np.column_stack(convert(*_for_pyproj(points.T)))
    except ProjError:
        raise InputError(f"{source[:60]} cannot be converted to {target[:60]}") from None
    finally:
        network.set_network_enabled(online)


def _for_pyproj(columns: Floats) -> Any:
    """Pass a single point as lists: pyproj treats such arrays as scalars, and numpy warns."""
    return columns.tolist() if columns.shape[1] == 1 else columns


def crs_name(given: object) -> str | None:
    """Return a system's standard name, from any spelling of pyproj or OSMnx; None for ``plain``."""
    if str(given).lower() == "plain":
        return None
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    if old := re.fullmatch(r"(?i)\W*init\W+(epsg:\d+)(\W+no_defs.*|\W*)", str(given)):
        given = old[1]
    try:
        crs = CRS.from_user_input(given)
    except CRSError:
        raise InputError(f"{str(given)[:80]!r} is no known coordinate system") from None
    if not (crs.is_geographic or crs.is_projected):
        raise InputError(f"the coordinate system {crs.name!r} does not place points on the ground")
    return crs.to_string()
