"""Geodata as a network: lines are streets, and points or areas alone are a site table."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from pctli._util import InputError, count
from pctli.geometry.courses import Courses
from pctli.io.benchmarks.tokens import numbered
from pctli.io.draft import Draft, pieces_of
from pctli.io.draft.conversion import measured_unit
from pctli.io.draft.fields import ROAD_CLASS
from pctli.io.options import LINE_OPTIONS, ReadOptions, check_joining, flag
from pctli.io.rules.units import Units
from pctli.io.source import Source, naming
from pctli.io.streets.connections import join_places
from pctli.io.streets.costs import take_own_costs, trench_factors
from pctli.io.streets.features import holds_streets, street_features
from pctli.io.streets.files import read_layer
from pctli.io.streets.junctions import JUNCTIONS, join_lines
from pctli.io.streets.layer import Layer, layer_in, layer_of
from pctli.io.streets.places import name_of, sites_of
from pctli.io.streets.polylines import Pieces
from pctli.io.streets.strays import drop_strays
from pctli.io.tables.coordinates import refuse_bare_degrees
from pctli.io.tables.edges import forbidden
from pctli.io.tables.roads import left_out, road_classes
from pctli.io.tables.table import Table
from pctli.problem import Bools, Floats, Numbers
from pctli.problem.tags import JUNCTION, KIND, PRICE_CLASS, STREET, Tags, chained

_STREET_ROLES = ("trench", "cable", "max_cables", "max_distance")


def read_geodata(given: Any, options: ReadOptions) -> Draft:
    """Read a Source, a path, a table of well-known text, a GeoDataFrame or a GeoSeries."""
    if isinstance(given, Table):
        return _network(layer_in(given, options.crs), options)
    if isinstance(given, str | os.PathLike):
        given = Source(given, options.encoding)
    if isinstance(given, Source):
        with given.explained_errors():
            return replace(_network(read_layer(given, True, options), options), name=given.stem)
    with naming("streets"):
        return replace(_network(layer_of(given, "streets", options.crs), options), name="streets")


def _network(layer: Layer, options: ReadOptions) -> Draft:
    if not holds_streets(layer, options.has_drops):
        return _points(layer, options)
    if options.all_links:
        raise InputError("--all-links does not apply to streets")
    if (options.columns or {}).keys() - {*_STREET_ROLES, "point"} and not options.has_drops:
        raise InputError("--column names a column of --clients or --sites, and neither is given")
    check_joining(options)
    network, off_ground = _street_network(street_features(layer), options)
    if options.has_drops:
        network = join_places(network, options, off_ground, layer)
    elif layer.is_extract:
        drop_strays(network, ~off_ground, None, np.empty((0, 2)))
    piece = pieces_of(network)
    pieces = len(np.unique(piece[np.broadcast_to(network.demand, len(piece)) > 0]))
    if pieces > 1 and not options.largest_piece:
        network.notes.append(
            f"The streets fall into {pieces:,} pieces that hold clients, and each needs a "
            "facility; --tolerance closes wider gaps, and --largest-piece keeps one."
        )
    return network


def _points(layer: Layer, options: ReadOptions) -> Draft:
    for option in ("clients", "sites", "roads", *LINE_OPTIONS):
        if getattr(options, option) is not None:
            raise InputError(f"{flag(option)} needs streets, and this layer holds no lines")
    sites = sites_of(layer, options)
    refuse_bare_degrees(sites, options)
    return sites.linked()


def _street_network(layer: Layer, options: ReadOptions) -> tuple[Draft, Bools]:
    """Join lines into a network, numbered from west to east. Mark its edges off the ground."""
    layer, closed = _diggable(layer, options)
    points, line, feature = _vertices(layer)
    if not len(points):
        raise InputError("it holds no line of any length")
    refuse_bare_degrees(Draft(ids=(), coordinates=points, crs=layer.crs), options)
    tolerance = JUNCTIONS.tolerance if options.tolerance is None else options.tolerance
    road_tags = layer.map_tags()
    roads, level = road_classes(road_tags), road_tags.levels()[feature]
    nodes, pieces = join_lines(points, line, level[line], layer.crs, tolerance)
    unit = "m" if layer.crs else "units"
    joined, gaps = len(np.unique(feature[line])), int((pieces.line < 0).sum())
    closing = f", closing {count(gaps, 'gap')}" if gaps else ""
    within = f"within {tolerance:g} {unit}{closing}"
    notes = [*layer.notes, f"Joined {count(joined, 'street line')} {within}."]
    others = len(layer.geometry) - joined
    if others and name_of(options.clients, "") != layer.name:
        notes.append(f"Left out {count(others, 'feature')} of the streets with no line.")
    if layer.crs is None:
        notes.append("The streets name no coordinate system: lengths are in their own units.")
    table = layer.table(options)
    table.chosen = {role: name for role, name in table.chosen.items() if role in _STREET_ROLES}
    if options.trench_factor is not None:  # so that a column of prices does not count twice
        table.take_named("factor", options.trench_factor, "--trench-factor")
        table.chosen["factor"] = table.header[table.used.pop("factor")]
    # A column "cable" of yes and no, as in OpenStreetMap, is no cost.
    table.take(_STREET_ROLES, unless_words=("trench", "cable"))
    capacities, tags = table.attributes(["max_cables"]), table.tags()
    factor, classes = np.ones(table.size), roads * bool(options.road_prices)
    if options.trench_factor is not None:
        factor = trench_factors(table, options.trench_factor, np.unique(feature))
        classes = [
            f"{road} {options.trench_factor} {one:g}".strip()
            for road, one in zip(classes, factor, strict=True)
        ]
    free = (flag(name) for name in ("trench_factor", "no_dig") if getattr(options, name) is None)
    own: Any = {KIND: [STREET] * table.size, PRICE_CLASS: [c or None for c in classes]}
    if options.road_prices:  # they are looked up under this name, whichever the file has
        own[ROAD_CLASS] = [road or None for road in roads]
    own = {**tags.columns, **own, **layer.provenance}
    tags = chained([Tags.of(own, table.size), Tags.alike(1, {KIND: STREET})])
    # Each edge's row of attributes. The links that close gaps share an extra row at the end.
    source = np.where(pieces.line < 0, table.size, feature[pieces.line])
    draft = Draft(
        ids=numbered(len(nodes), JUNCTION if options.has_drops else ""),
        tail=pieces.tail,
        head=pieces.head,
        length=pieces.length,
        trench_factor=np.r_[factor, 1.0][source],
        coordinates=nodes,
        crs=layer.crs,
        shapes=pieces.shapes,
        closed_streets=closed,
        notes=notes,
        edge_tags=tags.taken(source),
        further={name: np.r_[values, np.inf][source] for name, values in capacities.items()},
    )
    draft.units = table.units()
    draft.units.update(Units([("length", measured_unit(draft))]))
    draft.max_distance = table.setting("max_distance")
    take_own_costs(draft, table, source, options)
    read = {"id", options.no_dig, *road_tags.read, *["area"] * layer.is_extract}
    table.explained |= {at for at, name in enumerate(table.header) if name in read}
    draft.notes += table.description(*free)
    return draft, _off_ground(pieces, level)


def _diggable(layer: Layer, options: ReadOptions) -> tuple[Layer, list[Floats]]:
    """Return the streets that may be dug, and the courses of the closed ones on the ground."""
    is_closed, tags = forbidden(table := layer.table(options), options), layer.map_tags()
    roads, barriers, notes = left_out(tags, layer.dimensions == 1, options)
    layer = layer._replace(notes=(*layer.notes, *table.notes, *notes))
    if not (gone := is_closed | roads).any():
        return layer, []
    closed = layer._replace(columns={}).only((is_closed | barriers) & (tags.levels() == 0))
    points, line, _ = _vertices(closed)
    starts = np.flatnonzero(np.diff(line, prepend=-1, append=-1))
    return layer.only(~gone), Courses(points, starts).split()


def _off_ground(pieces: Pieces, level: Floats) -> Bools:
    """Mark the edges off the ground. A link that closes a gap is on it where both its ends are."""
    is_gap, ends = pieces.line < 0, np.c_[pieces.tail, pieces.head]
    on_ground = ~is_gap & (level[pieces.line] == 0)
    return np.where(is_gap, ~np.isin(ends, ends[on_ground]).all(axis=1), ~on_ground)


def _vertices(layer: Layer) -> tuple[Floats, Numbers, Numbers]:
    """Return the lines' points without repeats, each point's line, and each line's feature."""
    parts, feature = layer.geometry, np.arange(len(layer.geometry))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        feature = feature[whole]
    is_line = shapely.get_dimensions(parts) == 1
    points, line = shapely.get_coordinates(parts[is_line], return_index=True)
    feature = feature[is_line]
    layer.check_points(points, feature[line])
    moves = (np.diff(line, prepend=-1) != 0) | (points != np.roll(points, 1, axis=0)).any(axis=1)
    kept = moves & (np.bincount(line, moves)[line] > 1)
    return points[kept], line[kept], feature
