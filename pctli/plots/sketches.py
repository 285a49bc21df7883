"""Small SVG pictures for sliders, whose many frames would be slow and large in matplotlib."""

import html
from collections.abc import Iterable

import numpy as np

from pctli._util import InputError
from pctli.plots.theme import FAINT, INK, PALETTE
from pctli.problem import Breakdown, Instance, Result, service_of

_SVG_WIDTH, _SVG_HEIGHT, _SVG_MARGIN = 640, 420, 16


class Sketch:
    """A network with coordinates, faint, on which to draw by node number."""

    def __init__(self, instance: Instance) -> None:
        if instance.coordinates is None or np.isnan(instance.coordinates).any():
            raise InputError("a sketch needs the coordinates of every node")
        points = instance.coordinates[:, :2] * [1, -1]
        points = points - points.min(axis=0)
        room = np.array([_SVG_WIDTH, _SVG_HEIGHT]) - 2 * _SVG_MARGIN
        points = points / ((points.max(axis=0) / room).max() or 1)
        self._height = round(points[:, 1].max() + 2 * _SVG_MARGIN)
        corner = ((_SVG_WIDTH - points[:, 0].max()) / 2, _SVG_MARGIN)
        self._points = np.round(points + corner).astype(int)
        self._shapes: list[str] = []
        self.lines(zip(instance.tail, instance.head, strict=True), FAINT, 1)

    def lines(
        self, ends: Iterable[tuple[int, int]], colour: str, width: float, dashed: bool = False
    ) -> None:
        """Join pairs of nodes."""
        path = "".join("M{} {} {} {}".format(*self._points[[a, b]].flat) for a, b in ends)
        style = 'stroke-dasharray="5 4"' if dashed else 'stroke-linecap="round"'
        stroke = f'stroke="{colour}" stroke-width="{width:.1f}"'
        self._shapes.append(f'<path d="{path}" {stroke} {style}/>')

    def dots(self, nodes: Iterable[int], colour: str) -> None:
        """Mark clients."""
        self.lines(((node, node) for node in nodes), colour, 9)

    def squares(self, nodes: Iterable[int], colour: str) -> None:
        """Mark candidates or facilities."""
        path = "".join("M{} {}h14v14h-14z".format(*self._points[node] - 7) for node in nodes)
        self._shapes.append(f'<path d="{path}" fill="{colour}" stroke="{INK}"/>')

    def svg(self, description: str) -> str:
        """Return the picture, with ``description`` as its alt text."""
        return (
            f'<svg role="img" aria-label="{html.escape(description)}" '
            f'viewBox="0 0 {_SVG_WIDTH} {self._height}" '
            f'style="width:100%;max-height:55vh;background:white">{"".join(self._shapes)}</svg>'
        )


def plan_sketch(result: Result) -> str:
    """Draw a plan: a colour for each facility, and trenches as wide as their cable count."""
    service = service_of(result)
    instance, costing = service.instance, service.costing
    sketch = Sketch(instance)
    colours = [PALETTE[tree % len(PALETTE)] for tree in service.tree]
    for parent, child, cables in zip(costing.parent, costing.child, costing.cables, strict=True):
        sketch.lines([(parent, child)], colours[child], 1.5 + 14 * cables / instance.demand.sum())
    for colour in PALETTE:
        sketch.dots([node for node in instance.clients if colours[node] == colour], colour)
    sketch.squares(instance.candidates, "white")
    for node in costing.facilities:
        sketch.squares([node], colours[node])
    return sketch.svg(f"A plan that costs {costing.cost:,.0f}")


def cost_bar(breakdown: Breakdown) -> str:
    """Draw the parts of a cost as shares of one bar, with a key that adds up to the rounded sum."""
    parts = np.array(list(breakdown._asdict().values()))
    whole, bar, key = np.floor(parts), "", ""
    whole[np.argsort(whole - parts)[: round(parts.sum()) - int(whole.sum())]] += 1
    for name, cost, colour in zip(breakdown._asdict(), whole, PALETTE[::-1], strict=False):
        bar += f'<span style="flex:{getattr(breakdown, name):g};background:{colour}"></span>'
        key += f'<span><span style="color:{colour}">■</span> {name} {cost:,.0f}</span>'
    return (
        f'<div style="display:flex;height:1em;margin:.4em 0">{bar}</div>'
        f'<div style="display:flex;flex-wrap:wrap;column-gap:1.5em">{key}</div>'
    )
