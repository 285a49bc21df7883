"""Geodata as a network: lines are streets, and points or areas alone are a site table."""

import os
from collections import Counter
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import shapely

from pctli._util import InputError, count, some
from pctli.geometry.courses import Courses
from pctli.io.benchmarks.tokens import numbered
from pctli.io.draft import Draft, pieces_of
from pctli.io.draft.conversion import measured_unit
from pctli.io.draft.fields import ROAD_CLASS
from pctli.io.draft.idle import changed_nothing
from pctli.io.options import LINE_OPTIONS, ReadOptions, check_joining, flag
from pctli.io.rules.units import Units
from pctli.io.source import Source, naming
from pctli.io.streets.connections import join_places
from pctli.io.streets.costs import take_own_costs, trench_factors
from pctli.io.streets.features import LEVEL_TAGS, holds_streets, is_off_ground, street_features
from pctli.io.streets.files import read_layer
from pctli.io.streets.junctions import JUNCTIONS, join_lines
from pctli.io.streets.layer import Layer, layer_in, layer_of
from pctli.io.streets.places import name_of, sites_of
from pctli.io.tables.edges import forbidden
from pctli.io.tables.table import Table
from pctli.problem import Bools, Floats, Numbers
from pctli.problem.tags import JUNCTION, KIND, PRICE_CLASS, STREET, Tags, chained

_NO_ROADS = {
    *("construction", "proposed", "planned", "abandoned", "razed", "disused"),
    *("platform", "corridor", "elevator", "services", "rest_area"),
}
#: These classes of a raw extract are left out, unless the options name them.
_NOT_DIGGABLE = _NO_ROADS | {"motorway", "motorway_link", "raceway", "bus_guideway", "escape"}
#: A drop may cross these when their class is left out: nearly every house lies behind a pavement.
_PATHS = {"footway", "cycleway", "bridleway", "path", "steps"}
#: OpenStreetMap's usual classes. Naming one that a map lacks gives a note, and not an error.
_ROADS = {
    *_NOT_DIGGABLE,
    *_PATHS,
    *("trunk", "primary", "secondary", "tertiary"),
    *("trunk_link", "primary_link", "secondary_link", "tertiary_link"),
    *("unclassified", "residential", "living_street", "service", "pedestrian", "track", "road"),
    "busway",
}
_STREET_ROLES = ("trench", "cable", "max_cables", "max_distance")
_STRAY_SHARE = 0.1  # of the longest piece's length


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
    network = _street_network(street_features(layer), options)
    if options.has_drops:
        barred = _off_ground(network) if layer.is_extract else None
        network = join_places(network, options, from_lines=True, barred=barred)
    piece = pieces_of(network)
    pieces = len(np.unique(piece[np.broadcast_to(network.demand, len(piece)) > 0]))
    if pieces > 1 and not options.largest_piece:
        network.notes.append(
            f"The streets fall into {pieces:,} pieces that hold clients, and each needs a "
            "facility; --tolerance closes wider gaps, and --largest-piece keeps one."
        )
    return network


def _off_ground(network: Draft) -> Bools:
    """Mark the edges in tunnels, on bridges and on other levels, and count them in a note."""
    assert network.edge_tags is not None
    tags = LEVEL_TAGS.keys() & network.edge_tags.columns
    marks = _levels_off_ground({t: network.edge_tags.values(t) for t in tags}, len(network.tail))
    if ways := len(np.unique(network.edge_tags.row[marks])):
        where = "in a tunnel, on a bridge or on another level"
        network.notes.append(f"No drop ends on {count(ways, 'way')} {where}.")
    return marks


def _levels_off_ground(levels: dict[str, np.ndarray], size: int) -> Bools:
    marks = np.zeros(size, bool)
    for tag, values in levels.items():
        marks |= np.array([is_off_ground({tag: value or None}) for value in values], bool)
    return marks


def _points(layer: Layer, options: ReadOptions) -> Draft:
    for option in ("clients", "sites", *LINE_OPTIONS):
        if getattr(options, option) is not None:
            raise InputError(f"{flag(option)} needs streets, and this layer holds no lines")
    sites = sites_of(layer, options)
    assert sites.coordinates is not None
    layer.refuse_bare_degrees(sites.coordinates)
    return sites.linked()


