"""A report's figures. Each is as wide as a paper's text, and grows in height with its content."""

import textwrap
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from pctli.experiments.job import SECONDS_DIGITS
from pctli.experiments.reports.comparison import Comparison, in_order
from pctli.plots.comparisons import method_colours, plot_performance_profile
from pctli.plots.theme import literal, themed
from pctli.problem import TOLERANCE

MOST_BOXES, MOST_LINES, MOST_PANELS = 40, 14, 8
_TEXT_WIDTH = 6.0  # inches
_MARKERS = "osD^vPX"
_LINEAR_UP_TO = 0.1  # percent; a logarithmic axis has no place for a gap of 0
_SHORTEST = 10.0**-SECONDS_DIGITS  # seconds, to which a history is rounded


def distribution(comparison: Comparison, measure: str) -> Figure | None:
    """Draw a box of each ranked setting's ``gap`` or ``cpu_seconds`` over the networks."""
    groups, names = comparison.means.groupby("setting")[measure], comparison.ranked[:MOST_BOXES]
    values = [groups.get_group(name).dropna().to_numpy() for name in names]
    if not any(map(len, values)):
        return None
    labels = [
        _wrapped(name) + note for name, note in zip(names, _notes(comparison, names), strict=True)
    ]
    rows = sum(label.count("\n") / 2 + 1 for label in labels)
    with themed():
        figure = Figure((_TEXT_WIDTH, 0.9 + 0.32 * rows))
        ax, colours = figure.add_subplot(), method_colours(comparison.settings)
        mean = {"marker": "o", "markerfacecolor": "white", "markeredgecolor": "black"}
        style: Any = {"whis": (0, 100), "widths": 0.6, "patch_artist": True, "showmeans": True}
        style |= {"meanprops": mean, "medianprops": {"color": "black"}}
        boxes = ax.boxplot(values, orientation="horizontal", **style)
        for box, name in zip(boxes["boxes"], names, strict=True):
            box.set_facecolor(colours[name])
        ax.set_yticks(range(1, len(names) + 1), labels)
        ax.invert_yaxis()
        ax.grid(axis="y", visible=False)
        _scale(ax, "x", np.concatenate(values), comparison, measure)
    return figure


def against(comparison: Comparison, parameter: str, bounds: bool = False) -> Figure | None:
    """Draw the mean gap and the mean time against one parameter, with a line for each method.

    Where any run has no plan, the share solved is drawn beside them. With ``bounds``, the gap is
    that of the lower bounds.
    """
    gap, table = "bound_gap" if bounds else "gap", comparison.by(parameter)
    table = table.dropna(subset=gap).assign(solved=100) if bounds else table.dropna(subset="solved")
    means = table.groupby("method")[["solved", gap]].mean()
    names = list(means.sort_values(["solved", gap], ascending=[False, True]).index[:MOST_LINES])
    measures = ["solved"] * bool((table["solved"] < 100).any()) + [gap, "cpu_seconds"]
    panels = in_order(table["panel"])[:MOST_PANELS]
    if not names:
        return None
    with themed():
        figure = Figure((_TEXT_WIDTH, 0.5 + 2.3 * len(panels) + _legend_height(names)))
        grid, lines = figure.subplots(len(panels), len(measures), squeeze=False), {}
        colours = _colours(comparison, *names)
        for axes, panel in zip(grid, panels, strict=True):
            shown = table[(table["panel"] == panel) & table["method"].isin(names)]
            values = in_order(shown["value"])
            is_ordered = pd.to_numeric(pd.Series(values[:2]), errors="coerce").notna().all()
            for ax, measure in zip(axes, measures, strict=True):
                for number, name in enumerate(names):
                    line = shown[shown["method"] == name]
                    style = _MARKERS[number % len(_MARKERS)] + "-" * bool(is_ordered)
                    places = [values.index(value) for value in line["value"]]
                    (lines[name],) = ax.plot(places, line[measure], style, color=colours[name])
                _label_values(ax, values)
                ax.set(xlabel=literal(parameter), title=literal(panel))
                _scale(ax, "y", shown[measure].dropna().to_numpy(), comparison, measure)
        figure.legend(lines.values(), map(literal, names), **_legend_style(names))
    return figure


def profiles(comparison: Comparison, within: float = 1.0) -> Figure | None:
    """Draw performance profiles of CPU time, for no gap and for a gap ``within`` so many %."""
    names = comparison.ranked[:MOST_LINES]
    gaps, times = (comparison.side_by_side(measure, names) for measure in ("gap", "cpu_seconds"))
    if len(names) < 2 or times.isna().all(axis=None):
        return None
    with themed():
        figure = Figure((_TEXT_WIDTH, 3.0 + _legend_height(names)))
        targets = {
            "optimal" if comparison.measure == "gap" else "the best plan": 100 * TOLERANCE,
            f"within {within:g} %": within,
        }
        for ax, title in zip(figure.subplots(1, 2, sharey=True), targets, strict=True):
            plot_performance_profile(times.where(gaps <= targets[title]), ax)
            ax.get_legend().remove()
            ax.set(title=title, xlabel="CPU time / the least", ylabel="")
        figure.axes[0].set_ylabel("networks solved (%)")
        figure.legend(ax.lines, map(literal, names), **_legend_style(names))
    return figure


