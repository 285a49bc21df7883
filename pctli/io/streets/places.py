"""Clients and sites: points, building outlines or the rows of a table."""

import dataclasses
import os
from typing import Any

import numpy as np
import shapely
from pandas import DataFrame

from pctli._util import InputError, count
from pctli.io.options import ReadOptions
from pctli.io.registry import FORMATS, detect
from pctli.io.source import Source, naming
from pctli.io.streets.features import check_mixture, place_features
from pctli.io.streets.files import read_layer
from pctli.io.streets.layer import Layer, layer_in, layer_of
from pctli.io.tables import roles
from pctli.io.tables.coordinates import stray_origin
from pctli.io.tables.geometry import holds_shapes
from pctli.io.tables.inputs import opened
from pctli.io.tables.outbuildings import read_clients, stating
from pctli.io.tables.sites import Sites, read_sites
from pctli.problem import Floats
from pctli.problem.tags import Tags

_OF_SITES = ("opening", "candidate", "max_demand", "must_open")
_FLAT = {"z": "drops are measured on the ground"}


def name_of(given: Any, role: str) -> str:
    """Return what messages call an input: its path, or else its role."""
    return os.fspath(given) if isinstance(given, str | os.PathLike) else role


def read_places(given: Any, role: str, options: ReadOptions) -> Sites:
    """Read clients or sites, with their coordinates, from a path or a frame."""
    unused = _unused_roles(role, options)
    with naming(name := name_of(given, role)):
        if isinstance(given, str | os.PathLike):
            source = Source(given, options.encoding)
            with source.explained_errors():
                if (kind := detect(source)) == "streets":
                    return sites_of(read_layer(source, False, options), options, role, unused)
                if kind in ("stp", "tsplib", "dimacs"):
                    raise InputError(f"it is {FORMATS[kind].kind}; {role} are a table or geodata")
        elif hasattr(type(given), "crs"):
            return sites_of(layer_of(given, name, options.crs), options, role, unused)
        elif not isinstance(given, DataFrame):
            raise InputError(f"expected a path or a data frame, not a {type(given).__name__}")
        with opened(given, options, name) as table:
            if holds_shapes(table):
                return sites_of(layer_in(table, options.crs), options, role, unused)
            if role == "clients":
                return read_clients(table, options, name=name, lenient=True, unused=unused)[0]
            return read_sites(table, options, name=name, lenient=True, unused=unused)


def _unused_roles(role: str, options: ReadOptions) -> dict[str, str]:
    """Return the roles that have no effect in the clients' or the sites' file, and why."""
    is_one_file = name_of(options.clients, "") == name_of(options.sites, " ")
    if is_one_file or options.clients is options.sites:
        return {}
    if role == "sites":
        return dict.fromkeys(("demand", "unserved_cost"), "a site needs no cable") | _FLAT
    if options.sites is None:
        return _FLAT
    return dict.fromkeys(_OF_SITES, "with --sites, only those can open") | _FLAT


def sites_of(
    layer: Layer, options: ReadOptions, role: str = "clients", unused: dict[str, str] | None = None
) -> Sites:
    """Read a layer of points or areas as a site table; with ``unused``, as clients or sites."""
    layer = _with_all_ids(place_features(layer, options.skip_empty))
    if not len(layer.geometry):
        raise InputError("it holds no features")
    table, lenient = layer.table(options), unused is not None
    if role == "clients":
        is_stated = stating(table, "demand", "opening", "candidate")
        sites, kept = read_clients(table, options, False, lenient=lenient, unused=unused)
        layer = layer.only(kept)
        sites.notes[:0] = check_mixture(layer, is_stated[kept])
    else:
        sites = read_sites(table, options, False, lenient=lenient, unused=unused)
    points = _points(layer)
    return dataclasses.replace(
        sites,
        coordinates=points,
        crs=layer.crs,
        node_tags=Tags.of({**sites.node_tags.columns, **layer.provenance}, len(points)),
        notes=[*layer.notes, *sites.notes],
        outlines=np.where(layer.dimensions == 2, layer.geometry, np.array(None)),
    )


def _with_all_ids(layer: Layer) -> Layer:
    """Generate the ids that are missing from an id column, as for features just added in a GIS."""
    for column in roles.matches(names := list(layer.columns), "id", {}):
        ids = layer.texts(names[column])
        if 0 < len(blank := np.flatnonzero(ids == "")) < len(ids):
            ids[blank] = [f"feature-{layer.number(at)}" for at in blank]
            note = f"Named {count(len(blank), 'feature')} with no id, such as {ids[blank[0]]!r}."
            layer = layer._replace(columns={**layer.columns, names[column]: ids}).noted(note)
    return layer


def _points(layer: Layer) -> Floats:
    """Return each feature's point. An area's is its centroid, unless that lies outside it."""
    geometry, dimensions = layer.geometry, layer.dimensions
    is_several = (dimensions == 0) & (shapely.get_num_coordinates(geometry) > 1)
    faults = {
        "it has no geometry; --skip-empty leaves such features out": dimensions < 0,
        "it is a line, where a point or an area is needed": dimensions == 1,
        "it is several points; make a feature of each": is_several,
    }
    for cause, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{layer.where(wrong.argmax())}: {cause}")
    layer.check_points(*shapely.get_coordinates(geometry, return_index=True))
    centres = shapely.centroid(geometry)
    areas = np.flatnonzero((dimensions == 2) & shapely.is_valid(geometry))
    outside = areas[~shapely.intersects(geometry[areas], centres[areas])]
    centres[outside] = shapely.point_on_surface(geometry[outside])
    points = shapely.get_coordinates(centres)
    if (stray := stray_origin(points, layer.crs)) is not None:
        raise InputError(
            f"{layer.where(stray)}: (0, 0) is far from all others, and looks like a "
            "placeholder for a missing place; move the feature or delete it"
        )
    return points
