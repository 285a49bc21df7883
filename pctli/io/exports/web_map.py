"""A plan as one HTML page to pan and zoom. It holds all that it needs and fetches nothing."""

import html
import json
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from pandas import DataFrame

from pctli._util import amount
from pctli.geometry import ground
from pctli.geometry.courses import Courses, courses_of
from pctli.geometry.ground import known_points
from pctli.io.exports.bill import Bill, bill_of, cable_lengths
from pctli.io.exports.map_drawing import MapDrawing
from pctli.plots.changes import Changes
from pctli.plots.layout import bowed, with_places
from pctli.plots.marks import is_sparse, shades, unused_sites
from pctli.problem import Instance, Result, Service, service_of
from pctli.problem.credit import credit_for

#: The map's longer side in the page's units, which are whole numbers.
_MAP_SIDE = 1_000_000
_MOST_FACILITY_ROWS = 200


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


def write_map(result: Result, path: Path) -> None:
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
    rows |= {name: facts[name] for name in ("status", "gap", "method", "notes") if name in facts}
    write_page(service, rows, path)


def write_page(
    service: Service, facts: Mapping[str, str], path: Path, changes: Changes | None = None
) -> None:
    """Write a plan, or its changes, as plain SVG. A script adds panning, zooming and details."""
    placed, costing, bill = with_places(service, changes), service.costing, bill_of(service)
    instance = bowed(placed, service, changes)
    assert instance.coordinates is not None
    page, shade = _Page(instance), shades(service)
    places = page(Courses.of_points(instance.coordinates))
    unused = unused_sites(service)
    if changes and len(instance.candidates) == instance.node_count:
        unused = changes.closed
    dropped = changes.dropped if changes else unused[:0]
    ids = np.array(instance.ids, object)
    tables = bill._asdict() | {
        "sites": DataFrame({"unused site": ids[unused], "opening_cost": instance.opening[unused]}),
        "dropped": DataFrame({"dropped from": ids[instance.tail[dropped]]}),
    }
    tables["dropped"]["to"] = ids[instance.head[dropped]]
    shapes = {
        "facilities": [places[node] for node in costing.facilities],
        "clients": [places[node] for node in instance.clients],
        "trenches": page(courses_of(instance, costing.edge)),
        "sites": [places[node] for node in unused],
        "dropped": page(courses_of(instance, dropped)),
    }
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
    drawing.plan(shade, is_grey=changes is not None)
    if changes:
        drawing.changes(changes, places, lambda edges: page(courses_of(instance, edges)))
    for name, pixels in drawing.sizes.items():
        data[name]["radius"] = pixels / 2
    # Those on columns name the planner's own folders, and mean nothing to a client.
    notes = [note for note in instance.notes if not note.startswith("Columns of")]
    cells = (map(html.escape, row) for row in facts.items())
    text = Template(_asset("map.html")).substitute(
        title=html.escape(instance.name or "Plan"),
        box=_box([shape for name in shapes.keys() - {"sites"} for shape in shapes[name]]),
        drawing="\n".join(drawing.paths),
        key="".join(drawing.key),
        credit=credit_for(instance),
        summary="".join(f"<tr><th>{name}<td>{text}" for name, text in cells),
        facilities=_facility_rows(bill, drawing.colours[shade[costing.facilities]]),
        notes="".join(f"<li>{html.escape(note)}" for note in notes) or "<li>None.",
        data=json.dumps(data, separators=(",", ":")).replace("<", r"\u003c"),
        script=_asset("map.js"),
    )
    path.write_text(text, encoding="utf-8", errors="replace")


def _box(shapes: list[list[int]]) -> str:
    """Return the first view: the plan with a margin, since the streets may reach far beyond it."""
    points = np.reshape([number for shape in shapes for number in shape] or [0, 0], (-1, 2))
    size = np.ptp(points, axis=0)
    margin = max(0.06 * size.max(), 10) if size.any() else _MAP_SIDE / 2
    return " ".join(f"{n:.0f}" for n in (*points.min(axis=0) - margin, *size + 2 * margin))


def _asset(name: str) -> str:
    return files("pctli.io.exports").joinpath(name).read_text(encoding="utf-8")


def _facility_rows(bill: Bill, colours: np.ndarray) -> str:
    rows = [
        f'<tr><th><button data-facility="{number}">'
        f'<i style="background:{colours[number]}"></i>'
        f"{html.escape(row.get('name') or row['facility'])}</button>"
        f"<td>{row['clients']:,}<td>{_load(row)}<td>{_number(row['cost'])}"
        for number, row in enumerate(bill.facilities.head(_MOST_FACILITY_ROWS).to_dict("records"))
    ]
    if (more := len(bill.facilities) - len(rows)) > 0:
        rows.append(f"<tr><th>and {more:,} more<td><td><td>")
    return "\n".join(rows)


def _load(facility: Any) -> str:
    capacity = facility.get("capacity", np.nan)
    return amount(facility["demand"]) + ("" if np.isnan(capacity) else f"/{amount(capacity)}")


def _number(value: float) -> str:
    return f"{value:,.2f}" if 1 <= value < 1e15 else f"{value:.4g}"
