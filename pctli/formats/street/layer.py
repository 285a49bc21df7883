"""Features from any source of geodata, in one form."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from pctli.errors import InputError
from pctli.formats.sizes import MOST_EDGES
from pctli.geometry import ground
from pctli.geometry.metrics import LON_LAT, crs_name
from pctli.instance import Floats
from pctli.plan import Numbers

#: Unlabelled coordinates that could be degrees, and span fewer units than this, probably are.
_WIDEST_IN_DEGREES = 1.0


class Layer(NamedTuple):
    """Geometries with their attributes. Messages count features from 1."""

    #: What messages call it.
    name: str
    #: A shapely geometry or None for each feature.
    geometry: np.ndarray
    columns: Mapping[str, Any]
    crs: str | None
    notes: tuple[str, ...] = ()

    @property
    def dimensions(self) -> Numbers:
        """For each feature: 0 for points, 1 for lines, 2 for areas, -1 where it is empty."""
        return np.where(shapely.is_empty(self.geometry), -1, shapely.get_dimensions(self.geometry))

    def check_points(self, points: Floats, feature: Numbers) -> None:
        """Refuse points, each of the given feature, that the coordinate system cannot hold."""
        if len(points) > MOST_EDGES:
            raise InputError(f"{len(points):,} vertices are more than the limit of {MOST_EDGES:,}")
        if (wrong := ground.misplaced(points, self.crs)) is not None:
            x, y = points[wrong, :2]
            system = f" in {self.crs[:60]}" if self.crs else ""
            raise InputError(f"feature {feature[wrong] + 1}: ({x:g}, {y:g}) is no place{system}")

    def refuse_bare_degrees(self, points: Floats) -> None:
        """Refuse to take what looks like degrees for plain lengths."""
        in_range = self.crs is None and ground.misplaced(points, LON_LAT) is None
        if in_range and 0 < np.ptp(points, axis=0).max() < _WIDEST_IN_DEGREES:
            raise InputError(
                "it names no coordinate system, and its coordinates look like degrees; "
                "give --crs EPSG:4326 if they are, or else their own system"
            )


def layer_of(frame: Any, name: str, assumed_crs: str | None) -> Layer:
    """Take the features of a GeoDataFrame or a GeoSeries."""
    try:
        geometry = frame.geometry
    except AttributeError:
        raise InputError(f"this {type(frame).__name__} has no geometry") from None
    columns = {
        str(key): frame[key] for key in getattr(frame, "columns", ()) if key != geometry.name
    }
    crs = placed_crs(geometry.crs) or (crs_name(assumed_crs) if assumed_crs else None)
    return Layer(name, geometry.to_numpy(), columns, crs)


def placed_crs(crs: pyproj.CRS | None) -> str | None:
    """Return a system's name; None for a local grid, and for a GeoPackage's stand-ins for none."""
    if crs is None or crs.geodetic_crs is None or crs.name.lower().startswith("undefined"):
        return None
    return crs_name(crs)
