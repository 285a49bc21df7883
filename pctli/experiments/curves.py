"""How the cost depends on p, or on the cable price."""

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
from typing import TYPE_CHECKING, Any, Literal

from pandas import DataFrame, option_context

from pctli._util import InputError, is_number, replacing
from pctli.io.exports import check_path
from pctli.io.options import PathLike
from pctli.problem import Breakdown, Instance, Result
from pctli.solver.solve import solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
CURVE_EXTENSIONS = (".csv", ".xlsx", ".png", ".svg")
MOST_POINTS = 1000
_USUAL_MOST_P = 10
_FORMATTING: dict[str, Any] = {"index": False, "na_rep": "-", "float_format": "{:,.7g}".format}
_FORMATTING["formatters"] = {
    "gap": lambda gap: f"{100 * gap:.2f} %",
    "open": lambda names: textwrap.shorten(names, 200, placeholder=" …"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A result for each value of p or of the cable price. A notebook shows its table and figure."""

    varied: Literal["p", "cable_price"]
    #: In rising order.
    values: Sequence[float]
    results: Sequence[Result]

    @cached_property
    def table(self) -> DataFrame:
        """A row for each value: status, facilities, the cost's parts, bound, gap and who opens."""
        rows = [
            {
                self.varied: value,
                "status": result.status,
                "facilities": len(result.plan.facilities) if result.plan else 0,
                "cost": result.cost,
                **(result.breakdown or Breakdown(math.nan, math.nan, math.nan))._asdict(),
                "bound": result.bound,
                "gap": result.gap,
                "open": ", ".join(_names(result)),
            }
            for value, result in zip(self.values, self.results, strict=True)
        ]
        return DataFrame(rows).astype(dict.fromkeys(("cost", "bound", "gap"), float))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the cost and its three parts."""
        from pctli.plots.curves import plot_curve

        return plot_curve(self.table, ax)

    def save(self, path: PathLike) -> None:
        """Write the table (``.csv``, ``.xlsx``) or the figure (``.png``, ``.svg``), atomically."""
        from pctli.io.exports import picture, sheets

        extension = check_path(path, CURVE_EXTENSIONS)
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
    on_result: Callable[[float, Result], None] | None = None,
    **solving: Any,
) -> Curve:
    """Solve an instance for several values of p, or of the cable price.

    Each run starts from its neighbour's plan, so the cost never rises with p (unless exactly p
    must open) and never falls as cable gets dearer. Ctrl-C returns the points so far.

    Args:
        instance: the network; whatever is not varied stays as it is there.
        p: the most facilities. With neither list, 1 up to 10 or the number of candidates.
        cable_price: costs of one unit of cable length.
        on_result: called with each value and its result.
        **solving: options of :func:`pctli.solve` for each run, such as ``time_limit=10``.
    """
    varied: Literal["p", "cable_price"] = "p" if cable_price is None else "cable_price"
    values: list[Any]
    if cable_price is None:
        usual = range(1, min(len(instance.candidates), _USUAL_MOST_P) + 1)
        values = _checked("p", usual if p is None else p, Integral, 1)
    elif p is not None:
        raise InputError("vary either p or the cable price; the instance holds the other")
    elif instance.length is None:
        raise InputError("a cable price needs every edge's length; this network has only costs")
    else:  # downwards, since a plan costs no more at a lower price
        values = _checked("cable_price", cable_price, Real, 0)[::-1]

    found, start = {}, solving.pop("start", None)
    for value in values:
        changes = {"p": value} if varied == "p" else {"cable": value * instance.length}
        found[value] = result = solve(instance.replace(**changes), start=start, **solving)
        start = None if varied == "p" and instance.exactly else result.plan
        if on_result:
            on_result(value, result)
        if result.stopped == "interrupted":
            break
    return Curve(varied, sorted(found), [found[value] for value in sorted(found)])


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
