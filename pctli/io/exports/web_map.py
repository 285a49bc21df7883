"""A plan as one HTML page to pan and zoom. It holds all that it needs and fetches nothing."""

import html
import json
from collections.abc import Iterator
from importlib.resources import files
from itertools import compress
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from pctli._util import amount
from pctli.geometry import ground
from pctli.geometry.courses import Courses, courses_of
from pctli.geometry.ground import known_points
from pctli.io.exports.bill import Bill, bill_of
from pctli.plots.layout import with_places
from pctli.plots.marks import dot_size, is_sparse, shades, square_size, trench_widths
from pctli.plots.theme import FAINT, INK, LEFT_OUT, TREE_COLOURS
from pctli.problem import Floats, Instance, Numbers, Result, Service, service_of

#: The map's longer side in the page's units, which are whole numbers.
_MAP_SIDE = 1_000_000
_PIXELS_PER_POINT = 1.5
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
    """Write the page. The plan is plain SVG; a script adds panning, zooming and details."""
    service = service_of(result)
    instance, costing, bill = with_places(service), service.costing, bill_of(service)
    assert instance.coordinates is not None
    page, shade = _Page(instance), shades(service)
    places = page(Courses.of_points(instance.coordinates))
    shapes = {
        "facilities": [places[node] for node in costing.facilities],
        "clients": [places[node] for node in instance.clients],
        "trenches": page(courses_of(instance, costing.edge)),
    }
    background = []
    if is_sparse(instance) and instance is service.instance:
        streets = page(courses_of(instance, np.arange(instance.edge_count)))
        background.append(_path(streets, FAINT, 1.2, "network"))
    if len(instance.candidates) < instance.node_count:
        closed = np.setdiff1d(instance.candidates, costing.facilities)
        background += _rimmed([places[node] for node in closed], "white", "#777", 8, "candidates")
    data: dict[str, Any] = {
        name: {"shapes": shapes[name], **json.loads(table.to_json(orient="split", index=False))}
        for name, table in bill._asdict().items()
    }
    into = np.full(instance.node_count, -1)
    into[costing.child] = np.arange(len(costing.child))
    starts: Any = costing.facilities, instance.clients, costing.parent
    # Each item's next trench on the way to its facility, and which facility that is.
    for name, nodes in zip(Bill._fields, starts, strict=True):
        data[name]["above"] = into[nodes].tolist()
        data[name]["tree"] = service.tree[nodes].tolist()
    data["metres"] = page.unit if instance.crs else None
    text = Template(_asset("map.html")).substitute(
        title=html.escape(instance.name or "Plan"),
        box=_box([*shapes["trenches"], *shapes["facilities"]]),
        drawing="\n".join([*background, *_drawing(service, shapes, shade)]),
        summary=_summary(result, bill),
        facilities=_facility_rows(bill, shade[costing.facilities]),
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


def _drawing(service: Service, shapes: dict[str, list[list[int]]], shade: Numbers) -> Iterator[str]:
    """Yield one path for each colour and width, which keeps a large map quick."""
    instance, costing = service.instance, service.costing

    def groups(name: str, nodes: Any, sizes: Floats | float) -> Iterator[tuple[Any, str, float]]:
        members: dict[tuple[str, float], list[list[int]]] = {}
        pixels = np.broadcast_to(_PIXELS_PER_POINT * sizes, len(nodes)).tolist()
        for shape, number, size in zip(shapes[name], shade[nodes], pixels, strict=True):
            if number >= 0:
                members.setdefault((TREE_COLOURS[number], size), []).append(shape)
        return ((group, colour, size) for (colour, size), group in members.items())

    for group in groups("trenches", costing.child, trench_widths(service, costing.cables)):
        yield _path(*group, "trenches")
    for group in groups("clients", instance.clients, max(dot_size(instance), 2)):
        yield _path(*group, "clients")
    if left_out := list(compress(shapes["clients"], shade[instance.clients] < 0)):
        size = _PIXELS_PER_POINT * max(dot_size(instance), 3)
        yield from _rimmed(left_out, "white", LEFT_OUT, size, "unserved")
    opened = costing.facilities
    for places, colour, size in groups("facilities", opened, square_size(len(opened))):
        yield from _rimmed(places, colour, INK, size, "facilities")


def _rimmed(places: list[list[int]], fill: str, rim: str, size: float, kind: str) -> list[str]:
    return [_path(places, rim, size + 3, kind), _path(places, fill, size, kind)]


def _path(shapes: list[list[int]], colour: str, width: float, kind: str) -> str:
    # A point is a line of no length, whose cap is a mark of the same size at every zoom.
    steps = "".join("M" + " ".join(map(str, s)) + "h0" * (len(s) == 2) for s in shapes if s)
    return f'<path class="{kind}" stroke="{colour}" stroke-width="{width:.2f}" d="{steps}"/>'


def _summary(result: Result, bill: Bill) -> str:
    facts = result.summary()
    costs = {"cost": result.cost, **(result.breakdown._asdict() if result.breakdown else {})}
    rows = {name: _number(cost or 0) for name, cost in costs.items()}
    if result.instance.unserved_cost is not None:
        rows["clients left out"] = f"{len(result.unserved):,}"
    for name, *_ in result.instance.catalogue:
        length = bill.trenches["length"][bill.trenches["cable_type"] == name].sum()
        rows[f"cable type {name}"] = f"{length:,.1f}" + " m" * bool(result.instance.crs)
    rows |= {name: facts[name] for name in ("status", "gap", "method", "notes") if name in facts}
    cells = (map(html.escape, row) for row in rows.items())
    return "".join(f"<tr><th>{name}<td>{text}" for name, text in cells)


def _facility_rows(bill: Bill, shade: Numbers) -> str:
    rows = [
        f'<tr><th><button data-facility="{number}">'
        f'<i style="background:{TREE_COLOURS[shade[number]]}"></i>'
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
