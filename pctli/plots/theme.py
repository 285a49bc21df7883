"""The one look of every figure and map."""

import os
import sys
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from cycler import cycler

#: Okabe and Ito's colour-blind-safe set, without its yellow, which is too faint on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_TOL = ("#882255", "#332288", "#999933", "#44AA99", "#AA4499", "#661100", "#117733")
#: For facilities and their trees: the palette, and then some of Paul Tol's.
TREE_COLOURS = PALETTE + _TOL
LEFT_OUT = "#CC3311"
CLOSED = "#333333"  # streets that may not be dug, which are dashed too
BUILT = "#C4C4C4"  # beneath the trenches of an earlier phase
INK = "#222222"
FAINT = "#CFCFCF"
_RC_PARAMS: Any = {
    # An opaque white ground keeps a figure legible on a dark page too.
    "figure.facecolor": "white",
    "axes.facecolor": "white",
    "savefig.facecolor": "white",
    "figure.figsize": (7.0, 4.2),
    "figure.dpi": 110,
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "text.color": INK,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.edgecolor": "#777777",
    "axes.labelcolor": INK,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.alpha": 0.5,
    "grid.linewidth": 0.6,
    "xtick.color": INK,
    "ytick.color": INK,
    "lines.linewidth": 1.8,
    "lines.markersize": 5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "image.cmap": "cividis",
    "agg.path.chunksize": 20_000,  # a longer line can overflow the renderer
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "pctli",  # the same figure gives the same file
}


def use_theme() -> None:
    """Give every later figure of this process the project's theme.

    A notebook then shows its figures in its cells, even if ``MPLBACKEND`` names another backend.
    """
    shell: Any = "ipykernel" in sys.modules and sys.modules["IPython"].get_ipython()
    backend = os.environ.get("MPLBACKEND", "inline").lower()
    if (
        hasattr(shell, "kernel")
        and "inline" not in backend
        and mpl.get_backend().lower() == backend
    ):
        shell.run_line_magic("matplotlib", "inline")
    mpl.rcParams.update(_RC_PARAMS)


def themed() -> AbstractContextManager[None]:
    """Apply the theme within a ``with`` block only."""
    return mpl.rc_context(_RC_PARAMS)


def new_axes(size: tuple[float, float] | None = None, **options: Any) -> Any:
    """Open a themed pyplot figure, and return its axes as ``pyplot.subplots`` does."""
    import matplotlib.pyplot as plt  # late, so that writing a file needs no display backend

    # The first figure loads the backend. A notebook's sets rcParams, which `themed` would undo.
    plt.get_backend()
    with themed():
        return plt.subplots(figsize=size, **options)[1]


def literal(text: object) -> str:
    """Escape a user's text, so that matplotlib does not take ``$…$`` for mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")
