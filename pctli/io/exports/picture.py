"""Figures as PNG or SVG files, drawn without pyplot and so without a display."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pctli.geometry.ground import is_spatial
from pctli.plots.canvas import figure_size
from pctli.plots.plans import plot_plan
from pctli.plots.theme import themed
from pctli.problem import Instance, Result


def write_picture(result: Result, path: Path) -> None:
    """Draw the plan into a file."""
    write_drawing(result.instance, partial(plot_plan, result), path)


def write_drawing(instance: Instance, draw: Callable[[Axes], object], path: Path) -> None:
    """Draw on axes that suit a network, into a file."""
    with themed():
        figure = Figure(figure_size(instance))
        draw(figure.add_subplot(projection="3d" if is_spatial(instance) else None))
    write_figure(figure, path)


def write_figure(figure: Figure, path: Path) -> None:
    """Save a figure so that the same one always gives the same bytes."""
    undated = {"Date": None} if path.suffix.lower() == ".svg" else None
    with themed(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # such a letter shows as a box
        figure.savefig(path, dpi=200, metadata=undated)
