"""Tables with a row for each node: site tables, node tables, clients and candidate sites."""

import math
import unicodedata
from typing import Any, NamedTuple

import numpy as np

from pctli.attributes import LARGEST_COST
from pctli.errors import InputError
from pctli.formats.draft import Draft
from pctli.formats.options import ReadOptions
from pctli.formats.sizes import check_size
from pctli.formats.tables import roles
from pctli.formats.tables.geometry import points_in
from pctli.formats.tables.loading import opened
from pctli.formats.tables.table import Table
from pctli.formats.tokens import numbered
from pctli.geometry.metrics import LON_LAT, crs_name, metric_of
from pctli.instance import NODE_ATTRIBUTES, PRICED, Floats
from pctli.wording import count

_PLACE = ("x", "y", "z", "lon", "lat", "point")


class Sites(NamedTuple):
    """The nodes of a table. ``opening`` is as in a Draft, and all NaN where no row is marked."""

    ids: list[str]
    #: Whether the ids are row numbers, for want of an id column.
    numbered: bool
    labels: list[str] | None
    coordinates: Floats | None
    crs: str | None
    demand: Floats
    opening: Floats
    further: dict[str, Floats]
    max_distance: float | None
    #: The column that each role took.
    columns: dict[str, str]
    notes: list[str]

    def draft(self, **edges: Any) -> Draft:
        """Return a network of these nodes."""
        return Draft(
            ids=self.ids,
            labels=self.labels,
            coordinates=self.coordinates,
            crs=self.crs,
            demand=self.demand,
            opening=self.opening,
            further=self.further,
            max_distance=self.max_distance,
            notes=list(self.notes),
            **edges,
        )

    def linked(self) -> Draft:
        """Return the network in which a straight trench may join any two of these sites."""
        assert self.coordinates is not None
        return self.draft(metric=metric_of(self.coordinates, self.crs))


def read_sites(
    given: Any,
    options: ReadOptions,
    located: bool | None = True,
    *,
    name: str = "",
    lenient: bool = False,
) -> Sites:
    """Read a table of nodes.

    Args:
        given: a path, a DataFrame, a dict of columns or a list of dicts.
        options: of these, the columns, the decimal mark, the encoding and the crs count.
        located: whether coordinates are needed (True), read if present (None) or not read (False).
        name: what messages call a table that is no file.
        lenient: whether a column that the user named may be absent, as it is in another table.
    """
    with opened(given, options, name) as table:
        if not table.size:
            raise InputError("the table has a header but no rows")
        check_size(nodes=table.size)
        if lenient:
            table.chosen = {r: n for r, n in table.chosen.items() if not n or table.has(r)}
        table.take(role for role in roles.NODE_ROLES if role not in _PLACE)
        crs = frame_crs(given) or options.crs
        coordinates, crs = (None, None) if located is False else _places(table, crs, located)
        ids = _ids(table)
        return Sites(
            ids=ids,
            numbered="id" not in table.used,
            labels=_labels(table, ids),
            coordinates=coordinates,
            crs=crs,
            demand=_demand(table),
            opening=_opening(table),
            further=table.attributes(name for name in NODE_ATTRIBUTES if name not in PRICED),
            max_distance=table.setting("max_distance"),
            columns={role: table.header[column] for role, column in table.used.items()},
            notes=table.description(),
        )


def frame_crs(given: Any) -> Any:
    """Return the coordinate system of a GeoDataFrame, and None for any other table."""
    return given.crs if getattr(given, "active_geometry_name", None) else None


def _ids(table: Table) -> list[str]:
    if "id" not in table.used:
        table.notes.append("With no id column, the rows are numbered from 1.")
        return numbered(table.size)
    ids = table.ids("id")
    if len(set(ids)) < len(ids):
        first: dict[str, int] = {}
        for row, name in enumerate(ids):
            if first.setdefault(name, row) != row:
                table.fail(row, "id", f"is repeated from {table.where(first[name])}")
    return ids


def _labels(table: Table, ids: list[str]) -> list[str] | None:
    if "label" not in table.used:
        return None
    labels = (
        unicodedata.normalize("NFC", text).replace("\xa0", " ") for text in table.texts("label")
    )
    return [label or name for label, name in zip(labels, ids, strict=True)]


def _demand(table: Table) -> Floats:
    if "demand" not in table.used:
        return np.ones(table.size)
    demand = table.numbers("demand", math.nan)
    if blanks := int(np.isnan(demand).sum()):
        table.notes.append(f"The demand is empty in {count(blanks, 'row')}, and taken as 1.")
    return np.nan_to_num(demand, nan=1.0)


def _opening(table: Table) -> Floats:
    priced = "opening" in table.used
    opening = table.numbers("opening", math.inf) if priced else np.full(table.size, np.nan)
    if "candidate" not in table.used:
        return opening
    return np.where(table.flags("candidate"), np.where(np.isinf(opening), np.nan, opening), np.inf)


def _places(table: Table, crs: Any, needed: bool | None) -> tuple[Floats | None, str | None]:
    crs = None if crs is None else crs_name(crs)
    named = {role for role, name in table.chosen.items() if name}
    pairs = [pair for pair in (("x", "y"), ("lon", "lat"), ("point",)) if named.intersection(pair)]
    pairs = pairs or [("x", "y"), ("lon", "lat")]
    table.take(role for pair in pairs for role in pair)
    found = [pair for pair in pairs if table.used.keys() >= set(pair)]
    if len(found) > 1:
        first, second = (table.header[table.used[pair[0]]] for pair in found[:2])
        raise InputError(
            f"both {first!r} and {second!r} start a pair of coordinates; choose with "
            f"--column {found[0][0]}={first} or --column {found[1][0]}={second}"
        )
    half = table.used.keys() & set(_PLACE)
    if not found and not half:
        table.take(["point"])
        found = [("point",)] * ("point" in table.used)
    if not found and (needed or half):
        raise InputError(
            f"it needs the columns x and y, or lon and lat, and has {table.listing()}; "
            "name them with --column x=NAME --column y=NAME"
        )
    if not found:
        return None, None
    for role in half.difference(found[0]):
        del table.used[role]
    if found[0] == ("point",):
        return _checked(table, points_in(table), crs)
    table.take(["z"])
    if found[0] == ("lon", "lat"):
        axes, crs = (
            [table.numbers("lon", None, -180, 360), table.numbers("lat", None, -90, 90)],
            LON_LAT,
        )
    else:
        axes = [table.numbers(axis, None, -LARGEST_COST) for axis in "xy"]
    if "z" in table.used:
        axes.append(table.numbers("z", None, -LARGEST_COST))
    return _checked(table, np.column_stack(axes), crs)


def _checked(table: Table, points: Floats, crs: str | None) -> tuple[Floats, str | None]:
    names = [table.header[table.used[axis]] for axis in "xyz" if axis in table.used]
    if len({unit for name in names if (unit := roles.unit(name))}) > 1 and crs is None:
        raise InputError(f"the columns {roles.listed(names)} are in different units")
    size, spread = np.abs(points[:, :2]).max(axis=0), np.ptp(points[:, :2], axis=0).max()
    like_degrees = (size <= [180, 90]).all() and 0 < spread < size.max() / 2
    if crs is None and like_degrees and (points % 0.5).any():
        table.notes.append(
            "The coordinates look like degrees but were taken as plain units; "
            "if they are longitude and latitude, add --crs EPSG:4326."
        )
    return points, crs
