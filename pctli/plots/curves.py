"""Curves of cost: against p or the cable price, and against the time of a run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any, Literal

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from pctli._util import InputError
from pctli.plots.theme import INK, PALETTE, literal, new_axes
from pctli.problem import Breakdown, Result

if TYPE_CHECKING:
    from pandas import DataFrame


def plot_curve(table: DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the table of a cost curve, whose first column is what was varied."""
    ax = ax or new_axes()
    x = table.iloc[:, 0]
    ax.plot(x, table["cost"], "o-", color=INK, linewidth=2.4, label="total", zorder=3)
    if (table["gap"] > 1e-4).any():
        ax.plot(x, table["bound"], "--", color=INK, linewidth=1, label="lower bound")
    parts = (*Breakdown._fields, "unserved")
    for part, colour, marker in zip(parts, PALETTE, "s^vx", strict=False):
        if part in table and (table[part] > 0).any():
            ax.plot(x, table[part], marker=marker, color=colour, linewidth=1.3, label=part)
    if x.name == "p":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="facilities allowed, p" if x.name == "p" else "cable price", ylabel="cost")
    ax.set_ylim(0, 1.06 * table["cost"].fillna(0).max() or 1)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, columnspacing=1)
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
