"""Tables with a row for each node: site tables, node tables, clients and candidate sites."""

import dataclasses
import math
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from pctli._util import InputError, count
from pctli.geometry.ground import metric_of
from pctli.io.benchmarks.tokens import numbered
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.rules.inventory import Note
from pctli.io.rules.sizes import check_size
from pctli.io.rules.units import Units
from pctli.io.tables import roles
from pctli.io.tables.coordinates import PLACE_ROLES, places_in, units_of
from pctli.io.tables.inputs import opened
from pctli.io.tables.table import WITHOUT_IDS, Table
from pctli.problem import Floats
from pctli.problem.instance import NODE_ATTRIBUTES, PRICED
from pctli.problem.tags import Tags

_NO_IDS = ("0", "-1", "0.0")  # what a GIS fills a new id column with
_OF_CANDIDATES = {"max_demand": "capacity", "must_open": "existing"}


@dataclasses.dataclass(kw_only=True)
class Sites(Draft):
    """A draft of nodes alone, read from a table. ``opening`` is all NaN where no row is marked."""

    node_tags: Tags
    #: Whether the ids are row numbers, because there is no id column.
    numbered: bool
    #: The name of the column that was read for each role.
    columns: dict[str, str]
    #: Each node's polygon or None, where the nodes come from geodata.
    outlines: np.ndarray | None = None

    def linked(self) -> Draft:
        """Return the network in which a straight trench may join any two of these sites."""
        assert self.coordinates is not None
        return dataclasses.replace(self, metric=metric_of(self.coordinates, self.crs))


def read_sites(
    given: Any,
    options: ReadOptions,
    located: bool | None = True,
    *,
    name: str = "",
    lenient: bool = False,
    is_measured: bool = True,
    unused: Mapping[str, str] | None = None,
) -> Sites:
    """Read a table of nodes.

    Args:
        given: a path, a DataFrame, a dict of columns or a list of dicts.
        options: of these, the columns, the decimal mark, the encoding and the crs count.
        located: whether coordinates are needed (True), read if present (None) or not read (False).
        name: what messages call a table that is no file.
        lenient: whether a column that the user named may be absent, being in another table.
        is_measured: whether lengths come from the coordinates, so that every height counts.
        unused: roles that will have no effect, each with the reason.
    """
    with opened(given, options, name) as table:
        if not table.size:
            raise InputError("the table has a header but no rows")
        check_size(nodes=table.size)
        if lenient:
            table.chosen = {r: n for r, n in table.chosen.items() if not n or table.has(r)}
        table.take(role for role in roles.NODE_ROLES if role not in PLACE_ROLES)
        crs = frame_crs(given) or options.crs
        unused, coordinates = unused or {}, None
        if located is not False:
            coordinates, crs = places_in(table, crs, located, "z" in unused or not is_measured)
        ids, opening = _ids(table), _opening(table)
        _take_limits_of_candidates(table, opening, unused)
        stated = table.units().items()
        units = Units((role, unit) for role, unit in stated if role not in (*unused, *"xyz"))
        # With a system, the coordinates are in its units by now.
        units.update({} if crs else units_of(table))
        return Sites(
            ids=ids,
            numbered="id" not in table.used,
            labels=_labels(table, ids),
            coordinates=coordinates,
            crs=None if coordinates is None else crs,
            demand=_demand(table),
            opening=opening,
            further=table.attributes(name for name in NODE_ATTRIBUTES if name not in PRICED),
            max_distance=table.setting("max_distance"),
            columns={role: table.header[column] for role, column in table.used.items()},
            node_tags=table.tags(),
            units=units,
            notes=_description(table, unused),
        )


def _take_limits_of_candidates(table: Table, opening: Floats, unused: Mapping[str, str]) -> None:
    """Read ``capacity`` and ``existing`` where the table tells that they speak of candidates.

    Otherwise they stay unread, and the table's description asks about them.
    """
    are_sites = "demand" in unused
    if "opening" in unused or not (are_sites or table.used.keys() & {"opening", "candidate"}):
        return
    taken = {column for role, column in table.used.items() if role not in unused}
    for role, word in _OF_CANDIDATES.items():
        claims = [c for c, name in enumerate(table.header) if roles.key(name) == word]
        if len(claims) != 1 or claims[0] in taken or role in (*table.used, *table.chosen):
            continue
        table.used[role] = claims[0]
        with suppress(InputError):  # words in place of numbers are asked about too
            values = table.attributes([role])[role]
            if are_sites or not np.nan_to_num(values[np.isinf(opening)], posinf=0).any():
                continue
        del table.used[role]


def _description(table: Table, unused: Mapping[str, str]) -> list[Note]:
    for role, reason in unused.items():
        # No hint leads to it, but a client's capacity may be the demand that the table lacks.
        if role != "max_demand" or "demand" in (*table.used, *table.chosen):
            table.chosen.setdefault(role, "")
        if role in table.used:
            table.explained.add(column := table.used.pop(role))
            name = table.header[column]
            if column not in table.used.values():
                table.notes.append(f"The column {name!r} of {table.name} is not used: {reason}.")
    return table.description()


def frame_crs(given: Any) -> Any:
    """Return the coordinate system of a GeoDataFrame, and None for any other table."""
    return given.crs if getattr(given, "active_geometry_name", None) else None


def _ids(table: Table) -> list[str]:
    is_guessed = "id" in table.used and "id" not in table.chosen and table.size > 1
    if is_guessed and len(texts := set(table.texts("id"))) == 1 and texts <= set(_NO_IDS):
        name = table.header[table.used.pop("id")]
        table.notes.append(f"The column {name!r} is {texts.pop()} throughout, so it is no id.")
    if "id" not in table.used:
        table.notes.append("With no id column, the rows are numbered from 1.")
        return numbered(table.size)
    ids = table.ids("id")
    if len(set(ids)) < len(ids):
        first: dict[str, int] = {}
        for row, name in enumerate(ids):
            if first.setdefault(name, row) != row:
                table.fail(row, "id", f"is repeated from {table.where(first[name])}{WITHOUT_IDS}")
    return ids


def _labels(table: Table, ids: list[str]) -> list[str] | None:
    if "label" not in table.used:
        return None
    texts = (text.replace("\xa0", " ") for text in table.texts("label"))
    labels = (unicodedata.normalize("NFC", text) for text in texts)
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
