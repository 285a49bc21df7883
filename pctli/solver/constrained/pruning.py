"""Leaving optional clients out of a forest: where they do not pay, and where they do not fit."""

import numpy as np

from pctli.core.compiling import kernel, leaf
from pctli.core.forests import top_down
from pctli.core.network import UNUSED, Network
from pctli.core.side_constraints import SideConstraints
from pctli.problem import LEEWAY, Floats, Ints


@leaf
def prune_strongly(network: Network, gain: Floats, order: Ints, forest: Ints) -> None:
    """Cut off each subtree whose trenches exceed its gains (Johnson, Minkoff and Phillips 2000)."""
    for node in order[::-1]:
        if forest[node] >= 0:
            gain[node] -= network.trench[forest[node]]
            gain[network.tail[forest[node]]] += max(gain[node], 0.0)
    for node in order:
        if forest[node] >= 0 and (gain[node] < 0 or forest[network.tail[forest[node]]] == UNUSED):
            forest[node] = UNUSED


@kernel
def without_excess(network: Network, side: SideConstraints, forest: Ints) -> Ints:
    """Drop optional clients, from the leaves inward, until the capacities and the reach hold."""
    n, m, order = len(forest), len(network.tail), top_down(network, forest)
    parent, length = np.full(n, n), np.zeros(n + 1)
    for node in order:
        if forest[node] >= 0:
            parent[node] = network.tail[forest[node]]
            length[node] = length[parent[node]] + side.length[forest[node]]
    # The least that each subtree must carry, and the most that it can.
    least, most = np.zeros(n + 1), np.zeros(n + 1)
    for node in order[::-1]:
        if least[node] > 0 or side.prize[node] == np.inf:
            least[node] += network.demand[node]
        capacity = side.capacity[forest[node] if forest[node] >= 0 else m + node]
        most[node] = min(most[node] + network.demand[node], capacity) * (length[node] <= side.reach)
        least[parent[node]] += least[node]
        most[parent[node]] += max(most[node], least[node])
    kept, spare = np.full(n, UNUSED, np.int32), np.zeros(n + 1)
    spare[n] = np.inf
    for node in order:
        above = parent[node]
        share = least[node] + max(min(most[node] - least[node], spare[above]), 0.0)
        fits = share * (1 + LEEWAY / 2) >= network.demand[node]
        if above == n or (kept[above] != UNUSED and fits):
            kept[node] = forest[node]
            spare[above] -= share - least[node]
            spare[node] = share - max(least[node], network.demand[node])
    return kept
