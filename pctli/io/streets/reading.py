"""Geodata as a network: lines are streets, and points or areas alone are a site table."""

import os
from typing import Any

import numpy as np

from pctli._util.errors import InputError
from pctli.io.draft import Draft
from pctli.io.options import LINE_OPTIONS, ReadOptions, flag
from pctli.io.source import Source, naming
from pctli.io.streets.files import read_layer
from pctli.io.streets.joining import join_places, pieces_of
from pctli.io.streets.layer import Layer, layer_in, layer_of
from pctli.io.streets.lines import street_network
from pctli.io.streets.places import name_of, sites_of
from pctli.io.streets.sorting import holds_streets, street_features
from pctli.io.tables.table import Table
from pctli.io.unread import telling_unread


def read_geodata(given: Any, options: ReadOptions) -> Draft:
    """Read a Source, a path, a table of well-known text, a GeoDataFrame or a GeoSeries."""
    if isinstance(given, Table):
        return _network(layer_in(given, options.crs), options)
    if isinstance(given, str | os.PathLike):
        given = Source(given, options.encoding)
    if isinstance(given, Source):
        with naming(given.name), telling_unread(given):
            draft = _network(read_layer(given, True, options), options)
    else:
        with naming(name_of(given, "streets")):
            draft = _network(layer_of(given, "streets", options.crs), options)
    draft.name = given.stem if isinstance(given, Source) else "streets"
    return draft


def _network(layer: Layer, options: ReadOptions) -> Draft:
    joining = options.clients is not None or options.sites is not None
    if not holds_streets(layer, joining):
        return _points(layer, options)
    if options.all_links:
        raise InputError("--all-links does not apply to streets")
    if (options.columns or {}).keys() - {"max_cables", "point"} and not joining:
        raise InputError("--column names a column of --clients or --sites, and neither is given")
    network = street_network(street_features(layer), options, "junction-" if joining else "")
    if joining:
        network = join_places(network, options, from_lines=True)
    piece = pieces_of(network)
    pieces = len(np.unique(piece[np.broadcast_to(network.demand, len(piece)) > 0]))
    if pieces > 1 and not options.largest_piece:
        network.notes.append(
            f"The streets fall into {pieces:,} pieces that hold clients, and each needs a "
            "facility; --tolerance closes wider gaps, and --largest-piece keeps one."
        )
    return network


def _points(layer: Layer, options: ReadOptions) -> Draft:
    for option in ("clients", "sites", *LINE_OPTIONS):
        if getattr(options, option) is not None:
            raise InputError(f"{flag(option)} needs streets, and this layer holds no lines")
    sites = sites_of(layer, options)
    assert sites.coordinates is not None
    layer.refuse_bare_degrees(sites.coordinates)
    return sites.linked()
