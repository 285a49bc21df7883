"""Coordinate systems, and metres on the ground. Points are rows of x and y, longitude first."""

from functools import lru_cache
from typing import Any

import numpy as np

from pctli._util.errors import InputError
from pctli.geometry.metrics import LON_LAT, for_pyproj, transformed
from pctli.problem.instance import Bools, Floats


@lru_cache(maxsize=32)
def _system(crs: str) -> Any:
    import pyproj  # slow to import, and most instances have no coordinate system

    try:
        return pyproj.CRS(crs)
    except (pyproj.exceptions.CRSError, ValueError):
        raise InputError(
            f"{crs[:60]!r} is no known coordinate system; give one such as EPSG:25832"
        ) from None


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
    return transformed(points[:, :2], str(source), str(target))


def distances(starts: Floats, ends: Floats, crs: str | None) -> Floats:
    """Return geodesic metres between pairs of points; without a system, plain distances."""
    if not is_on_earth(crs):
        return np.hypot(*(ends[:, :2] - starts[:, :2]).T)
    if not len(starts):
        return np.zeros(0)
    first, second = np.split(transform(np.r_[starts, ends], crs, LON_LAT), 2)
    geodesics = _system(LON_LAT).get_geod()
    return np.atleast_1d(geodesics.inv(*for_pyproj(np.c_[first, second].T))[2])


def is_located(points: Floats) -> Bools:
    """Mark the points whose x and y are known."""
    return np.isfinite(points[:, 0]) & np.isfinite(points[:, 1])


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
