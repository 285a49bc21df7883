"""Clients and sites: points, building outlines or the rows of a table."""

import os
from typing import Any

import numpy as np
import shapely
from pandas import DataFrame

from pctli.errors import InputError
from pctli.formats.options import ReadOptions
from pctli.formats.registry import detect
from pctli.formats.source import Source, naming
from pctli.formats.street.files import read_layer
from pctli.formats.street.layer import Layer, layer_of
from pctli.formats.tables.sites import Sites, read_sites
from pctli.instance import Floats


def name_of(given: Any, role: str) -> str:
    """Return what messages call an input: its path, or else its role."""
    return os.fspath(given) if isinstance(given, str | os.PathLike) else role


def read_places(given: Any, role: str, options: ReadOptions) -> Sites:
    """Read clients or sites, with their coordinates, from a path or a frame."""
    with naming(name := name_of(given, role)):
        if isinstance(given, str | os.PathLike):
            source = Source(given, options.encoding)
            if detect(source) == "streets":
                return sites_of(read_layer(source, False, options.crs), options, lenient=True)
        elif hasattr(type(given), "crs"):
            return sites_of(layer_of(given, name, options.crs), options, lenient=True)
        elif not isinstance(given, DataFrame):
            raise InputError(f"expected a path or a data frame, not a {type(given).__name__}")
        return read_sites(given, options, name=name, lenient=True)


def sites_of(layer: Layer, options: ReadOptions, lenient: bool = False) -> Sites:
    """Read a layer of points or areas as a site table."""
    points = _points(layer)
    columns = {name: list(values) for name, values in layer.columns.items()}
    table = DataFrame(columns, index=range(len(points)), dtype=object)
    sites = read_sites(table, options, located=False, name=layer.name, lenient=lenient)
    return sites._replace(coordinates=points, crs=layer.crs, notes=[*layer.notes, *sites.notes])


def _points(layer: Layer) -> Floats:
    """Return each feature's point. An area's is its centroid, unless that lies outside it."""
    geometry, dimensions = layer.geometry, layer.dimensions
    if not len(geometry):
        raise InputError("it holds no features")
    faults = {
        "it has no geometry": dimensions < 0,
        "it is a line, where a point or an area is needed": dimensions == 1,
        "it is several points; make a feature of each": (dimensions == 0)
        & (shapely.get_num_coordinates(geometry) > 1),
    }
    for cause, wrong in faults.items():
        if wrong.any():
            raise InputError(f"feature {wrong.argmax() + 1}: {cause}")
    layer.check_points(*shapely.get_coordinates(geometry, return_index=True))
    centres = shapely.centroid(geometry)
    areas = np.flatnonzero((dimensions == 2) & shapely.is_valid(geometry))
    outside = areas[~shapely.intersects(geometry[areas], centres[areas])]
    centres[outside] = shapely.point_on_surface(geometry[outside])
    return shapely.get_coordinates(centres)
