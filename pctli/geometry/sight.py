"""Ray casting: the nearest place on some segments that a point sees past others."""

import numpy as np
import shapely

from pctli.problem import Bools, Floats

_RAYS = 180
_BLOCK = 1000  # points at a time, which bounds the memory
#: A way may touch a barrier this near its ends, as where a closed street meets an open one.
_MARGIN = 0.05


def is_blocked(starts: Floats, ends: Floats, barriers: shapely.STRtree) -> Bools:
    """Mark the straight ways that cross a barrier, or run along one."""
    length = np.hypot(*(ends - starts).T)
    ways = np.flatnonzero(length > 2 * _MARGIN)
    inward = (ends - starts)[ways] * (_MARGIN / length[ways, None])
    lines = _lines(starts[ways] + inward, ends[ways] - inward)
    blocked = np.zeros(len(starts), bool)
    blocked[ways[barriers.query(lines, "dwithin", distance=_MARGIN / 50)[0]]] = True
    return blocked


def nearest_in_sight(
    points: Floats, targets: shapely.STRtree, barriers: shapely.STRtree, farthest: float
) -> Floats:
    """Return each point's nearest place on a target; the nearest of all where none is in sight."""
    places = shapely.points(points)
    nearest = _ends(places, targets.geometries[targets.query_nearest(places, all_matches=False)[1]])
    hidden = np.flatnonzero(is_blocked(points, nearest, barriers))
    for first in range(0, len(hidden), _BLOCK):
        some = hidden[first : first + _BLOCK]
        nearest[some] = _cast(points[some], nearest[some], targets, barriers, farthest)
    return nearest


def _cast(
    points: Floats,
    nearest: Floats,
    targets: shapely.STRtree,
    barriers: shapely.STRtree,
    farthest: float,
) -> Floats:
    """Replace each point's nearest place by the nearest that one of its rays reaches."""
    places, point = shapely.points(points), np.repeat(np.arange(len(points)), _RAYS)
    angle = np.tile(np.linspace(0, 2 * np.pi, _RAYS, endpoint=False), len(points))
    way = np.c_[np.cos(angle), np.sin(angle)]
    near = np.full(len(point), _MARGIN)
    far = np.maximum(np.hypot(*(nearest - points).T)[point] / 32, _MARGIN)
    while len(point):  # rays double in length until they meet a barrier, or one finds a target
        far = np.minimum(2 * far, farthest)
        rays = _lines(*(points[point] + way * reach[:, None] for reach in (near, far)))
        ray, target = targets.query(rays, "intersects")
        met, owner = targets.geometries[target], np.tile(point[ray], 2)
        found = np.r_[_ends(rays[ray], met), _ends(places[point[ray]], met)]  # and straight across
        clear = np.flatnonzero(~is_blocked(points[owner], found, barriers))
        clear = clear[np.argsort(np.hypot(*(found - points[owner])[clear].T), kind="stable")]
        done, first = np.unique(owner[clear], return_index=True)
        nearest[done] = found[clear[first]]
        alive = ~np.isin(point, done) & (far < farthest)
        alive[barriers.query(rays, "intersects")[0]] = False
        point, way, near, far = point[alive], way[alive], far[alive], far[alive]
    return nearest


def _lines(starts: Floats, ends: Floats) -> np.ndarray:
    return shapely.linestrings(np.stack([starts, ends], axis=1))


def _ends(sources: np.ndarray, targets: np.ndarray) -> Floats:
    """Return the place on each target that is nearest to its source."""
    return shapely.get_coordinates(shapely.shortest_line(sources, targets))[1::2]