def over_time(comparison: Comparison, within: float | None = None) -> Figure | None:
    """Draw each setting's mean gap against time or, with ``within``, its time to that gap."""
    curves = dict(list(comparison.curves(within).items())[:MOST_LINES])
    notes = _notes(comparison, list(curves), " ") if within is None else [""] * len(curves)
    return _curves(comparison, curves, notes, "gap", within)


def bounds_over_time(comparison: Comparison) -> Figure | None:
    """Draw the mean gap of each setting's lower bounds against time."""
    curves = dict(list(comparison.bound_curves().items())[:MOST_LINES])
    claimed = comparison.bounds.set_index("setting")["claimed"]
    return _curves(
        comparison, curves, [" [claimed]" * int(claimed[n]) for n in curves], "bound_gap"
    )


def _curves(
    comparison: Comparison,
    curves: dict[str, pd.Series],
    notes: list[str],
    measure: str,
    within: float | None = None,
) -> Figure | None:
    runs = comparison.compared[comparison.compared["setting"].isin(curves)]
    if not (curves and (end := runs["seconds"].max()) > 0):
        return None
    start = min([end / 10, *(one.index[0] for one in curves.values() if len(one))]) / 1.5
    times = np.geomspace(max(start, _SHORTEST), 1.05 * end + _SHORTEST, 400)
    labels = [name + note for name, note in zip(curves, notes, strict=True)]
    with themed():
        figure = Figure((_TEXT_WIDTH, 3.2 + _legend_height(labels)))
        ax, colours = figure.add_subplot(), _colours(comparison)
        before = np.nan if within is None else 0.0
        for (name, curve), style in zip(curves.items(), cycle(("-", "--", "-.", ":"))):
            values = np.r_[before, curve][np.searchsorted(curve.index, times, side="right")]
            ax.step(
                times, values, style, where="post", color=colours[name], marker="o", markevery=[-1]
            )
        ax.set(xscale="log", xlabel="seconds")
        _label_logarithmic(ax.xaxis)
        if within is None:
            _scale(ax, "y", np.concatenate(list(curves.values())), comparison, measure)
        else:
            ax.set(ylim=(-3, 103), ylabel=f"% of runs within {within:g} %")
        figure.legend(ax.lines, map(literal, labels), **_legend_style(labels))
    return figure


def _notes(comparison: Comparison, names: list[str], before: str = "\n") -> list[str]:
    """Return what to put after each name, so that no figure hides the runs without a plan."""
    table = comparison.rankings.drop_duplicates("setting").set_index("setting").loc[names]
    pairs = zip(table["no_plan"], table["runs"], strict=True)
    return [f"{before}[no plan in {lost:,} of {runs:,}]" if lost else "" for lost, runs in pairs]


def _scale(ax: Axes, axis: str, values: np.ndarray, comparison: Comparison, measure: str) -> None:
    """Label an axis, and make it logarithmic where its values span more than a factor of 30."""
    if measure == "solved":
        ax.set(ylim=(-3, 103), ylabel="solved (%)")
        return
    if is_gap := measure != "cpu_seconds":
        least = max(values.min(initial=np.inf), _LINEAR_UP_TO)
    else:
        least = values[values > 0].min(initial=np.inf)
    if values.max(initial=0) > 30 * least:
        if is_gap:
            getattr(ax, f"set_{axis}scale")("symlog", linthresh=_LINEAR_UP_TO, linscale=0.5)
            ax.set(**{f"{axis}lim": (-_LINEAR_UP_TO / 4, 1.5 * values.max())})
        else:
            getattr(ax, f"set_{axis}scale")("log")
        _label_logarithmic(getattr(ax, f"{axis}axis"))
    else:
        most = values.max(initial=0) or 1
        ax.set(**{f"{axis}lim": (-0.03 * most, 1.06 * most)})
    words = {"gap": f"{comparison.measure} (%)", "bound_gap": "gap of the bound (%)"}
    label = words.get(measure, "CPU seconds")
    ax.set(**{f"{axis}label": label if axis == "x" else f"mean {label}"})


def _label_logarithmic(axis: Axis) -> None:
    """Use plain numbers. An axis that spans few powers of ten is also marked at 2 and 5."""
    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and high < 300 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:,g}"))
    axis.set_minor_formatter(NullFormatter())


def _colours(comparison: Comparison, *first: str) -> dict[str, str]:
    return method_colours(dict.fromkeys([*first, *comparison.settings, *comparison.bounds_only]))


def _label_values(ax: Axes, values: list[str]) -> None:
    places = range(0, len(values), len(values) // 13 + 1)
    shown = (values[place] for place in places)
    texts = [literal(text if len(text) <= 18 else text[:17] + "…") for text in shown]
    is_crowded = sum(len(text) + 1 for text in texts) > 26
    slant: Any = {"rotation": 45, "ha": "right"} if is_crowded else {}
    ax.set_xticks(places, texts, **slant)
    ax.set_xlim(-0.4, len(values) - 0.6)


def _wrapped(name: str) -> str:
    return "\n".join(map(literal, textwrap.wrap(name, 32, max_lines=4, break_on_hyphens=False)))


def _legend_height(names: list[str]) -> float:
    return 0.22 * len(names) / _legend_style(names)["ncols"]


def _legend_style(names: list[str]) -> dict[str, Any]:
    columns = min(max(70 // (max(map(len, names)) + 6), 1), 4)
    return {"loc": "outside lower center", "ncols": columns}
