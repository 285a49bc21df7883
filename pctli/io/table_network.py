"""A table as a network: either sites, any two of which a trench may join, or edges."""

import dataclasses
import re
from typing import Any

from pctli._util import InputError
from pctli.io import streets
from pctli.io.draft import Draft
from pctli.io.options import JOINING_OPTIONS, TABLE_OPTIONS, ReadOptions
from pctli.io.source import Source
from pctli.io.streets import with_places
from pctli.io.tables import roles
from pctli.io.tables.coordinates import refuse_bare_degrees
from pctli.io.tables.edges import edge_draft, nodes_for
from pctli.io.tables.geometry import holds_shapes, kinds_in
from pctli.io.tables.inputs import opened, table_in
from pctli.io.tables.matrix import edges_of, is_matrix
from pctli.io.tables.outbuildings import read_clients
from pctli.io.tables.sites import frame_crs
from pctli.io.tables.table import Table, text_of

_MOMENT = re.compile(r"\d{1,2}:\d\d|\d{4}-\d\d-\d\d|\d{1,2}[./]\d{1,2}[./]\d{2,4}\b")
_SURELY_A_NODE = re.compile("node|id$|^(from|u|tail|src|source|von)$")


def read(source: Source, options: ReadOptions) -> Draft:
    """Read a site table, an edge table, a matrix or well-known text. The columns decide which."""
    table = table_in(source, options)
    if is_matrix(table, options):
        table, directed = edges_of(table, options)
        return edge_network(table, dataclasses.replace(options, directed=directed))
    if _holds_edges(table, options):
        return edge_network(table, options)
    return streets.read(table, options) if holds_shapes(table) else site_network(table, options)


def site_network(table: Any, options: ReadOptions) -> Draft:
    """Return the network of a site table."""
    options.refuse_all_but(
        (*TABLE_OPTIONS, "all_links", "skip_empty", "skip_outbuildings"), "a site table"
    )
    chosen = {role for role, name in (options.columns or {}).items() if name}
    for role in chosen & (roles.EDGE_ROLES.keys() - roles.NODE_ROLES.keys()):
        raise InputError(f"--column {role} does not apply to a site table")
    placed = dataclasses.replace(options, crs=frame_crs(table) or options.crs)
    with opened(table, options) as rows:
        sites, _ = read_clients(rows, placed)
    refuse_bare_degrees(sites, options)
    return sites.linked()


def edge_network(table: Table, options: ReadOptions, crs: Any = None) -> Draft:
    """Return the network of an edge table, with the options' node table, clients and sites."""
    accepted = (*TABLE_OPTIONS, *JOINING_OPTIONS, "nodes", "directed", "no_dig")
    options.refuse_all_but(accepted, "an edge table")
    table.take(["directed"] * table.has("directed"))
    if "directed" in table.used and not options.directed and table.flags("directed").any():
        raise InputError(
            "its column directed may speak of the trenches or only of the traffic; give "
            "--directed if every trench runs one way, or --column directed= if none does"
        )
    nodes = None if options.nodes is None else nodes_for(table, options.nodes, options)
    named = {role for role, name in table.chosen.items() if name} - {"directed", *roles.EDGE_ROLES}
    if named and nodes is None and not options.has_drops:
        raise InputError(f"--column {min(named)} needs a node table: add --nodes")
    draft = edge_draft(table, nodes, options, crs)
    if options.crs and draft.coordinates is None:
        raise InputError("--crs needs coordinates: add a node table that has them with --nodes")
    return with_places(draft, options)


def _holds_edges(table: Table, options: ReadOptions) -> bool:
    if (stated := (options.format or "").lower()) in ("sites", "edges"):
        return stated == "edges"
    kinds = kinds_in(table)
    placed = table.has("x", "y") or table.has("lon", "lat") or bool(kinds - {"linestring"})
    if options.nodes is not None and (table.has("from", "to") or not placed):
        return True
    if table.has("from", "to") and (placed or kinds):
        return _ends_are_nodes(table, placed)
    return not (placed or kinds) and any(map(table.has, ("from", "to", "length")))


def _ends_are_nodes(table: Table, placed: bool) -> bool:
    """Tell whether columns such as ``start`` and ``end`` hold nodes, and not, say, times."""
    columns = [roles.matches(table.header, role, table.chosen)[0] for role in ("from", "to")]
    starts, ends = (list(map(text_of, table.column(column))) for column in columns)
    if table.chosen.keys() & {"from", "to"}:
        return True
    if all(_MOMENT.match(text) for text in starts + ends if text):
        return False
    if not placed:
        return True
    is_sure = _SURELY_A_NODE.search(roles.key(table.header[columns[0]]))
    is_varied = len(set(starts)) > 1 or len(set(ends)) == len(ends)
    if not (is_sure and is_varied and (table.has("length") or table.has("trench"))):
        advice = "choose with --format sites or --format edges"
        raise InputError(f"its columns fit both a site table and an edge table; {advice}")
    table.notes.append("It was read as edges; --format sites takes each row for a place instead.")
    return True
