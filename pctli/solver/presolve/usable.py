"""What side constraints rule out by themselves: columns, flows and numbers of facilities."""

import numpy as np
from scipy import sparse

from pctli.core.network import Network, columns_of, reversed_network
from pctli.core.paths import nearest
from pctli.core.side_constraints import SideConstraints
from pctli.problem import LEEWAY, Bools, Floats, Instance


def lengths_from_sites(network: Network, side: SideConstraints) -> Floats:
    """Return each node's least length from a candidate."""
    sites = np.where(network.opening < np.inf, 0.0, np.inf)
    return nearest(network, side.length[: len(network.tail)], sites)[0]


def least_trench(network: Network, side: SideConstraints) -> Floats:
    """Return each arc's trench cost with the cheapest cable type in it."""
    return network.trench + side.length[: len(network.tail)] * side.type_price[:1].sum()


def usable_columns(network: Network, side: SideConstraints) -> Bools:
    """Mark the columns that no side constraint rules out by itself."""
    m, heads = len(network.tail), np.r_[network.head, np.arange(len(network.demand))]
    usable = network.demand[heads] <= (1 + LEEWAY) * side.capacity
    usable &= np.r_[~side.must_open[network.head], network.opening < np.inf]
    if side.reach < np.inf:
        length = lengths_from_sites(network, side)[network.tail] + side.length[:m]
        usable[:m] &= length <= (1 + LEEWAY) * side.reach
    return usable


def possible_pairs(network: Network, side: SideConstraints, most: float) -> sparse.csr_array | None:
    """Mark the columns on some feasible path to each client; None for over ``most`` marks."""
    n, m, columns = len(network.demand), len(network.tail), columns_of(network)
    usable, before = usable_columns(network, side), lengths_from_sites(network, side)
    start = np.r_[before[network.tail] + side.length[:m], np.zeros(n)]
    backwards = reversed_network(network)
    rows, total = [np.zeros(0, np.int64)] * n, 0
    for client in np.flatnonzero(network.demand):
        fits = usable & (network.demand[client] <= (1 + LEEWAY) * side.capacity)
        only = np.where(np.arange(n) == client, 0.0, np.inf)
        onward = nearest(backwards, np.where(fits[:m], side.length[:m], np.inf), only)[0]
        length = start + onward[columns.head]
        is_near = (length < np.inf) & (length <= (1 + LEEWAY) * side.reach)
        rows[client] = np.flatnonzero(fits & is_near)
        if (total := total + len(rows[client])) > most:
            return None
    starts = np.r_[0, np.cumsum(list(map(len, rows)))]
    return sparse.csr_array((np.ones(total, bool), np.concatenate(rows), starts), (n, m + n))


def fewest_facilities(network: Network, side: SideConstraints) -> int:
    """Count the facilities that it takes to hold the clients who must be served."""
    ports = np.sort(side.capacity[len(network.tail) :][network.opening < np.inf])[::-1]
    held = np.r_[0.0, np.cumsum(ports)] * (1 + 2 * LEEWAY)
    return int(np.searchsorted(held, network.demand[~side.optional].sum()))


def dominated_sites(instance: Instance) -> Bools:
    """Mark the junctions that need not open: with prizes alone and free cable, a client will do."""
    applies = instance.side_constraints == ("unserved_cost",) and not instance.cable.any()
    applies &= not (instance.directed or instance.exactly)
    dearest = instance.opening[instance.clients].max(initial=0)
    return applies & (instance.demand == 0) & (instance.opening >= dearest)
