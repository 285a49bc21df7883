"""A plan as one HTML page to pan and zoom. It holds all that it needs and fetches nothing."""

import dataclasses
import html
import json
from collections.abc import Collection, Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import numpy as np
from pandas import DataFrame

from pctli._util import amount
from pctli.geometry import ground
from pctli.geometry.courses import Courses, courses_of
from pctli.geometry.credit import credit_for
from pctli.geometry.ground import known_points
from pctli.io.exports.bill import Bill, bill_of, cable_lengths, with_tags
from pctli.io.exports.map_drawing import LAYER_OF, MapDrawing
from pctli.io.exports.privacy import hidden_columns, map_notes, without_folders
from pctli.io.tables.table import text_of
from pctli.plots.changes import Changes
from pctli.plots.layout import bowed, with_places
from pctli.plots.marks import is_sparse, shades, unused_sites
from pctli.problem import Instance, Result, Service, service_of
from pctli.problem.tags import Tags

#: The map's longer side in the page's units, which are whole numbers.
_MAP_SIDE = 1_000_000
_MOST_FACILITY_ROWS = 200
_OF_NODES, _OF_EDGES = ("facilities", "clients", "sites"), ("trenches", "dropped")


class Overlay(NamedTuple):
    """What the page of two plans adds: the changes, what a tap says of each, and warnings."""

    changes: Changes
    of_nodes: Mapping[int, str]
    of_edges: Mapping[int, str]
    warnings: Collection[str]


class _Page:
    """Converts an instance's coordinates to the page's, with north up."""

    def __init__(self, instance: Instance) -> None:
        assert instance.coordinates is not None
        bends = [np.asarray(shape)[:, :2] for shape in instance.shapes.values() if len(shape)]
        points = known_points(np.concatenate([instance.coordinates[:, :2], *bends]))
        self._plane = ground.Plane(points, instance.crs)
        flat = self._plane(points)
        self._corner = np.array([flat[:, 0].min(), flat[:, 1].max()])
        #: Metres, or the instance's own units, in one of the page's.
        self.unit = (np.ptp(flat, axis=0).max() or 1.0) / _MAP_SIDE

    def __call__(self, courses: Courses) -> list[list[int]]:
        """Return each course as ``[x, y, x, y, …]``; empty where a point is unknown."""
        placed = (self._plane(courses.points) - self._corner) * [1, -1] / self.unit
        return [
            part.ravel().astype(int).tolist() if np.isfinite(part).all() else []
            for part in Courses(placed.round(), courses.starts).split()
        ]


def write_map(result: Result, path: Path, map_columns: Collection[str]) -> None:
    """Write a plan's page."""
    service, facts = service_of(result), result.summary()
    outlay = service.outlay
    costs = {"cost to build" if outlay.apart else "cost": outlay.to_build, **outlay.parts}
    rows = {name: _number(cost) for name, cost in costs.items()}
    rows["clients served"] = f"{outlay.served:,} of {outlay.clients:,}"
    if outlay.apart:
        apart = outlay.apart | {"objective": service.costing.cost}
        rows |= {name: _number(cost) for name, cost in apart.items()}
    for name, length in cable_lengths(service).items():
        rows[f"cable type {name}"] = f"{length:,.1f}" + " m" * bool(result.instance.crs)
    rows |= {name: facts[name] for name in ("status", "gap", "method") if name in facts}
    if result.notes:
        rows["notes"] = " ".join(map(without_folders, result.notes))
    write_page(service, rows, path, map_columns)


