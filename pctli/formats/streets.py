"""Street maps, and clients and sites joined to any network. ``street/`` loads only when needed."""

from pctli.extras import require_extra
from pctli.formats.draft import Draft
from pctli.formats.options import STREET_OPTIONS, ReadOptions
from pctli.formats.source import Source
from pctli.formats.tables.table import Table


def read(source: Source | Table, options: ReadOptions) -> Draft:
    """Read a file of geodata, or a table with a column of well-known text."""
    require_extra("geo", "reading geodata")
    from pctli.formats.street.reading import read_geodata

    options.refuse_all_but(STREET_OPTIONS, "geodata")
    return read_geodata(source, options)


def with_places(draft: Draft, options: ReadOptions) -> Draft:
    """Join the clients and sites of the options, if there are any, to a network."""
    if options.clients is None and options.sites is None:
        return draft
    require_extra("geo", "joining clients and sites")
    from pctli.formats.street.joining import join_places

    return join_places(draft, options)
