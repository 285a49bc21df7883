"""Tables with a row for each link, alone or with a node table."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from pctli._util import InputError, count
from pctli.geometry.courses import courses_of
from pctli.geometry.ground import crs_name, is_located, metric_of
from pctli.io.draft import Draft
from pctli.io.draft.conversion import length_scale, measured_unit, multiply_rates, take_reach
from pctli.io.draft.idle import changed_nothing
from pctli.io.options import ReadOptions
from pctli.io.rules.headers import LENGTHS, unit_in
from pctli.io.rules.units import Units
from pctli.io.tables import roles
from pctli.io.tables.coordinates import refuse_bare_degrees
from pctli.io.tables.geometry import lines_in, stated_system
from pctli.io.tables.map_tags import MapTags
from pctli.io.tables.sites import Sites, read_sites
from pctli.io.tables.table import Table
from pctli.problem import Bools, Floats
from pctli.problem.instance import EDGE_ATTRIBUTES

#: Stated lengths within this range of the measured ones are taken to be in the same unit.
SAME_UNIT = (0.7, 1.5)
#: Stated length over measured length, for the usual pairs of metres, kilometres, miles and feet.
_UNIT_RATIOS = (1, 1e-3, 1 / 1609.344, 1 / 5280, 1 / 0.3048, 0.3048, 0.3048e-3)


def nodes_for(edges: Table, given: Any, options: ReadOptions) -> Sites:
    """Read the node table that goes with an edge table."""
    is_measured = not (edges.has("length") or edges.has("trench", "cable"))
    return read_sites(
        given, options, None, name="nodes", lenient=options.has_drops, is_measured=is_measured
    )


def edge_draft(table: Table, nodes: Sites | None, options: ReadOptions, crs: Any = None) -> Draft:
    """Add a table's edges to ``nodes``. Without them, the nodes are those that the edges name."""
    table.take(roles.EDGE_ROLES)
    if not table.used.keys() >= {"from", "to"}:
        raise InputError(
            f"it needs the columns from and to, and has {table.listing()}; "
            "name them with --column from=NAME --column to=NAME"
        )
    _refuse_price_or_length(table)
    starts, ends = table.ids("from"), table.ids("to")
    if nodes is not None:
        draft: Draft = nodes
    elif not table.size:
        raise InputError("the table has a header but no rows")
    else:
        in_order = (name for pair in zip(starts, ends, strict=True) for name in pair)
        draft = Draft(ids=list(dict.fromkeys(in_order)))
        table.notes += _lookalikes(draft.ids, table)
    index = {name: node for node, name in enumerate(draft.ids)}
    draft.tail = _numbers(table, "from", starts, index, nodes)
    draft.head = _numbers(table, "to", ends, index, nodes)
    draft.directed = options.directed
    draft.assign(table.attributes(EDGE_ATTRIBUTES.keys() - {"length"}))
    if "length" in table.used:
        draft.length = table.numbers("length", np.nan)
    units = table.units()
    take_reach(draft, table.setting("max_distance"), units.pop("max_distance", None))
    draft.units.update(units)
    stated = stated_system(table, "line") if "line" in table.used else None
    if (crs := stated or crs or options.crs) is not None:
        draft.crs = draft.crs or crs_name(crs)
        if "line" in table.used and draft.crs != crs_name(crs):
            raise InputError("the coordinate systems of the edges and of the nodes differ")
    if "line" in table.used:
        _take_shapes(draft, table)
    has_rates = units.is_rate("trench") or units.is_rate("cable")
    if options.has_drops:
        refuse_bare_degrees(draft, options)
    if draft.length is None and (draft.trench is None or draft.cable is None or has_rates):
        draft.length = _measured(draft, table, options)
        draft.units.update(Units([("length", measured_unit(draft))]))
        table.notes.append("With no length column, lengths were measured from the coordinates.")
    elif draft.length is not None and np.isnan(draft.length).any():
        draft.length = _completed(draft.length, draft, table, options)
    multiply_rates(draft)
    diggable = ~forbidden(table, options)
    draft.notes = table.description() + draft.notes
    draft.edge_tags = table.tags()
    if not diggable.all():
        if draft.coordinates is not None:
            barriers = ~diggable & (MapTags.of(table).levels() == 0)
            closed = courses_of(draft, np.flatnonzero(barriers)).split()
            draft.closed_streets = [line[:, :2] for line in closed if is_located(line).all()]
        draft.keep_edges(np.flatnonzero(diggable).tolist())
    return draft


def _refuse_price_or_length(table: Table) -> None:
    """Ask about a name such as ``cost_km``: a cost in km is a length, and one for a km a price."""
    if "length" not in table.used or "length" in table.chosen:
        return
    name = table.header[table.used["length"]]
    if roles.key(name) == "cost" and (unit := unit_in(name)) and LENGTHS.keys() & set(unit.of):
        raise InputError(
            f"{name!r} may be a length or a price for each unit of length; "
            f"give --column 'length={name[:40]}', or rename it as in cost_per_km"
        )


