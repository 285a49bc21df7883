"""The picture of what differs between two plans."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pctli.plots.changes import KEPT, OF_EDGES, STYLES, Changes
from pctli.plots.marks import dot_size, line_width, square_size
from pctli.plots.plans import MOST_NAMES, backdrop, entry, short_amount
from pctli.plots.theme import INK
from pctli.problem import Service


def plot_difference(
    first: Service, second: Service, changes: Changes, ax: Axes | None, title: str | None
) -> Axes:
    """Draw the second plan in grey, and over it what it has gained and lost."""
    canvas, key = backdrop(second, ax, None, changes)
    instance, costing = canvas.instance, second.costing
    width, dot = 1.6 * line_width(len(costing.edge)), dot_size(instance)
    sites = np.union1d(costing.facilities, changes.closed)
    square: Any = {"markersize": square_size(len(sites)), "markeredgecolor": INK, "zorder": 4}
    canvas.lines(np.setdiff1d(costing.edge, changes.added), color=KEPT, linewidth=width)
    served = np.setdiff1d(instance.clients, costing.unserved)
    canvas.marks(served, 0.8 * dot, marker="o", color=KEPT, markeredgewidth=0, zorder=3)
    canvas.marks(costing.facilities, marker="s", color=KEPT, **square)
    key.insert(0, entry("unchanged", linestyle="-", color=KEPT))
    for name, numbers in changes._asdict().items():
        label, colour, mark = STYLES[name]
        style: Any = {"color": colour, "linestyle" if name in OF_EDGES else "marker": mark}
        if name in OF_EDGES:
            canvas.lines(numbers, linewidth=max(1.5 * width, 1.2), zorder=2.2, **style)
        elif mark == "s":
            style["markerfacecolor"] = "white" if name == "closed" else colour
            canvas.marks(numbers, **square | {"markeredgecolor": colour, "zorder": 5}, **style)
        else:
            canvas.marks(numbers, dot if name != "left_out" else max(dot, 4), zorder=3.5, **style)
        key += [entry(label, **style)] * bool(len(numbers))
    named = np.union1d(sites, instance.clients) if canvas.is_wide else sites
    if len(sites) <= MOST_NAMES:
        canvas.names(named if len(named) <= MOST_NAMES else sites)
    canvas.scale_bar()
    if title is None:
        old, new = (short_amount(one.outlay.to_build) for one in (first, second))
        title = f"To build: from {old} to {new}"
        if first.outlay.served != second.outlay.served:
            title += f"\nClients served: from {first.outlay.served:,} to {second.outlay.served:,}"
    return canvas.finish(title, key)