def write_page(
    service: Service,
    facts: Mapping[str, str],
    path: Path,
    map_columns: Collection[str],
    overlay: Overlay | None = None,
) -> None:
    """Write a plan, or its changes, as plain SVG. A script adds panning, zooming and details."""
    changes = overlay.changes if overlay else None
    placed, costing = with_places(service, changes), service.costing
    instance, hidden = bowed(placed, service, changes), hidden_columns(placed, map_columns)
    assert instance.coordinates is not None
    page, shade = _Page(instance), shades(service)
    places, none = page(Courses.of_points(instance.coordinates)), np.zeros(0, int)
    # The node or the edge in each row of each layer.
    items: dict[str, Any] = {
        "facilities": costing.facilities,
        "clients": instance.clients,
        "trenches": costing.edge,
        "sites": np.union1d(unused_sites(service), changes.closed if changes else none),
        "dropped": changes.dropped if changes else none,
    }
    shapes = {name: [places[node] for node in items[name]] for name in _OF_NODES}
    shapes |= {name: page(courses_of(instance, items[name])) for name in _OF_EDGES}
    tables, changed = _tables(service, items, hidden), {}
    if overlay:
        for name, table in tables.items():
            told = overlay.of_nodes if name in _OF_NODES else overlay.of_edges
            table.insert(1 if name in _OF_NODES else 2, "change", [*map(told.get, items[name])])
        for kind, numbers in overlay.changes._asdict().items():
            changed[kind] = np.flatnonzero(np.isin(items[LAYER_OF[kind]], numbers))
    data: dict[str, Any] = {
        name: {"shapes": shapes[name], **json.loads(table.to_json(orient="split", index=False))}
        for name, table in tables.items()
    }
    into = np.full(instance.node_count, -1)
    into[costing.child] = np.arange(len(costing.child))
    starts: Any = costing.facilities, instance.clients, costing.parent
    # Each item's next trench on the way to its facility, and which facility that is.
    for name, nodes in zip(Bill._fields, starts, strict=True):
        data[name]["above"] = into[nodes].tolist()
        data[name]["tree"] = service.tree[nodes].tolist()
    data["metres"] = page.unit if instance.crs else None
    drawing = MapDrawing(service, shapes)
    if is_sparse(instance) and placed is service.instance:
        drawing.streets(page(courses_of(instance, np.arange(instance.edge_count))))
    drawing.closed_streets(page(Courses.of_lines(instance.closed_streets)))
    drawing.plan(shade, changed)
    data["stack"] = drawing.stack
    notes, warnings = map_notes(instance, hidden), overlay.warnings if overlay else ()
    cells = (map(html.escape, row) for row in facts.items())
    text = Template(_asset("map.html")).substitute(
        title=html.escape(instance.name or "Plan"),
        box=_box([shape for name in shapes.keys() - {"sites"} for shape in shapes[name]]),
        drawing="\n".join(drawing.paths),
        warnings="".join(f'<p class="warning">{html.escape(one)}</p>' for one in warnings),
        key="".join(drawing.key),
        credit=credit_for(instance),
        summary="".join(f"<tr><th>{name}<td>{text}" for name, text in cells),
        facilities=_facility_rows(tables["facilities"], drawing.colours[shade[costing.facilities]]),
        notes="".join(f"<li>{html.escape(note)}" for note in notes) or "<li>None.",
        data=json.dumps(data, separators=(",", ":")).replace("<", r"\u003c"),
        script=_asset("map.js"),
    )
    path.write_text(text, encoding="utf-8", errors="replace")


def _tables(service: Service, items: Mapping[str, Any], hidden: set[str]) -> dict[str, DataFrame]:
    """Return what a tap tells of each item, without the hidden columns."""
    instance, sites, dropped = service.instance, items["sites"], items["dropped"]
    nodes, edges = (_shown(tags, hidden) for tags in (instance.node_tags, instance.edge_tags))
    instance = instance.replace(node_tags=nodes, edge_tags=edges)
    bill = bill_of(dataclasses.replace(service, instance=instance))
    ids, names = np.array(instance.ids, object), np.array(instance.labels or instance.ids, object)
    unused = {"unused site": ids[sites], **({"name": names[sites]} if instance.labels else {})}
    unused["opening_cost"] = instance.opening[sites]
    ends = {"from": ids[instance.tail[dropped]], "to": ids[instance.head[dropped]]}
    return bill._asdict() | {
        "facilities": DataFrame(with_tags(dict(bill.facilities), nodes, items["facilities"])),
        "sites": DataFrame(with_tags(unused, nodes, sites)),
        "dropped": DataFrame(with_tags(ends, edges, dropped)),
    }


def _shown(tags: Tags | None, hidden: set[str]) -> Tags | None:
    """Keep the other columns, as text: a postcode is no number to round or to group."""
    if tags is None:
        return None
    kept = (name for name in tags.columns if name not in hidden)
    return Tags({name: [text_of(v) or None for v in tags.columns[name]] for name in kept}, tags.row)


def _box(shapes: list[list[int]]) -> str:
    """Return the first view: the plan with a margin, since the streets may reach far beyond it."""
    points = np.reshape([number for shape in shapes for number in shape] or [0, 0], (-1, 2))
    size = np.ptp(points, axis=0)
    margin = max(0.06 * size.max(), 10) if size.any() else _MAP_SIDE / 2
    return " ".join(f"{n:.0f}" for n in (*points.min(axis=0) - margin, *size + 2 * margin))


def _asset(name: str) -> str:
    return files("pctli.io.exports").joinpath(name).read_text(encoding="utf-8")


def _facility_rows(facilities: DataFrame, colours: np.ndarray) -> str:
    rows = [
        f'<tr><th><button data-facility="{number}">'
        f'<i style="background:{colours[number]}"></i>'
        f"{html.escape(row.get('name') or row['facility'])}</button>"
        f"<td>{row['clients']:,}<td>{_load(row)}<td>{_number(row['cost'])}"
        for number, row in enumerate(facilities.head(_MOST_FACILITY_ROWS).to_dict("records"))
    ]
    if (more := len(facilities) - len(rows)) > 0:
        rows.append(f"<tr><th>and {more:,} more<td><td><td>")
    return "\n".join(rows)


def _load(facility: Any) -> str:
    capacity = facility.get("capacity", np.nan)
    return amount(facility["demand"]) + ("" if np.isnan(capacity) else f"/{amount(capacity)}")


def _number(value: float) -> str:
    return f"{value:,.2f}" if 1 <= value < 1e15 else f"{value:.4g}"
