"""Street maps, and clients and sites joined to any network. The geo extra loads on first use."""

from pctli._util import require_extra
from pctli.io.draft import Draft
from pctli.io.options import STREET_OPTIONS, ReadOptions, check_joining
from pctli.io.source import Source
from pctli.io.tables.roads import keep_diggable
from pctli.io.tables.table import Table


def read(source: Source | Table, options: ReadOptions) -> Draft:
    """Read a file of geodata, or a table with a column of well-known text."""
    require_extra("geo", "reading geodata")
    from pctli.io.streets.network import read_geodata

    options.refuse_all_but(STREET_OPTIONS, "geodata")
    return read_geodata(source, options)


def with_places(draft: Draft, options: ReadOptions) -> Draft:
    """Keep a network's roads that may be dug, and join the options' clients and sites to them."""
    check_joining(options)
    off_ground = keep_diggable(draft, options)
    if not options.has_drops:
        return draft
    require_extra("geo", "joining clients and sites")
    from pctli.io.streets.connections import join_places

    return join_places(draft, options, off_ground)
