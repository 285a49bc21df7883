"""Small street maps, drawn in metres on a UTM grid where it is true to scale."""

import numpy as np
import shapely
from geopandas import GeoDataFrame

UTM = "EPSG:25832"
ORIGIN = np.array([680_400.0, 5_400_000.0])


def frame(shapes, crs=UTM, **columns):
    moved = shapely.transform(shapes, lambda points: points + ORIGIN)
    return GeoDataFrame(columns, geometry=list(moved), crs=crs)


def lines(*courses, **columns):
    return frame([shapely.LineString(course) for course in courses], **columns)


def points(*places, **columns):
    return frame([shapely.Point(place) for place in places], **columns)


def tee(**columns):
    """A street of 200 m, and one of 100 m that ends on its middle."""
    return lines([(0, 0), (200, 0)], [(100, 100), (100, 0)], **columns)


def homes(**columns):
    return points((150, 10), (90, 80), **({"id": ["007", "Zoë"]} | columns))


def depot(**columns):
    return points((0, -20), **({"id": ["depot"]} | columns))


#: Of the only plan for ``homes`` from ``depot`` along ``tee``.
TRENCH, CABLE = 20 + 150 + 10 + 80 + 10, (20 + 150 + 10) + (20 + 100 + 80 + 10)
