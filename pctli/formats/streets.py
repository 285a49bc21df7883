"""The way to ``pctli.geo``, for street maps and for clients and sites joined to a network.

It is the only place where a reader looks down to that package, and does so only when called.
"""

from pctli.errors import InputError
from pctli.formats.draft import Draft
from pctli.formats.options import ReadOptions
from pctli.formats.source import Source


def read(source: Source, options: ReadOptions) -> Draft:
    """Read GeoJSON, a GeoPackage or a Shapefile."""
    from pctli.geo.extra import require_extra

    require_extra("reading geodata")
    from pctli.geo.reading import read_geodata

    draft = read_geodata(source, options)
    if options.all_links and draft.metric is None:
        raise InputError("--all-links does not apply to streets")
    return draft


def with_places(draft: Draft, options: ReadOptions) -> Draft:
    """Join the clients and sites of the options, if there are any, to a network."""
    if options.clients is None and options.sites is None:
        return draft
    from pctli.geo.extra import require_extra

    require_extra("joining clients and sites")
    from pctli.geo.reading import join_places

    return join_places(draft, options)
