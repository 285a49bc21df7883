"""The cost and its parts against p or the cable price."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from pctli._util.colours import INK, PALETTE
from pctli.plots.theme import new_axes
from pctli.problem.plan import Breakdown

if TYPE_CHECKING:
    from pandas import DataFrame


def plot_curve(table: DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the table of a cost curve, whose first column is what was varied."""
    ax = ax or new_axes()
    x = table.iloc[:, 0]
    ax.plot(x, table["cost"], "o-", color=INK, linewidth=2.4, label="total", zorder=3)
    if (table["gap"] > 1e-4).any():
        ax.plot(x, table["bound"], "--", color=INK, linewidth=1, label="lower bound")
    for part, colour, marker in zip(
        (*Breakdown._fields, "unserved"), PALETTE, "s^vx", strict=False
    ):
        if part in table and (table[part] > 0).any():
            ax.plot(x, table[part], marker=marker, color=colour, linewidth=1.3, label=part)
    if x.name == "p":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set(xlabel="facilities allowed, p" if x.name == "p" else "cable price", ylabel="cost")
    ax.set_ylim(0, 1.06 * table["cost"].fillna(0).max() or 1)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, columnspacing=1)
    return ax
