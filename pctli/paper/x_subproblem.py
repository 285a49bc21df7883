"""The x-subproblem of the relaxation of (2.5): the trenches under (2.4) and (2.6) alone.

Each node takes its entering arc of least reduced cost l(i,j) − Σ_k λ(k; i,j), and then the p
candidates that save most take their root arc instead. The constraints form a matroid, so this
greedy choice is optimal (Edmonds 1971).
"""

from typing import NamedTuple

import numpy as np

from pctli.core.compiling import leaf
from pctli.core.network import Network
from pctli.problem import Bools, Floats, Numbers

#: This share of a bound's terms is given up, so that rounding cannot make it invalid.
ROUNDING = 1e-14


class Trenches(NamedTuple):
    """An optimal x, and the reduced cost of each other choice."""

    value: float  # infinite if nothing is feasible
    opened: Numbers  # the nodes that take their root arc
    cheapest: Floats  # each node's least reduced cost otherwise; at most 0 if it may stay out
    using: Floats  # the least that using each column adds to the value
    leaving_out: Floats  # the least that leaving each node out adds


def choose_trenches(network: Network, reduced: Floats, required: Bools) -> Trenches:
    """Solve the subproblem under the columns' reduced costs, which are infinite where barred."""
    m, p = len(network.tail), network.p
    by_arc, by_root = np.empty(len(required)), reduced[m:]
    cheapest_arcs(network, reduced, required, by_arc)
    possible = (by_root < np.inf).nonzero()[0]
    saving = by_arc[possible] - by_root[possible]
    best = (-saving).argsort(kind="stable")[: p + 1]
    opened = possible[best[:p] if network.exactly else best[:p][saving[best[:p]] > 0]]
    last_in, first_out = (saving[best[at]] if at < len(best) else -np.inf for at in (p - 1, p))
    if first_out == np.inf or (network.exactly and len(opened) < p):
        return Trenches(np.inf, opened, by_arc, reduced, by_arc)
    # Any multiplier of (2.6) between those two savings makes it hold by itself. The one nearest
    # zero loses least to rounding.
    multiplier = max(first_out, min(last_in, 0.0) if network.exactly else 0.0)
    least = np.minimum(by_arc, by_root + multiplier)
    value = float(least.sum() - multiplier * p)
    if value == np.inf:
        return Trenches(value, opened, by_arc, reduced, by_arc)
    value -= ROUNDING * float(np.abs(least).sum() + abs(multiplier) * p)
    using = np.concatenate([reduced[:m] - least.take(network.head), by_root + multiplier - least])
    return Trenches(value, opened, by_arc, using, -least)


def lagrangian_value(trenches: Trenches, lengths: Floats, paid: float) -> float:
    """Add the shortest paths' lengths to the subproblem's value, and round down safely."""
    value = trenches.value + (length := float(lengths.sum()))
    return value - ROUNDING * (length + paid) if value < np.inf else value


@leaf
def cheapest_arcs(network: Network, reduced: Floats, required: Bools, cheapest: Floats) -> None:
    """Write the least cost of an arc into each node; at most 0 unless the node is required."""
    for node in range(len(cheapest)):
        least = np.inf if required[node] else 0.0
        for arc in range(network.in_start[node], network.in_start[node + 1]):
            least = min(least, reduced[arc])
        cheapest[node] = least
