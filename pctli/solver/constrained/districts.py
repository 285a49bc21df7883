"""Districts for given facilities: a forest of shortest paths, with loads balanced by duals.

Each facility's ``max_demand`` is relaxed with a Lagrange multiplier. Each cable from the facility
pays it, so a higher one gives clients up to the neighbours, and leaves the dearest ones out.
"""

from typing import NamedTuple

import numpy as np

from pctli.core.compiling import int64, kernel
from pctli.core.heap import pop, push
from pctli.core.network import FACILITY, UNUSED, Network
from pctli.core.side_constraints import SideConstraints
from pctli.problem import LEEWAY, Floats, Ints
from pctli.solver.constrained.pruning import prune_strongly


class DistrictParameters(NamedTuple):
    """The subgradient method. Prices are in units of the mean cost of a cable's client."""

    steps: int = 25  # after so many, the loads only swing about the capacities
    first_step: float = 1.0  # for each share of a capacity that is over or unused
    decay: float = 0.9  # of the step
    steepest: float = 0.25  # a larger share counts as this, so that no district vanishes at once
    overload: float = 1.25  # the price of a cable too many, in the choice of the best step
    too_far: float = 10.0  # that of a required client beyond the reach, which is hard to repair


DISTRICTS = DistrictParameters()


class Districts(NamedTuple):
    """A forest that may exceed the side constraints a little, and its Lagrangian cost."""

    estimate: float
    sites: Ints
    duals: Floats
    forest: Ints


def balance(
    network: Network,
    side: SideConstraints,
    sites: Ints,
    duals: Floats,
    weight: Floats,
    unit: float,
    cutoff: float = np.inf,
) -> tuple[Districts, int]:
    """Return the best districts and the steps taken. It gives up at an estimate over ``cutoff``.

    Paths are shortest by ``weight``, and ``unit`` is the mean cost of a cable.
    """
    ports = np.minimum(side.capacity[len(network.tail) + sites], network.demand.sum())
    best, least = None, np.inf
    for step in range(DISTRICTS.steps):
        forest, load, cost = _grow_and_prune(
            network, side, sites, duals, weight, DISTRICTS.too_far * unit
        )
        estimate, over = cost - duals @ ports, load[sites] - ports
        penalised = estimate - duals @ over + DISTRICTS.overload * unit * over.clip(0).sum()
        if best is None or penalised < least or estimate >= cutoff:
            best, least = Districts(estimate, sites, duals, forest), penalised
        slope = over / np.maximum(ports, load[sites]).clip(1e-300)
        slope = slope.clip(-DISTRICTS.steepest, DISTRICTS.steepest)
        moved = (duals + DISTRICTS.first_step * DISTRICTS.decay**step * unit * slope).clip(0)
        if estimate >= cutoff or np.array_equal(moved, duals):
            break
        duals = moved
    assert best is not None
    return best, step + 1


@kernel
def _grow_and_prune(
    network: Network, side: SideConstraints, sites: Ints, duals: Floats, weight: Floats, fine: float
) -> tuple[Ints, Floats, float]:
    """Return the forest, its loads, and its cost with the multipliers.

    Dijkstra's algorithm starts each site at its multiplier, and goes beyond the reach only as a
    last resort. Strong pruning then drops what does not pay.
    """
    n, reach = len(network.demand), (1 + LEEWAY) * side.reach
    forest, order, count = np.full(n, UNUSED, np.int32), np.empty(n, np.int32), 0
    label, way, cable = np.full(n, np.inf), np.zeros(n), np.zeros(n)
    heap, keys, place, size = np.empty(n, np.int32), np.empty(n), np.full(n, -1, np.int32), 0
    for at in range(len(sites)):
        forest[sites[at]], label[sites[at]], cable[sites[at]] = FACILITY, duals[at], duals[at]
        size = push(heap, keys, place, size, int64(sites[at]), duals[at])
    last_resort = np.sum(weight) + np.sum(duals) + fine
    while size:
        node = order[count] = heap[0]
        size, count = pop(heap, keys, place, size), count + 1
        for at in range(network.out_start[node], network.out_start[node + 1]):
            arc = network.out_arc[at]
            other, further = network.head[arc], way[node] + side.length[arc]
            offer = label[node] + weight[arc] + last_resort * (way[node] <= reach < further)
            if offer < label[other] and forest[other] != FACILITY:
                forest[other], label[other], way[other] = arc, offer, further
                cable[other] = cable[node] + network.cable[arc]
                size = push(heap, keys, place, size, other, offer)
    served, load, cost = np.zeros(n), np.copy(network.demand), 0.0
    gain = np.copy(side.prize)
    for node in order[:count]:
        served[node] = network.demand[node] * cable[node]
        if way[node] > reach:
            served[node] += gain[node] if gain[node] < np.inf else fine * network.demand[node]
        gain[node] -= served[node]
    prune_strongly(network, gain, order[:count], forest)
    for node in order[:count][::-1]:
        if forest[node] == FACILITY:
            cost += served[node] + network.opening[node]
        elif forest[node] != UNUSED:
            cost += served[node] + network.trench[forest[node]]
            load[network.tail[forest[node]]] += load[node]
    for node in range(n):
        cost += side.prize[node] if forest[node] == UNUSED else 0.0
    return forest, load, cost
