"""Figures that compare methods over many instances."""

from collections.abc import Iterable
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullFormatter, StrMethodFormatter

from pctli.plots.theme import PALETTE, TREE_COLOURS, literal, new_axes

_IN_COLOUR_ORDER = ["relax-and-fix", "brkga", "lagrangian"]
_IN_COLOUR_ORDER += ["exact", "search", "brkga-guided", "relax-and-solve"]


def method_colours(names: Iterable[str]) -> dict[str, str]:
    """Give each method the colour that it has in every comparison, and other names free ones."""
    names = list(names)
    fixed = {m: colour for m, colour in zip(_IN_COLOUR_ORDER, PALETTE, strict=False) if m in names}
    free = cycle([colour for colour in TREE_COLOURS if colour not in fixed.values()])
    return {name: fixed.get(name) or next(free) for name in names}


def performance_ratios(table: pd.DataFrame) -> pd.DataFrame:
    """Divide each row by its least value. What is missing or infinite becomes infinite."""
    values = table.astype(float).fillna(np.inf)
    best = values.min(axis=1)
    ratios = values.div(best, axis=0).mask(values.eq(best, axis=0), 1.0)
    return ratios.where(np.isfinite(values), np.inf)


def plot_performance_profile(
    table: pd.DataFrame, ax: Axes | None = None, *, measure: str = "time"
) -> Axes:
    """Draw the share of the problems that each solver finishes within a factor of the best.

    Args:
        table: a row for each problem and a column for each solver; NaN or infinity for unsolved.
        ax: where to draw; a new figure by default.
        measure: what the values are, for the axis label.
    """
    ax = ax or new_axes()
    ratios = performance_ratios(table)
    end = 1.5 * ratios.to_numpy()[np.isfinite(ratios.to_numpy())].max(initial=1.5)
    styles = cycle(("-", "--", "-.", ":"))
    for name, colour in method_colours(ratios.columns).items():
        factors = np.r_[1, np.sort(ratios[name][np.isfinite(ratios[name])]), end]
        solved = np.searchsorted(np.sort(ratios[name]), factors, side="right")
        share = 100 * solved / max(len(ratios), 1)
        ax.step(factors, share, where="post", color=colour, ls=next(styles), label=literal(name))
    ax.set(xscale="log", xlim=(1, end), ylim=(-2, 102), ylabel="problems solved (%)")
    ax.set_xlabel(f"{measure}, as a multiple of the best")
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    ax.xaxis.set_minor_formatter(StrMethodFormatter("{x:g}") if end < 10 else NullFormatter())
    if len(ratios.columns):
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax
