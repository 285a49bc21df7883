"""How the cost depends on p, the cable price, the reach, the ports or the penalty."""

from __future__ import annotations

import base64
import io
import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np
from pandas import DataFrame, option_context

from pctli._util import InputError, is_number, replacing
from pctli.io.exports import check_path
from pctli.io.options import PathLike
from pctli.problem import Breakdown, Instance, Result, service_of
from pctli.problem.outlay import PENALTY
from pctli.solver.solve import solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
CURVE_EXTENSIONS = (".csv", ".xlsx", ".png", ".svg")
MOST_POINTS = 1000
_USUAL_MOST_P = 10
#: A curve runs up a limit and down a price, so that each plan stays valid and costs no more.
_PRICES = ("cable_price", "unserved_cost")
_FORMATTING: dict[str, Any] = {"index": False, "na_rep": "-", "float_format": "{:,.7g}".format}
_FORMATTING["formatters"] = {
    "gap": lambda gap: f"{100 * gap:.2f} %",
    "open": lambda names: textwrap.shorten(names, 200, placeholder=" …"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A result for each value of one setting. A notebook shows its table and figure."""

    #: The keyword of :func:`pctli.cost_curve` that had the values.
    varied: str
    #: In rising order.
    values: Sequence[float]
    results: Sequence[Result]

    @cached_property
    def table(self) -> DataFrame:
        """A row for each value: status, facilities, the cost's parts, bound, gap and who opens.

        Where ``cost`` holds penalties, ``to_build`` and ``served`` stand beside it.
        """
        rows = [
            {
                self.varied: value,
                "status": result.status,
                "facilities": len(result.plan.facilities) if result.plan else 0,
                "cost": result.cost,
                **_figures(result),
                "bound": result.bound,
                "gap": result.gap,
                "open": ", ".join(_names(result)),
            }
            for value, result in zip(self.values, self.results, strict=True)
        ]
        fullest = max(rows, key=len)  # a row with no plan lacks some columns
        return DataFrame(rows, columns=[*fullest]).astype(
            dict.fromkeys(("cost", "bound", "gap"), float)
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the cost, its parts, and the clients served where some may stay out."""
        from pctli.plots.curves import plot_curve

        return plot_curve(self.table, ax)

    def save(self, path: PathLike) -> None:
        """Write the table (``.csv``, ``.xlsx``) or the figure (``.png``, ``.svg``), atomically."""
        from pctli.io.exports import picture, sheets

        inputs = {name for result in self.results for name in result.instance.input_files}
        extension = check_path(path, CURVE_EXTENSIONS, inputs)
        with replacing(path) as draft:
            if extension == ".csv":
                sheets.write_csv(self.table, draft)
            elif extension == ".xlsx":
                sheets.write_xlsx({"Curve": self.table}, draft)
            else:
                picture.write_figure(self._figure(), draft)

    def _figure(self) -> Figure:
        from matplotlib.figure import Figure

        from pctli.plots.theme import themed

        with themed():
            figure = Figure()
            self.plot(figure.add_subplot())
        return figure

    def __repr__(self) -> str:
        with option_context("display.max_colwidth", None):
            return self.table.to_string(**_FORMATTING)

    def _repr_html_(self) -> str:
        self._figure().savefig(picture := io.BytesIO(), format="png")
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        about = f"Cost against {self.varied.replace('_', ' ')}"
        table = self.table.to_html(border=0, **_FORMATTING)
        return f'{table}<img alt="{about}" src="{source}">'


def cost_curve(
    instance: Instance,
    *,
    p: Iterable[int] | None = None,
    cable_price: Iterable[float] | None = None,
    max_distance: Iterable[float] | None = None,
    max_demand: Iterable[float] | None = None,
    unserved_cost: Iterable[float] | None = None,
    on_result: Callable[[float, Result], None] | None = None,
    **solving: Any,
) -> Curve:
    """Solve an instance for several values of one setting, which replace the instance's own.

    Each run starts from its neighbour's plan, so the cost never rises with a limit (unless exactly
    p must open) and never falls as a price rises. Ctrl-C returns the points so far.

    Args:
        instance: the network; whatever is not varied stays as it is there.
        p: the most facilities. With no list at all, 1 up to 10 or the number of candidates.
        cable_price: costs of one unit of cable length.
        max_distance: reaches.
        max_demand: the ports of every site.
        unserved_cost: prices of leaving a client out, for each of its cables.
        on_result: called with each value and its result.
        **solving: options of :func:`pctli.solve` for each run, such as ``time_limit=10``.
    """
    lists: dict[str, Any] = {"p": p, "max_distance": max_distance, "max_demand": max_demand}
    lists |= {"cable_price": cable_price, "unserved_cost": unserved_cost}
    given = {name: values for name, values in lists.items() if values is not None}
    if len(given) > 1:
        raise InputError(f"vary only one of {', '.join(given)}; the instance holds the others")
    if cable_price is not None and instance.length is None:
        raise InputError("a cable price needs every edge's length; this network has only costs")
    usual = range(1, min(len(instance.candidates), _USUAL_MOST_P) + 1)
    [(varied, values)] = (given or {"p": usual}).items()

    def instance_at(value: float) -> Instance:
        if varied == "cable_price":
            return instance.replace(cable=value * instance.filled("length"))
        if varied == "unserved_cost":
            is_served = [name in instance.built for name in instance.ids]
            return instance.replace(
                unserved_cost=np.where(is_served, np.inf, value * instance.demand)
            )
        return instance.replace(**{varied: value})

    return curve_over(varied, values, instance_at, on_result, **solving)


def curve_over(
    varied: str,
    values: Iterable[Any],
    instance_at: Callable[[Any], Instance],
    on_result: Callable[[float, Result], None] | None = None,
    **solving: Any,
) -> Curve:
    """Solve the instance of each value, starting from the plan of the value before."""
    values = _checked(varied, values, *((Integral, 1) if varied == "p" else (Real, 0)))
    found, start = {}, solving.pop("start", None)
    for value in values[::-1] if varied in _PRICES else values:
        found[value] = result = solve(instance_at(value), start=start, **solving)
        start = None if varied == "p" and result.instance.exactly else result.plan
        if on_result:
            on_result(value, result)
        if result.stopped == "interrupted":
            break
    return Curve(varied, sorted(found), [found[value] for value in sorted(found)])


def _figures(result: Result) -> dict[str, float]:
    if result.plan is None:
        return dict.fromkeys(Breakdown._fields, math.nan)
    outlay = service_of(result).outlay
    if PENALTY not in outlay.apart:
        return outlay.parts
    apart = {"to_build": outlay.to_build, "unserved": outlay.apart[PENALTY]}
    return {**outlay.parts, **apart, "served": outlay.served}


def _names(result: Result) -> list[str]:
    """Return the id of each open facility, with its label if it has one."""
    instance, opened = result.instance, result.plan.facilities if result.plan else ()
    labels = {n: instance.labels[instance.index[n]] if instance.labels else n for n in opened}
    return [name if label == name else f"{name} ({label})" for name, label in labels.items()]


def _checked(name: str, given: Iterable[Any], kind: type, least: int) -> list[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{name} takes a list of values, not {given!r}")
    values = list(islice(given, MOST_POINTS + 1))
    if not 0 < len(values) <= MOST_POINTS:
        raise InputError(f"a curve takes from 1 to {MOST_POINTS:,} values of {name}")
    for value in values:
        if not is_number(value, kind, least) or value == math.inf:
            what = "a whole number" if kind is Integral else "a number"
            raise InputError(f"each {name} must be {what} of at least {least}, not {value!r}")
    return sorted(set(map(int if kind is Integral else float, values)))
