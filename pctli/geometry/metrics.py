"""Distances between points: straight in the plane or in space, and along the ground."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pctli._util.errors import InputError
from pctli.problem.instance import Floats

LON_LAT = "EPSG:4326"


class Metric(NamedTuple):
    """The distances within one set of points."""

    #: Lengths of the links between two arrays of node numbers.
    between: Callable[[Any, Any], Floats]
    #: Points for a k-d tree, whose distances are in the same order as the lengths, if any exist.
    space: Floats | None
    #: The Minkowski norm of ``space``: 1, 2 or infinity.
    norm: float = 2.0


def metric_of(points: Floats, crs: str | None) -> Metric:
    """Measure in the points' own units or, with a coordinate system, in metres on the ground."""
    if crs is None:
        return Metric(lambda a, b: np.linalg.norm(points[a] - points[b], axis=1), points)
    from pyproj import Geod  # late: most inputs need no geodesy

    lon, lat = transformed(points[:, :2], crs, LON_LAT).T
    if (outside := np.flatnonzero(~(np.isfinite(lon) & (np.abs(lat) <= 90)))).size:
        x, y = points[outside[0], :2]
        raise InputError(f"the point ({x:g}, {y:g}) lies outside the coordinate system {crs}")
    height = points[:, 2] if points.shape[1] == 3 else np.zeros(len(points))
    ellipsoid = Geod(ellps="WGS84")

    def between(a: Any, b: Any) -> Floats:
        ground = ellipsoid.inv(*for_pyproj(np.array([lon[a], lat[a], lon[b], lat[b]])))[2]
        return np.hypot(ground, height[a] - height[b])

    space = transformed(np.column_stack([lon, lat, height]), "EPSG:4979", "EPSG:4978")
    return Metric(between, space)


def transformed(points: Floats, source: str, target: str) -> Floats:
    """Convert points between coordinate systems; those outside either become infinite."""
    from pyproj import Transformer, network
    from pyproj.exceptions import ProjError

    online = network.is_network_enabled()
    network.set_network_enabled(False)  # else PROJ may fetch datum grids
    try:
        convert = Transformer.from_crs(source, target, always_xy=True).transform
        return np.column_stack(convert(*for_pyproj(points.T)))
    except ProjError:
        raise InputError(f"{source[:60]} cannot be converted to {target[:60]}") from None
    finally:
        network.set_network_enabled(online)


def for_pyproj(columns: Floats) -> Any:
    """Pass a single point as lists: pyproj treats such arrays as scalars, and numpy warns."""
    return columns.tolist() if columns.shape[1] == 1 else columns


def crs_name(given: object) -> str:
    """Return a coordinate system's standard name, from any spelling that pyproj or OSMnx uses."""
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
