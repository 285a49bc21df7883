"""A table as a network: sites that any trench may join, or edges."""

from typing import Any

from pctli.errors import InputError
from pctli.formats.draft import Draft
from pctli.formats.options import JOINING_OPTIONS, TABLE_OPTIONS, ReadOptions
from pctli.formats.source import Source
from pctli.formats.streets import with_places
from pctli.formats.tables import roles
from pctli.formats.tables.edges import edge_draft
from pctli.formats.tables.loading import table_in
from pctli.formats.tables.sites import read_sites
from pctli.formats.tables.table import Table


def read(source: Source, options: ReadOptions) -> Draft:
    """Read a site table or an edge table, whichever its columns show."""
    table = table_in(source, options)
    return (
        edge_network(table, options)
        if _holds_edges(table, options)
        else site_network(table, options)
    )


def site_network(table: Any, options: ReadOptions) -> Draft:
    """Return the network of a site table."""
    options.refuse_all_but((*TABLE_OPTIONS, "all_links"), "a site table")
    for role in (roles.EDGE_ROLES.keys() - roles.NODE_ROLES.keys()) & {
        r for r, name in (options.columns or {}).items() if name
    }:
        raise InputError(f"--column {role} does not apply to a site table")
    sites = read_sites(table, options)
    if options.crs and "lon" in sites.columns and sites.crs != options.crs:
        sites.notes.append("--crs changed nothing: longitude and latitude are read as EPSG:4326.")
    return sites.linked()


def edge_network(table: Table, options: ReadOptions, crs: Any = None) -> Draft:
    """Return the network of an edge table, with the options' node table, clients and sites."""
    options.refuse_all_but((*TABLE_OPTIONS, *JOINING_OPTIONS, "nodes", "directed"), "an edge table")
    joining = options.clients is not None or options.sites is not None
    if options.nodes is None:
        nodes = None
        for role in () if joining else table.chosen.keys() - roles.EDGE_ROLES.keys():
            raise InputError(f"--column {role} needs a node table: add --nodes")
    else:
        nodes = read_sites(options.nodes, options, None, name="nodes", lenient=joining)
    draft = edge_draft(table, nodes, options, crs)
    if options.crs and draft.coordinates is None:
        raise InputError("--crs needs coordinates: add a node table that has them with --nodes")
    return with_places(draft, options)


def _holds_edges(table: Table, options: ReadOptions) -> bool:
    if (stated := (options.format or "").lower()) in ("sites", "edges"):
        return stated == "edges"
    placed = table.has("x", "y") or table.has("lon", "lat")
    if placed and table.has("from", "to"):
        if not (table.has("length") or table.has("trench") or options.nodes is not None):
            raise InputError(
                "its columns fit both a site table and an edge table; "
                "choose with --format sites or --format edges"
            )
        return True
    linked = table.has("from") or table.has("to") or options.nodes is not None
    return not placed and (linked or table.has("length"))
