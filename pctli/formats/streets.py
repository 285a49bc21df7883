"""The way to ``pctli.geo``, for street maps and for clients and sites joined to a network."""

import importlib.util

from pctli.errors import InputError
from pctli.formats.documents import check_nesting
from pctli.formats.draft import Draft
from pctli.formats.options import ReadOptions
from pctli.formats.source import Source


def read(source: Source, options: ReadOptions) -> Draft:
    """Read GeoJSON, a GeoPackage or a Shapefile."""
    _need_geo("geodata")
    from pctli.geo.reading import read_geodata

    if source.head.startswith("{"):
        check_nesting(source.text.encode("utf-8", "replace"))
    return read_geodata(source.name, options)


def with_places(draft: Draft, options: ReadOptions) -> Draft:
    """Join the clients and sites of the options, if there are any, to a network."""
    if options.clients is None and options.sites is None:
        if options.tolerance is not None:
            raise InputError("--tolerance applies only to street maps, clients and sites")
        return draft
    _need_geo("joining clients and sites")
    from pctli.geo.reading import join_places

    return join_places(draft, options)


def _need_geo(job: str) -> None:
    if not all(map(importlib.util.find_spec, ("geopandas", "pyogrio", "shapely"))):
        raise InputError(f"{job} needs the geo extra: pip install 'pctli[geo]'")
