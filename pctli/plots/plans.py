"""Pictures of networks and plans."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pctli._util import count
from pctli.plots.canvas import Canvas
from pctli.plots.changes import Changes
from pctli.plots.layout import (
    SMALL_NETWORK,
    bowed,
    is_placed,
    laid_out,
    network_layout,
    with_places,
)
from pctli.plots.marks import (
    dot_size,
    is_sparse,
    line_width,
    shades,
    square_size,
    trench_widths,
    unused_sites,
)
from pctli.plots.theme import BUILT, FAINT, INK, LEFT_OUT, PALETTE, TREE_COLOURS
from pctli.problem import Instance, Plan, Result, Service, service_of
from pctli.problem.outlay import PENALTY
from pctli.problem.tags import JUNCTION, KIND, TAP

MOST_NAMES = 20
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
    barred = canvas.closed_streets(faint)
    canvas.marks(instance.candidates, square_size(len(instance.candidates)), **_CANDIDATE_STYLE)
    canvas.marks(instance.clients, marker="o", color=PALETTE[0], markersize=dot, markeredgewidth=0)
    if labels or (labels is None and len(nodes) <= MOST_NAMES):
        canvas.names(_worth_naming(instance))
    key = [entry("client", marker="o", color=PALETTE[0]), entry("candidate", **_CANDIDATE_STYLE)]
    return canvas.finish(instance.name if title is None else title, key + barred if legend else [])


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
        title: by default the cost to build and the number of facilities; ``""`` for none.
        labels: whether to name the nodes, bar a street map's taps and junctions. By default they
            are named where they are few, and else only the facilities.
        legend: whether to explain the marks and widths.
        network: whether to show the unused edges; by default only where the network is sparse.
        most_cables: the cable count drawn widest. Give several figures the same to compare them.
    """
    service = service_of(result)
    canvas, further = backdrop(service, ax, network)
    instance, costing, dot = canvas.instance, service.costing, dot_size(canvas.instance)
    widths = trench_widths(service, costing.cables, most_cables)
    if (built := costing.edge[service.standing.trenches]).size:
        canvas.lines(built, color=BUILT, linewidth=widths.max() + 3, zorder=1.8)
        further.append(entry("already built", linestyle="-", linewidth=5, color=BUILT))
    closed = unused_sites(service)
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
    if labels or (labels is None and instance.node_count <= MOST_NAMES):
        canvas.names(np.union1d(_worth_naming(instance), costing.facilities))
    elif labels is None and len(costing.facilities) <= MOST_NAMES and canvas.is_wide:
        canvas.names(costing.facilities)
    canvas.scale_bar()
    key = _legend_entries(service, shade.max(), most_cables, bool(closed.size)) + further
    return canvas.finish(_title(service) if title is None else title, key if legend else [])


def backdrop(
    service: Service, ax: Axes | None, network: bool | None, changes: Changes | None = None
) -> tuple[Canvas, list[Line2D]]:
    """Open a canvas for a plan, with the streets drawn. Return it with their legend entries."""
    instance = bowed(placed := with_places(service, changes), service, changes)
    canvas, thin = Canvas(instance, ax), 0.8 * line_width(len(service.costing.edge))
    canvas.has_scale = placed is service.instance
    if network is None:
        in_rings = placed is not service.instance and instance.node_count > SMALL_NETWORK
        network = is_sparse(instance) and not in_rings
    if network:
        canvas.lines(np.arange(instance.edge_count), color=FAINT, linewidth=thin, zorder=1)
    key = canvas.closed_streets(thin)
    if instance.node_count > SMALL_NETWORK and (network or key):
        canvas.ax.ignore_existing_data_limits = True  # the streets may reach far beyond the plan
    return canvas, key


def _title(service: Service) -> str:
    outlay = service.outlay
    opened = count(len(service.costing.facilities), "facility", "facilities")
    if not outlay.apart:
        return f"Cost {short_amount(outlay.to_build)} with {opened}"
    title = f"{short_amount(outlay.to_build)} to build, with {opened}"
    title += f"\n{outlay.served:,} of {count(outlay.clients, 'client')} served"
    penalties = outlay.apart.get(PENALTY)
    return title + (f"; penalties {short_amount(penalties)}" if penalties else "")


def short_amount(cost: float) -> str:
    """Return a cost for a title."""
    return f"{cost:,.0f}" if 1e5 <= cost < 1e15 else f"{cost:,.6g}"


def _worth_naming(instance: Instance) -> np.ndarray:
    """Return the nodes, except the taps and junctions generated for a street map."""
    tags, nodes = instance.edge_tags, np.arange(instance.node_count)
    if tags is None or KIND not in tags.columns:
        return nodes
    return nodes[[not name.startswith((TAP, JUNCTION)) for name in instance.ids]]


def entry(label: str, **style: Any) -> Line2D:
    """Return an entry for a legend."""
    style.setdefault("linestyle", "")
    return Line2D([], [], label=label, markersize=6, **style)


def _legend_entries(service: Service, shade: int, most: float | None, closed: bool) -> list[Line2D]:
    colour = TREE_COLOURS[shade] if len(service.costing.facilities) == 1 else "#777777"
    key = [entry("facility", color=colour, **_FACILITY_STYLE)]
    key += [entry("client", marker="o", color=colour)]
    key += [entry("unused candidate", **_CANDIDATE_STYLE)] * closed
    key += [entry("left out", **_LEFT_OUT_STYLE)] * bool(service.costing.unserved.size)
    cables = service.costing.cables[service.costing.cables > 0]
    shown = np.unique([cables.min(), cables.max()]) if cables.size else cables
    for number, width in zip(shown, trench_widths(service, shown, most), strict=True):
        label = f"{number:,.6g} cable{'s' * bool(number != 1)}"
        key.append(entry(label, linestyle="-", linewidth=width, color=colour))
    return key