def _street_network(layer: Layer, options: ReadOptions) -> Draft:
    """Join a layer's lines into a network. Its nodes are numbered from west to east."""
    layer, closed = _diggable(layer, options)
    points, line, feature = _lines(layer)
    tolerance = JUNCTIONS.tolerance if options.tolerance is None else options.tolerance
    nodes, pieces = join_lines(points, line, layer.crs, tolerance)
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
    factor, classes = np.ones(table.size), layer.texts(ROAD_CLASS) * bool(options.road_prices)
    if options.trench_factor is not None:
        factor = trench_factors(table, options.trench_factor, np.unique(feature))
        classes = [
            f"{road} {options.trench_factor} {one:g}".strip()
            for road, one in zip(classes, factor, strict=True)
        ]
    free = (flag(name) for name in ("trench_factor", "no_dig") if getattr(options, name) is None)
    own: Any = {KIND: [STREET] * table.size, PRICE_CLASS: [c or None for c in classes]}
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
    read = ["id", *[ROAD_CLASS] * bool(options.roads or options.road_prices), options.no_dig]
    read += [ROAD_CLASS, "area", *LEVEL_TAGS] * layer.is_extract
    table.explained |= {at for at, name in enumerate(table.header) if name in read}
    draft.notes += table.description(*free)
    return _without_strays(draft) if layer.is_extract else draft


def _diggable(layer: Layer, options: ReadOptions) -> tuple[Layer, list[Floats]]:
    """Return the streets that may be dug, and the courses of the closed ones on the ground."""
    is_closed = np.zeros(len(layer.geometry), bool)
    if options.no_dig is not None:
        is_closed = forbidden(table := layer.table(options), options)
        layer = layer._replace(notes=(*layer.notes, *table.notes))
    layer, is_left_out = _by_class(layer, options)
    if not (gone := is_closed | is_left_out).any():
        return layer, []
    needed = layer.columns.keys() & {ROAD_CLASS, *LEVEL_TAGS}
    lines = layer._replace(columns={name: layer.columns[name] for name in needed}).only(gone)
    bars = is_closed[gone] | ~np.isin(lines.texts(ROAD_CLASS), [*_NO_ROADS, *_PATHS])
    levels = {tag: lines.texts(tag) for tag in LEVEL_TAGS if layer.is_extract}
    points, line, _ = _vertices(lines.only(bars & ~_levels_off_ground(levels, len(bars))))
    starts = np.flatnonzero(np.diff(line, prepend=-1, append=-1))
    return layer.only(~gone), Courses(points, starts).split()


def _by_class(layer: Layer, options: ReadOptions) -> tuple[Layer, Bools]:
    """Mark the roads whose class was not chosen, and count them in a note."""
    named = {*(options.roads or ()), *(options.road_prices or ())}
    if not (named or layer.is_extract):
        return layer, np.zeros(len(layer.geometry), bool)
    classes = layer.texts(ROAD_CLASS)
    present = Counter(classes[(layer.dimensions == 1) & (classes != "")].tolist())
    if absent := sorted(named - present.keys()):
        cause = f"no street has the {ROAD_CLASS} class {some(absent, len(absent))}"
        if named.isdisjoint(present) or not _ROADS.issuperset(absent):
            raise InputError(f"{cause}; they have {some(present, len(present), 30) or 'none'}")
        layer = layer.noted(f"N{cause[1:]}.") if {*absent} & {*(options.roads or ())} else layer
    barred = _NOT_DIGGABLE - named if layer.is_extract else set()
    gone = {road for road in present if road in barred or road not in (options.roads or present)}
    listed = ", ".join(f"{present[road]:,} {road[:30]}" for road in sorted(gone)[:30])
    kept = ~np.isin(classes, [*gone, *[""] * bool(options.roads)]) | (layer.dimensions != 1)
    note = f"Left out these roads: {listed or 'those with no class'}; --roads chooses the classes."
    if not kept.all():
        layer = layer.noted(note)
    elif options.roads:
        layer = layer.noted(changed_nothing("roads", "every street is of those classes"))
    return layer, ~kept


def _without_strays(draft: Draft) -> Draft:
    """Leave out the small pieces that the boundary of a map extract cuts off."""
    assert draft.length is not None and draft.coordinates is not None
    piece = pieces_of(draft)
    lengths = np.bincount(piece[draft.tail], draft.length, piece.max() + 1)
    if (stray := lengths < _STRAY_SHARE * lengths.max()).any():
        kept = ~stray[piece]
        draft.keep_edges(np.flatnonzero(kept[draft.tail]).tolist())
        number = np.cumsum(kept) - 1
        draft.tail, draft.head = number[draft.tail], number[draft.head]
        draft.ids, draft.coordinates = list(compress(draft.ids, kept)), draft.coordinates[kept]
        pieces = count(int(stray.sum()), "small piece")
        draft.notes.append(f"Left out {pieces} of street, {lengths[stray].sum():,.0f} m in all.")
    return draft


def _lines(layer: Layer) -> tuple[Floats, Numbers, Numbers]:
    points, line, feature = _vertices(layer)
    if not len(points):
        raise InputError("it holds no line of any length")
    layer.refuse_bare_degrees(points)
    return points, line, feature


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
