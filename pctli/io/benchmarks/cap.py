"""Warehouse location files: ``m n``, m sites, then demands and costs in one of two layouts.

OR-Library's ``cap`` gives each client's demand and then its m costs. Holmberg's gives all demands,
and then n costs for each site. Both have the same count of numbers.
"""

import io
import re
from itertools import accumulate, takewhile

import numpy as np

from pctli._util import InputError
from pctli.io.benchmarks import steinlib
from pctli.io.benchmarks.tokens import Tokens, capacity_role, numbered
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.source import Source
from pctli.problem import Floats

_LAYOUTS = {
    "cap": "OR-Library's layout, with each client's demand before its costs",
    "holmberg": "Holmberg's layout, with all demands and then a row of costs for each site",
}
_RECORDS_SEEN = 10  # their line breaks tell the layout


def read(source: Source, options: ReadOptions) -> Draft:
    """Read a facility location problem, with one-way arcs from site to client."""
    text, unstated = re.subn("(?i)capacity", "0", source.text)
    tokens = Tokens(text)
    m, n = tokens.counts("number of sites", "number of clients")
    total = 2 + 2 * m + n * (m + 1)
    if not (options.format or unstated) and steinlib.is_or_library(text, tokens, total):
        return steinlib.from_or_library(tokens)
    tokens.expect(total, f"a cap file's {m:,} sites and {n:,} clients")
    rest, capacities = np.arange(2 + 2 * m, len(tokens)), tokens.costs(np.arange(2, 2 + 2 * m, 2))
    # In each layout, a row for each client: its demand, then its costs.
    values = tokens.costs(rest)
    readings = {"cap": values.reshape(n, m + 1), "holmberg": values.reshape(m + 1, n).T}
    layout, evidence = (options.format or "cap").lower(), ""
    if not (options.format or unstated or np.array_equal(readings["cap"], readings["holmberg"])):
        layout, evidence = _layout(text, readings, capacities)
    draft = Draft(
        ids=numbered(m, "f") + numbered(n, "c"),
        demand=np.repeat([0.0, 1.0], [m, n]),  # the file's costs are for a client's whole demand
        opening=np.r_[tokens.costs(np.arange(3, 2 + 2 * m, 2)), np.full(n, np.inf)],
        tail=np.tile(np.arange(m), n),
        head=np.repeat(np.arange(m, m + n), m),
        length=readings[layout][:, 1:].ravel(),
        prices=(0.0, 1.0),
        p=None,
        directed=True,
    )
    if evidence:
        draft.notes.append(
            f"By its {evidence}, it has {_LAYOUTS[layout]}; --format overrules that."
        )
    if unstated or not capacities.any():  # uncapacitated files hold the word, or zeros
        capacities[capacities == 0] = np.inf
    could_bind = capacities.min(initial=np.inf) < readings[layout][:, 0].sum()
    if capacity_role(options, "max_demand") and (could_bind or options.columns):
        if np.isinf(capacities).all() and options.max_demand is None:
            raise InputError("it leaves the capacity open; give one with --max-demand")
        draft.assign({"max_demand": np.r_[capacities, np.full(n, np.inf)]})
        draft.notes.append("Its capacities are kept; --column max_demand= leaves them unread.")
    elif options.max_demand is None:
        return draft
    # Capacities need the true demands. Serving a client then costs a trench, which is paid once.
    draft.demand[m:], draft.prices = readings[layout][:, 0], (1.0, 0.0)
    draft.notes.append("Each client is served whole by one site; published optima may split it.")
    return draft


def _layout(text: str, readings: dict[str, Floats], capacities: Floats) -> tuple[str, str]:
    """Return the layout and the evidence for it, which needs no mention for a usual cap file."""
    n, width = readings["cap"].shape
    first, seen = 2 * width, _RECORDS_SEEN * max(n, width)
    ends = accumulate(len(line.split()) for line in io.StringIO(text))
    breaks = np.unique([*takewhile(lambda end: end <= first + seen, ends)]) - first
    breaks, last = breaks[breaks >= 0], min(seen, n * width)
    fits = {"cap": _are_records(breaks, width, last), "holmberg": _are_records(breaks, n, last)}
    lines = np.diff(breaks)
    if fits["holmberg"]:  # its rows only wrap, whereas cap may give a demand a line of its own
        fits["holmberg"] = not (np.diff(lines[breaks[:-1] < n]) > 0).any()
    by_lines = [name for name in fits if fits[name]]
    if by_lines == ["cap"]:
        return "cap", ""
    # Lines of one length may be any numbers wrapped, so there the values speak first.
    is_wrapped = len(set(lines.tolist())) == 1 and lines[0] < n
    signs = {name: _signs(values, capacities) for name, values in readings.items()}
    by_values = [name for name in signs if any(signs[name] > signs[_other(name)])]
    if len(by_lines) == 1 and not (is_wrapped and by_values):
        return by_lines[0], "lines"
    if len(by_values) == 1:
        return by_values[0], "numbers"
    either = " and ".join(_LAYOUTS.values())
    raise InputError(f"it fits both {either}; choose with --format cap or --format holmberg")


def _other(layout: str) -> str:
    return next(name for name in _LAYOUTS if name != layout)


def _are_records(breaks: np.ndarray, size: int, last: int) -> bool:
    """Tell whether a line starts with every so many numbers."""
    return bool(np.isin(np.arange(0, last, size), breaks).all())


def _signs(values: Floats, capacities: Floats) -> np.ndarray:
    """Tell whether the demands are whole, fit the capacities, and stand apart from the costs."""
    demand, costs = values[:, 0], values[:, 1:]
    fit = demand.sum() <= capacities.sum() and demand.max() <= capacities.max()
    is_apart = demand.max() < costs.min() or demand.min() > costs.max()
    return np.array([not (demand % 1).any(), fit, is_apart])
