"""Geodata as a network: lines are streets, and points or areas alone are a site table."""

import os
from typing import Any

import numpy as np

from pctli.errors import InputError
from pctli.formats.draft import Draft
from pctli.formats.options import ReadOptions, flag
from pctli.formats.source import Source, naming
from pctli.formats.street.files import read_layer
from pctli.formats.street.joining import join_places, pieces_of
from pctli.formats.street.layer import Layer, layer_of
from pctli.formats.street.lines import street_network
from pctli.formats.street.places import name_of, sites_of


def read_geodata(given: Any, options: ReadOptions) -> Draft:
    """Read a Source, a path, a GeoDataFrame or a GeoSeries."""
    if isinstance(given, str | os.PathLike):
        given = Source(given, options.encoding)
    is_file = isinstance(given, Source)
    with naming(name := given.name if is_file else name_of(given, "streets")):
        layer = (
            read_layer(given, True, options.crs) if is_file else layer_of(given, name, options.crs)
        )
        draft = (
            _streets(layer, options) if (layer.dimensions == 1).any() else _points(layer, options)
        )
    draft.name = given.stem if is_file else name
    return draft


def _streets(layer: Layer, options: ReadOptions) -> Draft:
    joining = options.clients is not None or options.sites is not None
    if options.columns and not joining:
        raise InputError("--column names a column of --clients or --sites, and neither is given")
    network = street_network(layer, options, "junction-" if joining else "")
    if (pieces := len(np.unique(pieces_of(network)))) > 1 and not options.largest_piece:
        network.notes.append(
            f"The streets fall into {pieces:,} pieces, and each with clients needs a facility; "
            "--tolerance closes wider gaps, and --largest-piece keeps one."
        )
    return join_places(network, options, from_lines=True) if joining else network


def _points(layer: Layer, options: ReadOptions) -> Draft:
    for option in ("clients", "sites", "tolerance", "trench_factor"):
        if getattr(options, option) is not None:
            raise InputError(f"{flag(option)} needs streets, and this layer holds no lines")
    sites = sites_of(layer, options)
    assert sites.coordinates is not None
    layer.refuse_bare_degrees(sites.coordinates)
    return sites.linked()
