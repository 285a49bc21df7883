"""Street maps, and clients and sites joined to any network. ``street/`` loads only when needed."""

from pctli.errors import InputError
from pctli.extras import require_extra
from pctli.formats.draft import Draft
from pctli.formats.options import ReadOptions
from pctli.formats.source import Source


def read(source: Source, options: ReadOptions) -> Draft:
    """Read GeoJSON, a GeoPackage or a Shapefile."""
    require_extra("geo", "reading geodata")
    from pctli.formats.street.reading import read_geodata

    draft = read_geodata(source, options)
    if options.all_links and draft.metric is None:
        raise InputError("--all-links does not apply to streets")
    return draft


def with_places(draft: Draft, options: ReadOptions) -> Draft:
    """Join the clients and sites of the options, if there are any, to a network."""
    if options.clients is None and options.sites is None:
        return draft
    require_extra("geo", "joining clients and sites")
    from pctli.formats.street.joining import join_places

    return join_places(draft, options)
