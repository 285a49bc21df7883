"""Ray casting: the nearest place on some segments that a point sees past others."""

import numpy as np
import shapely

from pctli.problem import Bools, Floats

_RAYS = 180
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
    point = np.repeat(hidden, _RAYS)
    angle = np.tile(np.linspace(0, 2 * np.pi, _RAYS, endpoint=False), len(hidden))
    way = np.c_[np.cos(angle), np.sin(angle)]
    near, far = np.zeros(len(point)), np.hypot(*(nearest - points).T)[point]
    while len(point):  # rays double in length until they meet a barrier, or one finds a target
        far = np.minimum(2 * far, farthest)
        starts, ends = (points[point] + way * reach[:, None] for reach in (near, far))
        ray, target = targets.query(rays := _lines(starts, ends), "intersects")
        met, owner = targets.geometries[target], np.tile(point[ray], 2)
        found = np.r_[_ends(rays[ray], met), _ends(places[point[ray]], met)]  # and straight across
        clear = np.flatnonzero(~is_blocked(points[owner], found, barriers))
        clear = clear[np.argsort(np.hypot(*(found - points[owner])[clear].T), kind="stable")]
        done, first = np.unique(owner[clear], return_index=True)
        nearest[done] = found[clear[first]]
        alive = np.flatnonzero(~np.isin(point, done) & (far < farthest))
        alive = alive[~is_blocked(points[point[alive]], ends[alive], barriers)]
        point, way, near, far = point[alive], way[alive], far[alive], far[alive]
    return nearest


def _lines(starts: Floats, ends: Floats) -> np.ndarray:
    return shapely.linestrings(np.stack([starts, ends], axis=1))


def _ends(sources: np.ndarray, targets: np.ndarray) -> Floats:
    """Return the place on each target that is nearest to its source."""
    return shapely.get_coordinates(shapely.shortest_line(sources, targets))[1::2]
