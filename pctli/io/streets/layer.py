"""Features from any source of geodata, in one form."""

import functools
import os
from collections.abc import Mapping
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely

from pctli._util import InputError, check_maximum
from pctli.geometry import ground
from pctli.geometry.credit import OSM_ID
from pctli.geometry.ground import crs_name
from pctli.io.options import ReadOptions
from pctli.io.rules.inventory import Note
from pctli.io.rules.sizes import MAX_EDGES
from pctli.io.tables.coordinates import system_of
from pctli.io.tables.geometry import shapes_in, stated_system
from pctli.io.tables.map_tags import MapTags
from pctli.io.tables.numbers import is_blank
from pctli.io.tables.table import Table, text_of
from pctli.problem import Floats, Numbers
from pctli.problem.tags import plain


class Layer(NamedTuple):
    """Geometries with their attributes. Messages count features from 1."""

    #: What messages call it.
    name: str
    #: A shapely geometry or None for each feature.
    geometry: np.ndarray
    columns: Mapping[str, Any]
    crs: str | None
    notes: tuple[Note, ...] = ()
    #: Each feature's number in its file, where some were left out.
    numbers: Numbers | None = None
    #: Whether it is a raw OpenStreetMap extract, which has stray streets and nested buildings.
    is_extract: bool = False
    #: Whether the user picked its kind of geometry, so that nothing is left to guess.
    is_picked: bool = False

    def number(self, feature: Any) -> int:
        """Return a feature's number in its file."""
        return int(feature + 1 if self.numbers is None else self.numbers[feature])

    def where(self, feature: Any) -> str:
        """Name a feature for a message."""
        return f"feature {self.number(feature)}"

    def noted(self, note: str) -> "Layer":
        """Return the layer with one more note."""
        return self._replace(notes=(*self.notes, note))

    def only(self, kept: np.ndarray, note: Note | None = None) -> "Layer":
        """Keep the marked features, and note why the others went if there are any."""
        if kept.all():
            return self
        numbers = np.arange(1, len(kept) + 1) if self.numbers is None else self.numbers
        return self._replace(
            geometry=self.geometry[kept],
            columns={name: list(compress(cells, kept)) for name, cells in self.columns.items()},
            notes=(*self.notes, note) if note else self.notes,
            numbers=numbers[kept],
        )

    def texts(self, name: str) -> np.ndarray:
        """Return an attribute as text; empty where a feature, or the whole layer, has none."""
        if name not in self.columns:
            return np.full(len(self.geometry), "", object)
        return np.array([text_of(plain(cell)) for cell in self.columns[name]], object)

    def table(self, options: ReadOptions) -> Table:
        """Return the attributes as a table."""
        names = list(self.columns)
        column = functools.cache(lambda at: list(map(plain, self.columns[names[at]])))
        table = Table(names, column, len(self.geometry), self.where, options)
        table.name = os.path.basename(self.name)  # its notes go into outputs that are passed on
        if self.is_extract and "capacity" in names:  # mappers count seats and parking spaces so
            table.explained.add(names.index("capacity"))
        return table

    def map_tags(self) -> MapTags:
        """Return those of the attributes that are OpenStreetMap's tags."""
        return MapTags(self.columns, len(self.geometry))

    @property
    def provenance(self) -> dict[str, list[str]]:
        """The column by which outputs know to credit OpenStreetMap, if this is an extract."""
        return {OSM_ID: self.texts("id").tolist()} if self.is_extract else {}

    @property
    def dimensions(self) -> Numbers:
        """For each feature: 0 for points, 1 for lines, 2 for areas, -1 where it is empty."""
        return np.where(shapely.is_empty(self.geometry), -1, shapely.get_dimensions(self.geometry))

    def check_points(self, points: Floats, feature: Numbers) -> None:
        """Refuse points, each of the given feature, that the coordinate system cannot hold."""
        check_maximum(len(points), MAX_EDGES, "vertices")
        if (wrong := ground.misplaced(points, self.crs)) is not None:
            x, y = points[wrong, :2]
            system = f" in {self.crs[:60]}" if self.crs else ""
            raise InputError(f"{self.where(feature[wrong])}: ({x:g}, {y:g}) is no place{system}")


def layer_of(frame: Any, name: str, assumed_crs: str | None) -> Layer:
    """Take the features of a GeoDataFrame or a GeoSeries."""
    try:
        geometry = frame.geometry
    except AttributeError:
        raise InputError(f"this {type(frame).__name__} has no geometry") from None
    keys = getattr(frame, "columns", ())
    columns = {str(key): frame[key] for key in keys if key != geometry.name}
    crs = _placed_crs(geometry.crs) or (crs_name(assumed_crs) if assumed_crs else None)
    return Layer(name, geometry.to_numpy(), columns, crs)


def layer_in(table: Table, assumed_crs: str | None) -> Layer:
    """Take the features of a table with a column of geometry."""
    table.take(["point"])
    stated, cells = stated_system(table, "point"), table.cells("point")
    crs = stated or (crs_name(assumed_crs) if assumed_crs else system_of(table))
    geometry = shapes_in(table, "point")
    for row in np.flatnonzero(shapely.is_missing(geometry)).tolist():
        if not is_blank(cells[row]):
            table.fail(row, "point", "is no valid geometry; was the cell cut short?")
    taken = table.used.values()
    rest = {name: table.column(at) for at, name in enumerate(table.header) if at not in taken}
    return Layer(table.name, geometry, rest, crs, tuple(table.notes))


def _placed_crs(crs: pyproj.CRS | None) -> str | None:
    """Return a system's name; None for a local grid or a GeoPackage's "undefined" system."""
    if crs is None or crs.geodetic_crs is None or crs.name.lower().startswith("undefined"):
        return None
    return crs_name(crs)
