"""TSPLIB's distance functions, rounded as its specification says."""

import functools
import math
from collections.abc import Callable

import numpy as np

from pctli.geometry.metrics import Metric
from pctli.instance import Floats


def _nearest(values: Floats) -> Floats:
    return np.floor(values + 0.5)


def _minkowski(points: Floats, norm: float, rounded: Callable = _nearest) -> Metric:
    return Metric(
        lambda a, b: rounded(np.linalg.norm(points[a] - points[b], norm, 1)), points, norm
    )


def _pseudo_euclidean(points: Floats) -> Metric:
    return Metric(lambda a, b: np.ceil(np.sqrt(((points[a] - points[b]) ** 2).sum(1) / 10)), points)


def degrees(points: Floats) -> Floats:
    """Convert GEO's DDD.MM, degrees and minutes, to degrees."""
    whole = np.trunc(points)
    return whole + 5 * (points - whole) / 3


def _geographical(points: Floats) -> Metric:
    lat, lon = (3.141592 * degrees(points) / 180).T  # the published lengths rest on this short π

    def between(a: np.ndarray, b: np.ndarray) -> Floats:
        q1, q2, q3 = np.cos(lon[a] - lon[b]), np.cos(lat[a] - lat[b]), np.cos(lat[a] + lat[b])
        cosine = np.clip(0.5 * ((1 + q1) * q2 - (1 - q1) * q3), -1, 1)
        return np.floor(6378.388 * np.arccos(cosine) + 1)

    sphere = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return Metric(between, sphere)


def _diffractometer(points: Floats, speeds: tuple[float, float, float]) -> Metric:
    """The time of the slowest of three motors, of which the first turns full circle."""

    def between(a: np.ndarray, b: np.ndarray) -> Floats:
        turn = np.abs(points[a] - points[b])
        turn[:, 0] = np.minimum(turn[:, 0], np.abs(turn[:, 0] - 360))
        return _nearest(100 * (turn / speeds).max(axis=1))

    return Metric(between, None)


#: Each EDGE_WEIGHT_TYPE's number of coordinates, and its metric.
DISTANCES: dict[str, tuple[int, Callable[[Floats], Metric]]] = {
    **{
        f"{name}_{axes}D": (axes, functools.partial(_minkowski, norm=norm))
        for name, norm in (("EUC", 2), ("MAN", 1), ("MAX", math.inf))
        for axes in (2, 3)
    },
    "CEIL_2D": (2, functools.partial(_minkowski, norm=2, rounded=np.ceil)),
    "ATT": (2, _pseudo_euclidean),
    "GEO": (2, _geographical),
    "XRAY1": (3, functools.partial(_diffractometer, speeds=(1, 1, 1))),
    "XRAY2": (3, functools.partial(_diffractometer, speeds=(1.25, 1.5, 1.15))),
}
