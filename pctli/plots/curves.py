"""Curves of cost: against a limit or a price, and against the time of a run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any, Literal

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from pctli._util import InputError
from pctli.plots.theme import INK, PALETTE, literal, new_axes
from pctli.problem import Result

if TYPE_CHECKING:
    from pandas import DataFrame


_AXIS_NAMES = {
    "p": "facilities allowed, p",
    "cable_price": "cable price",
    "max_distance": "reach",
    "max_demand": "ports of a facility",
    "unserved_cost": "price of leaving a client out",
}
_PART_NAMES = {"opening": "opening", "trench": "trench", "cable": "cable", "unserved": "penalties"}
_MOST_COUNTS = 12


def plot_curve(table: DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the table of a cost curve, whose first column is what was varied."""
    ax = ax or new_axes()
    x, is_split = table.iloc[:, 0], "to_build" in table
    bold: Any = {"marker": "o", "color": INK, "linewidth": 2.4, "zorder": 3}
    if is_split:
        ax.plot(x, table["to_build"], label="to build", **bold)
        ax.plot(x, table["cost"], ".-", color="#888888", linewidth=1.3, label="objective")
    else:
        ax.plot(x, table["cost"], label="total", **bold)
    if (table["gap"] > 1e-4).any():
        ax.plot(x, table["bound"], "--", color=INK, linewidth=1, label="lower bound")
    for (part, name), colour, marker in zip(_PART_NAMES.items(), PALETTE, "s^vx", strict=False):
        if part in table and (table[part] > 0).any():
            ax.plot(x, table[part], marker=marker, color=colour, linewidth=1.3, label=name)
    if "unserved" in table:
        shown = table.dropna(subset="served")
        room, kept = (x.max() - x.min()) / _MOST_COUNTS, shown.index[:1].tolist()
        for row in shown.index[1:]:  # so that no two counts overprint
            kept += [row] * bool(x[row] - x[kept[-1]] >= room)
        shown = shown.loc[kept]
        above = ax.secondary_xaxis("top", xlabel="clients served")
        above.set_xticks(shown.iloc[:, 0], [f"{number:,.0f}" for number in shown["served"]])
    if x.name == "p":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel=_AXIS_NAMES[str(x.name)], ylabel="cost")
    ax.set_ylim(0, 1.06 * table["cost"].fillna(0).max() or 1)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    place: Any = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 5}
    if is_split:
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16), "ncols": 4}
    ax.legend(frameon=False, columnspacing=1, **place)
    return ax


def plot_convergence(
    results: Result | Iterable[Result] | Mapping[str, Result],
    ax: Axes | None = None,
    *,
    x: Literal["seconds", "iteration"] = "seconds",
) -> Axes:
    """Draw each run's best cost as a solid line and its lower bound as a dashed one.

    Args:
        results: one result or several; in a mapping, the keys name them instead of their methods.
        ax: where to draw; by default a new figure.
        x: what the horizontal axis shows.
    """
    if x not in ("seconds", "iteration"):
        raise InputError(f"x must be 'seconds' or 'iteration', not {x!r}")
    if isinstance(results, Mapping):
        named = list(results.items())
    else:
        named = [(r.method, r) for r in ([results] if isinstance(results, Result) else results)]
    ax = ax or new_axes()
    key = []
    for (name, result), colour in zip(named, cycle(PALETTE)):
        end = result.seconds if x == "seconds" else result.iterations
        for field, style in (("cost", "-"), ("bound", "--")):
            steps = [(getattr(step, x), getattr(step, field)) for step in result.history]
            if steps := [step for step in steps if step[1] is not None]:
                steps.append((max(end, steps[-1][0]), steps[-1][1]))
                last: Any = {"marker": "o", "markevery": [-1]} if field == "cost" else {}
                times, values = zip(*steps, strict=True)
                ax.step(times, values, style, where="post", color=colour, **last)
        key.append(Line2D([], [], color=colour, label=literal(name)))
    if any(result.bound is not None for _, result in named):
        key.append(Line2D([], [], color=INK, linestyle="--", label="lower bound"))
    ax.set(xlabel=x, ylabel="cost", xlim=(0, None))
    ax.legend(handles=key, frameon=False)
    return ax
