"""Pictures of networks and plans."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pctli._util import count
from pctli.plots.canvas import Canvas
from pctli.plots.layout import SMALL_NETWORK, is_placed, laid_out, network_layout, with_places
from pctli.plots.marks import dot_size, is_sparse, line_width, shades, square_size, trench_widths
from pctli.plots.theme import FAINT, INK, LEFT_OUT, PALETTE, TREE_COLOURS
from pctli.problem import Instance, Plan, Result, Service, service_of
from pctli.problem.tags import KIND

_MOST_NAMES = 20
_FACILITY_STYLE = {"marker": "s", "markeredgecolor": INK, "markeredgewidth": 1.1}
_CANDIDATE_STYLE = {"marker": "s", "markerfacecolor": "white", "markeredgecolor": "#777777"}
_LEFT_OUT_STYLE = {"marker": "x", "color": LEFT_OUT}


def plot_network(
    instance: Instance,
    ax: Axes | None = None,
    *,
    title: str | None = None,
    labels: bool | None = None,
    legend: bool = True,
) -> Axes:
    """Draw a network's edges, clients and candidates.

    Args:
        instance: the network; without coordinates it is laid out by its costs.
        ax: where to draw; by default a new figure.
        title: by default the instance's name; ``""`` for none.
        labels: whether to name the nodes; by default only where they are few.
        legend: whether to explain the marks.
    """
    nodes = np.arange(instance.node_count)
    if not is_placed(instance, np.r_[instance.clients, instance.candidates]):
        instance = laid_out(instance, network_layout(instance))
    canvas, dot = Canvas(instance, ax), dot_size(instance)
    faint = line_width(instance.edge_count)
    canvas.lines(np.arange(instance.edge_count), color="#A8A8A8", linewidth=faint, zorder=1)
    canvas.marks(instance.candidates, square_size(len(instance.candidates)), **_CANDIDATE_STYLE)
    canvas.marks(instance.clients, marker="o", color=PALETTE[0], markersize=dot, markeredgewidth=0)
    if labels or (labels is None and len(nodes) <= _MOST_NAMES):
        canvas.names(_worth_naming(instance))
    key = [_entry("client", marker="o", color=PALETTE[0]), _entry("candidate", **_CANDIDATE_STYLE)]
    return canvas.finish(instance.name if title is None else title, key if legend else [])


def plot_plan(
    result: Result | tuple[Instance, Plan],
    ax: Axes | None = None,
    *,
    title: str | None = None,
    labels: bool | None = None,
    legend: bool = True,
    network: bool | None = None,
    most_cables: float | None = None,
) -> Axes:
    """Draw a plan: a colour for each facility, and trenches as wide as their cable count.

    Args:
        result: a result, or a pair of an instance and a plan. Where there are no coordinates, a
            small network is laid out by its costs, a larger plan in rings around its facilities.
        ax: where to draw; by default a new figure, in three dimensions where heights matter.
        title: by default the cost and the number of facilities; ``""`` for none.
        labels: whether to name the nodes, bar a street map's taps and junctions. By default they
            are named where they are few, and else only the facilities.
        legend: whether to explain the marks and widths.
        network: whether to show the unused edges; by default only where the network is sparse.
        most_cables: the cable count drawn widest. Give several figures the same to compare them.
    """
    service = service_of(result)
    instance, costing = with_places(service), service.costing
    canvas, dot = Canvas(instance, ax), dot_size(instance)
    if network is None:
        in_rings = instance is not service.instance and instance.node_count > SMALL_NETWORK
        network = is_sparse(instance) and not in_rings
    if network:
        thin = 0.8 * line_width(len(costing.edge))
        canvas.lines(np.arange(instance.edge_count), color=FAINT, linewidth=thin, zorder=1)
        if instance.node_count > SMALL_NETWORK:  # the streets may reach far beyond the plan
            canvas.ax.ignore_existing_data_limits = True

    widths = trench_widths(service, costing.cables, most_cables)
    closed = np.setdiff1d(instance.candidates, costing.facilities)
    closed = closed if len(instance.candidates) < instance.node_count else closed[:0]
    canvas.marks(closed, markersize=0.8 * square_size(len(closed)), zorder=2.5, **_CANDIDATE_STYLE)
    shade = shades(service)
    canvas.marks(costing.unserved, markersize=max(dot, 4), zorder=3, **_LEFT_OUT_STYLE)
    for number, colour in enumerate(TREE_COLOURS):
        mine = shade[costing.child] == number
        for width in np.unique(widths[mine]):
            canvas.lines(costing.edge[mine & (widths == width)], color=colour, linewidth=width)
        clients = instance.clients[shade[instance.clients] == number]
        rim = {"markeredgecolor": "white", "markeredgewidth": 0.1 * dot * (dot > 3)}
        canvas.marks(clients, marker="o", color=colour, markersize=dot, zorder=3, **rim)
        opened = costing.facilities[shade[costing.facilities] == number]
        size = square_size(len(costing.facilities))
        canvas.marks(opened, color=colour, markersize=size, zorder=4, **_FACILITY_STYLE)
    if labels or (labels is None and instance.node_count <= _MOST_NAMES):
        canvas.names(np.union1d(_worth_naming(instance), costing.facilities))
    elif labels is None and len(costing.facilities) <= _MOST_NAMES and canvas.is_wide:
        canvas.names(costing.facilities)
    if instance is service.instance:
        canvas.scale_bar()

    if title is None:
        digits = ",.0f" if 1e5 <= costing.cost < 1e15 else ",.6g"
        title = f"Cost {costing.cost:{digits}} with "
        title += count(len(costing.facilities), "facility", "facilities")
    key = _legend_entries(service, shade.max(), most_cables, bool(closed.size)) if legend else []
    return canvas.finish(title, key)


def _worth_naming(instance: Instance) -> np.ndarray:
    """Return the nodes, except the taps and junctions generated for a street map."""
    tags, nodes = instance.edge_tags, np.arange(instance.node_count)
    if tags is None or KIND not in tags.columns:
        return nodes
    return nodes[[not name.startswith(("tap-", "junction-")) for name in instance.ids]]


def _entry(label: str, **style: Any) -> Line2D:
    style.setdefault("linestyle", "")
    return Line2D([], [], label=label, markersize=6, **style)


def _legend_entries(service: Service, shade: int, most: float | None, closed: bool) -> list[Line2D]:
    colour = TREE_COLOURS[shade] if len(service.costing.facilities) == 1 else "#777777"
    key = [_entry("facility", color=colour, **_FACILITY_STYLE)]
    key += [_entry("client", marker="o", color=colour)]
    key += [_entry("unused candidate", **_CANDIDATE_STYLE)] * closed
    key += [_entry("left out", **_LEFT_OUT_STYLE)] * bool(service.costing.unserved.size)
    cables = service.costing.cables[service.costing.cables > 0]
    shown = np.unique([cables.min(), cables.max()]) if cables.size else cables
    for number, width in zip(shown, trench_widths(service, shown, most), strict=True):
        label = f"{number:,.6g} cable{'s' * bool(number != 1)}"
        key.append(_entry(label, linestyle="-", linewidth=width, color=colour))
    return key
