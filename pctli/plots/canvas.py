"""Drawing the edges and nodes of a placed instance, in two or three dimensions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from pctli.geometry.courses import Courses, courses_of
from pctli.geometry.credit import credit_for
from pctli.geometry.ground import distances, is_geographic, is_spatial, known_points
from pctli.plots.theme import CLOSED, INK, literal, new_axes
from pctli.problem import Floats, Instance, Numbers

_LONGEST_NAME = 30
_FEW_NODES = 40
_WIDE = 4.5  # inches


class Canvas:
    """Axes that show an instance's coordinates without distortion."""

    def __init__(self, instance: Instance, ax: Axes | None) -> None:
        assert instance.coordinates is not None
        self.instance = instance
        self.points = instance.coordinates
        if ax is None:
            projection = "3d" if is_spatial(instance) else None
            ax = new_axes(figure_size(instance), subplot_kw={"projection": projection})
        self.ax: Any = ax
        self.dimensions = 3 if ax.name == "3d" else 2
        self.inches = self.ax.get_position().width * self.ax.figure.bbox.width / self.ax.figure.dpi
        self.is_wide = self.inches > _WIDE
        #: Whether the coordinates are real, and not those of a layout.
        self.has_scale = True

    def lines(self, edges: Numbers, **style: Any) -> None:
        """Draw edges as one broken line, which is far quicker than one artist for each."""
        if len(edges):
            style |= {"solid_capstyle": "round", "solid_joinstyle": "round"}
            self._plot_broken(courses_of(self.instance, edges), **style)

    def closed_streets(self, width: float) -> list[Line2D]:
        """Draw the streets that may not be dug, and return their entry in the legend."""
        if not (lines := self.instance.closed_streets) or self.dimensions == 3:
            return []
        style: Any = {"color": CLOSED, "linestyle": (0, (3, 2)), "linewidth": max(width, 1.0)}
        self._plot_broken(Courses.of_lines(lines), zorder=1.5, **style)
        return [Line2D([], [], label="closed to digging", **style)]

    def marks(self, nodes: np.ndarray, markersize: float, **style: Any) -> None:
        """Draw one marker at each node; smaller where many share a narrow panel."""
        crowded = self.instance.node_count > _FEW_NODES and self.inches < _WIDE
        style["markersize"] = markersize * (max(self.inches / _WIDE, 0.6) if crowded else 1)
        if len(nodes):
            self.ax.plot(*self._columns(self.points[nodes]), linestyle="", **style)

    def names(self, nodes: Numbers) -> None:
        """Write each node's label beside it."""
        names = self.instance.labels or self.instance.ids
        style = {"fontsize": 9, "color": INK, "zorder": 6}
        halo = [withStroke(linewidth=2.5, foreground="white")]
        for node, place in zip(nodes, self._columns(self.points[nodes]).T, strict=True):
            name = names[node] or self.instance.ids[node]
            text = literal(name if len(name) <= _LONGEST_NAME else name[:_LONGEST_NAME] + "…")
            if self.dimensions == 3:
                self.ax.text(*place, f"  {text}", path_effects=halo, **style)
            else:
                offset = {"xytext": (6, 6), "textcoords": "offset points"}
                self.ax.annotate(text, place, path_effects=halo, **offset, **style)

    def scale_bar(self) -> None:
        """Draw a bar of a round length, where the picture is true to the network's lengths."""
        instance, width = self.instance, self.ax.dataLim.size.max()
        if self.dimensions == 3 or not (self.is_wide and self.has_scale and width > 0):
            return
        if instance.crs:
            middle = np.median(known_points(instance.coordinates), axis=0, keepdims=True)
            step = width / 100
            per_unit = distances(middle, middle + np.array([step, 0]), instance.crs)[0] / step
        elif _is_to_scale(instance):
            per_unit = 1.0
        else:
            return
        most = width * per_unit / 4
        decade = 10 ** np.floor(np.log10(most))
        length = decade * next(step for step in (5, 2, 1) if step * decade <= most)
        text = f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"
        label = text if instance.crs else f"{length:,g}"
        style = {"frameon": False, "color": INK, "pad": 0.1, "sep": 3}
        box = self.ax.dataLim
        self.ax.update_datalim([(box.x0, box.y0 - 0.07 * width)])  # room below the plan
        bar = self.ax.transData, length / per_unit, label, "lower left"
        self.ax.add_artist(AnchoredSizeBar(*bar, fontproperties={"size": 9}, **style))

    def finish(self, title: str, key: list[Any]) -> Axes:
        """Set the scale, the title, the legend and the credit."""
        if self.dimensions == 3:
            self.ax.set_aspect("equal", adjustable="datalim")
            self.ax.set(xticklabels=[], yticklabels=[], zticklabels=[])
        else:
            self.ax.set_aspect(_stretch(self.instance), adjustable="datalim")
            self.ax.margins(0.06)
            self.ax.set_axis_off()
        if credit := credit_for(self.instance):
            text = credit if self.is_wide else credit.replace(", ", ",\n")
            ground = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5}
            corner = {"xycoords": "axes fraction", "ha": "right", "va": "bottom", "zorder": 7}
            self.ax.annotate(text, (1, 0), fontsize=7, color=INK, bbox=ground, **corner)
        if title:
            self.ax.set_title("\n".join(map(literal, title.split("\n"))), loc="left", fontsize=11)
        if key:
            self.ax.legend(
                handles=key,
                loc="upper center",
                bbox_to_anchor=(0.5, 0),
                ncols=_columns_for(key) if self.is_wide else 2,
                frameon=False,
                fontsize=9,
                columnspacing=1.2,
                handlelength=1.5,
            )
        return self.ax

    def _plot_broken(self, courses: Courses, **style: Any) -> None:
        broken = np.insert(courses.points, courses.starts[1:-1], np.nan, axis=0)
        self.ax.plot(*self._columns(broken), **style)

    def _columns(self, points: Floats) -> Floats:
        if points.shape[1] < self.dimensions:
            points = np.c_[points, np.zeros(len(points))]
        return points.T[: self.dimensions]


def _columns_for(key: list[Any]) -> int:
    """Give a legend one row where its words fit the usual figure, and else two."""
    letters = sum(len(entry.get_label()) + 6 for entry in key)
    return len(key) if letters <= 100 else (len(key) + 1) // 2


def _is_to_scale(instance: Instance) -> bool:
    """Tell whether plain coordinates are in the unit of the edges' lengths."""
    if instance.length is None or instance.coordinates is None or not instance.length.any():
        return False
    ends = instance.coordinates[instance.tail], instance.coordinates[instance.head]
    return bool(0.6 < distances(*ends, None).sum() / instance.length.sum() < 1.05)


def figure_size(instance: Instance) -> tuple[float, float]:
    """Return a size, in inches, that suits the shape of the network."""
    width, height = np.ptp(known_points(instance.coordinates), axis=0) * [1, _stretch(instance)]
    shape = 0.8 if is_spatial(instance) or not width else height / width
    return 7.0, 0.8 + float(np.clip(6.5 * shape, 2.0, 5.4))


def _stretch(instance: Instance) -> float:
    """Return how much longer a unit of y is on the ground than a unit of x."""
    if not is_geographic(instance.crs):
        return 1.0
    latitude = known_points(instance.coordinates)[:, 1].mean()
    return float(1 / max(np.cos(np.radians(latitude)), 0.01))
