"""The SVG paths of the map. There is one for each colour and width, which keeps it quick."""

from collections.abc import Callable, Iterator
from itertools import compress
from typing import Any

import numpy as np

from pctli.plots.changes import KEPT, OF_EDGES, STYLES, Changes
from pctli.plots.marks import dot_size, square_size, trench_widths
from pctli.plots.theme import BUILT, CLOSED, FAINT, INK, LEFT_OUT, TREE_COLOURS
from pctli.problem import Floats, Numbers, Service

#: Each shape is ``[x, y, x, y, …]`` in the page's units.
Shapes = list[list[int]]
_PIXELS_PER_POINT = 1.5
_RIM = 3  # pixels, on both sides together


class MapDrawing:
    """Collects paths from the bottom up, and a line of the key for each kind that needs one."""

    def __init__(self, service: Service, shapes: dict[str, Shapes]) -> None:
        self._service, self._shapes = service, shapes
        self.paths: list[str] = []
        self.key: list[str] = []
        self.colours = np.array(TREE_COLOURS)
        #: The width of each kind of mark, in pixels.
        self.sizes = {
            "facilities": _PIXELS_PER_POINT * square_size(len(shapes["facilities"])),
            "clients": _PIXELS_PER_POINT * max(dot_size(service.instance), 2),
            "sites": 8.0,
        }

    def streets(self, shapes: Shapes) -> None:
        """Draw the network, faintly."""
        self._add(shapes, FAINT, 1.2, "network")

    def closed_streets(self, shapes: Shapes) -> None:
        """Draw the streets that may not be dug."""
        self._add(shapes, CLOSED, 2, "no-dig", "closed to digging")

    def plan(self, shade: Numbers, is_grey: bool) -> None:
        """Draw the plan, in a colour for each facility or all in grey."""
        instance, costing, shapes = self._service.instance, self._service.costing, self._shapes
        if is_grey:
            self.colours = np.full(len(TREE_COLOURS), KEPT)

        def groups(
            name: str, nodes: Any, sizes: Floats | float
        ) -> Iterator[tuple[Any, str, float]]:
            members: dict[tuple[str, float], Shapes] = {}
            pixels = np.broadcast_to(sizes, len(nodes)).tolist()
            for shape, number, size in zip(shapes[name], shade[nodes], pixels, strict=True):
                if number >= 0:
                    members.setdefault((str(self.colours[number]), size), []).append(shape)
            return ((group, colour, size) for (colour, size), group in members.items())

        widths = _PIXELS_PER_POINT * trench_widths(self._service, costing.cables * (not is_grey))
        built = list(compress(shapes["trenches"], self._service.standing.trenches))
        self._add(built * (not is_grey), BUILT, widths.max(initial=0) + 5, "built", "already built")
        self._rimmed(shapes["sites"], "white", "#777", self.sizes["sites"], "candidates")
        for group in groups("trenches", costing.child, widths):
            self._add(*group, "trenches")
        for group in groups("clients", instance.clients, self.sizes["clients"]):
            self._add(*group, "clients")
        left_out = list(compress(shapes["clients"], shade[instance.clients] < 0))
        ring = KEPT if is_grey else LEFT_OUT
        self._rimmed(left_out, "white", ring, max(self.sizes["clients"], 4.5), "unserved")
        for group, colour, size in groups(
            "facilities", costing.facilities, self.sizes["facilities"]
        ):
            self._rimmed(group, colour, INK, size, "facilities")

    def changes(self, changes: Changes, places: Shapes, lines: Callable[[Numbers], Shapes]) -> None:
        """Draw each kind of change over the plan."""
        for name, numbers in changes._asdict().items():
            label, colour, mark = STYLES[name]
            size = self.sizes["facilities"] if mark == "s" else self.sizes["clients"] + _RIM
            if name in OF_EDGES:
                self._add(lines(numbers), colour, 3, name, label)
            else:
                self._add([places[node] for node in numbers], colour, size, name, label)

    def _rimmed(self, places: Shapes, fill: str, rim: str, size: float, kind: str) -> None:
        self._add(places, rim, size + _RIM, kind)
        self._add(places, fill, size, kind)

    def _add(self, shapes: Shapes, colour: str, width: float, kind: str, label: str = "") -> None:
        if not shapes:
            return
        # A point is a line of no length, whose cap is a mark of the same size at every zoom.
        steps = "".join("M" + " ".join(map(str, s)) + "h0" * (len(s) == 2) for s in shapes if s)
        style = f'class="{kind}" stroke="{colour}" stroke-width="{width:.2f}"'
        self.paths.append(f'<path {style} d="{steps}"/>')
        if label:
            sample = "dot" if len(shapes[0]) == 2 else "line"
            self.key.append(
                f'<b class="key-{sample} key-{kind}" style="color:{colour}"></b>{label}<br>'
            )
