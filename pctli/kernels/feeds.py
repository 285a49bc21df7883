"""The trenches' half of the relaxation: a cheapest entering arc for each node, (2.4) and (2.6)."""

import numpy as np

from pctli.instance import Bools, Floats
from pctli.kernels.compiling import leaf
from pctli.kernels.network import Network

#: This share of a bound's terms is given away, so that rounding cannot make it invalid.
ROUNDING = 1e-14


@leaf
def cheapest_arcs(network: Network, reduced: Floats, required: Bools, cheapest: Floats) -> None:
    """Fill in each node's least reduced cost without a facility; 0 at most if it may stay out."""
    for node in range(len(cheapest)):
        least = np.inf if required[node] else 0.0
        for arc in range(network.in_start[node], network.in_start[node + 1]):
            least = min(least, reduced[arc])
        cheapest[node] = least


def choose_feeds(
    network: Network, reduced: Floats, required: Bools
) -> tuple[float, Floats, Floats]:
    """Solve the trenches' half under the columns' reduced costs, infinite where barred.

    Return its value (infinite if nothing is feasible), the least that using each column adds to
    it, and the least that leaving each node out adds.
    """
    m, n, p = len(network.tail), len(required), network.p
    by_arc = np.empty(n)
    cheapest_arcs(network, reduced, required, by_arc)
    by_root = reduced[m:]
    possible = by_root < np.inf
    saving = by_arc[possible] - by_root[possible]
    forced = np.count_nonzero(saving == np.inf)
    if forced > p or (network.exactly and len(saving) < p):
        return np.inf, reduced, by_arc
    # Any price of a facility between the p-th and the next saving makes (2.6) hold by itself. The
    # one nearest zero loses least to rounding.
    ranked = np.sort(np.concatenate([saving, np.full(p + 1, -np.inf)]))
    rent = max(ranked[-p - 1], min(ranked[-p], 0.0) if network.exactly else 0.0)
    least = np.minimum(by_arc, by_root + rent)
    value = float(least.sum() - rent * p)
    if value == np.inf:
        return value, reduced, by_arc
    value -= ROUNDING * float(np.abs(least).sum() + abs(rent) * p)
    using = np.concatenate([reduced[:m] - least[network.head], by_root + rent - least])
    return value, using, -least
