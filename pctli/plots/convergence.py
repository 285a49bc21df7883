"""How the best cost and the bound of a run approach each other."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from pctli._util.colours import INK, PALETTE
from pctli._util.errors import InputError
from pctli.plots.theme import literal, new_axes
from pctli.problem.result import Result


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