def forbidden(table: Table, options: ReadOptions) -> Bools:
    """Mark the rows whose street may not be dug."""
    if not options.no_dig:
        return np.zeros(table.size, bool)
    table.take_named("no_dig", options.no_dig, "--no-dig")
    marks = table.flags("no_dig")
    note = f"Left out {count(int(marks.sum()), 'street')} that may not be dug."
    table.notes.append(note if marks.any() else changed_nothing("no_dig", "no street has a yes"))
    return marks


def _numbers(
    table: Table, role: str, names: list[str], index: dict[str, int], nodes: Sites | None
) -> np.ndarray:
    try:
        return np.fromiter(map(index.__getitem__, names), np.int64, len(names))
    except KeyError as error:
        [name] = error.args
    near = [known for known in index if _loosely(known) == _loosely(name)]
    hint = f", which has {near[0]!r}" if near else ""
    if nodes is not None and nodes.numbered:
        hint = ", which has no id column; name one with --column id=NAME"
    table.fail(names.index(name), role, f"is not in the node table{hint}")


def _spelling(name: str) -> str:
    """Normalise an id that a program has rewritten: 7 as 7.0, or an accent as its own character."""
    return unicodedata.normalize("NFC", name).removesuffix(".0")


def _loosely(name: str) -> str:
    return _spelling(name).casefold().lstrip("0")


def _lookalikes(ids: Sequence[str], table: Table) -> list[str]:
    """Refuse two spellings of one id. Return a note on ids that differ only in case or zeros."""
    seen: dict[str, str] = {}
    remarks = []
    for name in ids:
        if (other := seen.setdefault(_loosely(name), name)) == name:
            continue
        if _spelling(other) == _spelling(name):
            role = "from" if name in table.texts("from") else "to"
            cause = f"is another spelling of {other!a}; write a node's id one way"
            table.fail(table.texts(role).index(name), role, cause)
        remarks.append(f"Ids are text, so {other!r} and {name!r} are two nodes.")
    return remarks[:1]


def _take_shapes(draft: Draft, table: Table) -> None:
    """Store each line's inner vertices. If the nodes have no coordinates, its ends give them."""
    lines = lines_in(table)
    if draft.coordinates is None:
        draft.coordinates = np.full((len(draft.ids), 2), np.nan)
        for edge, line in lines.items():
            draft.coordinates[[draft.tail[edge], draft.head[edge]]] = line[[0, -1]]
    for edge, line in lines.items():
        nodes = draft.coordinates[[draft.tail[edge], draft.head[edge]], :2]
        forward, backward = (np.abs(line[ends] - nodes).sum() for ends in ([0, -1], [-1, 0]))
        extent = np.abs(np.diff(line, axis=0)).sum() + np.ptp(nodes, axis=0).sum()
        if min(forward, backward) > extent:
            cause = "lies far from its nodes; --column line= leaves the column out"
            table.fail(edge, "line", cause)
        if len(line) > 2:
            draft.shapes[edge] = line[1:-1] if forward <= backward else line[-2:0:-1]


def _completed(length: Floats, draft: Draft, table: Table, options: ReadOptions) -> Floats:
    """Measure the links that give no length, in the unit of those that do."""
    blank = np.isnan(length)
    if draft.coordinates is None or np.isnan(draft.coordinates).any():
        cause = "must be a number, unless --nodes gives coordinates to measure it by"
        table.fail(int(blank.argmax()), "length", cause)
    measured = _measured(draft, table, options)
    both = (length > 0) & (measured > 0)
    ratio = float(np.median(length[both] / measured[both])) if both.any() else 1.0
    fitting = [unit for unit in _UNIT_RATIOS if SAME_UNIT[0] < ratio / unit < SAME_UNIT[1]]
    likeliest = min(fitting, key=lambda unit: abs(np.log(ratio / unit)), default=ratio)
    scale = length_scale(draft) or likeliest
    unit = f", times {scale:.4g} as the others are" * (scale != 1)
    table.notes.append(f"Measured {count(int(blank.sum()), 'link')} with no length{unit}.")
    return np.where(blank, scale * measured, length)


def _measured(draft: Draft, table: Table, options: ReadOptions) -> Floats:
    """Measure each edge from node to node, along its line where it has one."""
    points = draft.coordinates
    if not table.size:
        return np.empty(0)
    if points is None or np.isnan(points).any():
        raise InputError(
            f"it needs the column length, or trench and cable, and has {table.listing()}"
            "; name one with --column length=NAME, or give the nodes coordinates with --nodes"
        )
    refuse_bare_degrees(draft, options)
    length = metric_of(points, draft.crs).between(draft.tail, draft.head)
    if draft.shapes:
        bent = np.array(list(draft.shapes))
        courses = courses_of(draft, bent)
        vertices, edge = courses.points[:, :2], bent[courses.owners]
        steps = np.flatnonzero(edge[1:] == edge[:-1])
        length[bent] = 0
        np.add.at(length, edge[steps], metric_of(vertices, draft.crs).between(steps, steps + 1))
    return length
