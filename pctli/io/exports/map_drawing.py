"""The SVG paths of the map. There is one for each colour and width, which keeps it quick."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np

from pctli.plots.changes import KEPT, STYLES
from pctli.plots.marks import dot_size, square_size, trench_widths
from pctli.plots.theme import BUILT, CLOSED, FAINT, INK, LEFT_OUT, TREE_COLOURS
from pctli.problem import Numbers, Service

#: Each shape is ``[x, y, x, y, …]`` in the page's units.
Shapes = list[list[int]]
#: The map's layer that holds each kind of change.
LAYER_OF = {"added": "trenches", "dropped": "dropped", "opened": "facilities", "closed": "sites"}
LAYER_OF |= dict.fromkeys(("moved", "left_out", "newly_served"), "clients")
_PIXELS_PER_POINT = 1.5
_RIM = 3  # pixels, on both sides together


class MapDrawing:
    """Collects paths from the bottom up, and a line of the key for each kind that needs one."""

    def __init__(self, service: Service, shapes: dict[str, Shapes]) -> None:
        self._service, self._shapes = service, shapes
        self.paths: list[str] = []
        self.key: list[str] = []
        #: The layer, rows and radius of each path of marks. A tap tries the last one first.
        self.stack: list[tuple[str, list[int], float]] = []
        self.colours = np.array(TREE_COLOURS)
        self._sizes = {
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

    def plan(self, shade: Numbers, changed: dict[str, Any]) -> None:
        """Draw the plan in a colour for each facility, or in grey under the rows that changed."""
        instance, costing, shapes = self._service.instance, self._service.costing, self._shapes
        is_grey = bool(changed)
        if is_grey:
            self.colours = np.full(len(TREE_COLOURS), KEPT)

        def groups(nodes: Any) -> Iterator[tuple[str, Numbers]]:
            for colour in np.unique(self.colours).tolist():
                is_mine = (shade[nodes] >= 0) & (self.colours[shade[nodes]] == colour)
                yield colour, np.flatnonzero(is_mine)

        widths = _PIXELS_PER_POINT * trench_widths(self._service, costing.cables * (not is_grey))
        built = list(compress(shapes["trenches"], self._service.standing.trenches))
        self._add(built * (not is_grey), BUILT, widths.max(initial=0) + 5, "built", "already built")
        for colour, rows in groups(costing.child):
            for width in np.unique(widths[rows]):
                lines = [shapes["trenches"][row] for row in rows[widths[rows] == width]]
                self._add(lines, colour, width, "trenches")
        self._changes(changed, "added", "dropped")
        self._marks("sites", np.arange(len(shapes["sites"])), "candidates", "white", "#777")
        for colour, rows in groups(instance.clients):
            self._marks("clients", rows, "clients", colour)
        left_out = np.flatnonzero(shade[instance.clients] < 0)
        self._marks("clients", left_out, "unserved", "white", KEPT if is_grey else LEFT_OUT)
        self._changes(changed, "moved", "left_out", "newly_served")
        for colour, rows in groups(costing.facilities):
            self._marks("facilities", rows, "facilities", colour, INK)
        self._changes(changed, "closed", "opened")

    def _changes(self, changed: dict[str, Any], *kinds: str) -> None:
        for kind in kinds if changed else ():
            (label, colour, mark), layer, rows = STYLES[kind], LAYER_OF[kind], changed[kind]
            shapes = [self._shapes[layer][row] for row in rows]
            if layer not in self._sizes:
                self._add(shapes, colour, 3, kind, label)
                continue
            size = self._sizes["facilities" if mark == "s" else layer] + _RIM
            self._add(shapes, colour, size, kind, label)
            self.stack.append((layer, rows.tolist(), size / 2))

    def _marks(self, layer: str, rows: Numbers, kind: str, fill: str, rim: str = "") -> None:
        places, size = [self._shapes[layer][row] for row in rows], self._sizes[layer]
        if rim:
            size = max(size, 4.5)
            self._add(places, rim, size + _RIM, kind)
        self._add(places, fill, size, kind)
        self.stack.append((layer, rows.tolist(), (size + _RIM * bool(rim)) / 2))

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
