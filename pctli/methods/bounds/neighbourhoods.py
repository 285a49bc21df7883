"""The clients that each candidate might serve, and the least that their cables then cost."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pctli.instance import Floats, Ints
from pctli.kernels.bounds.p_median import MEMBER, ROUNDED_DOWN, Starts, list_neighbourhoods
from pctli.kernels.compiling import Records
from pctli.kernels.network import FACILITY, Network
from pctli.kernels.paths import nearest
from pctli.methods.bounds.duals import WORK_PER_CALL, Duals
from pctli.plan import Numbers

_PRICE_OVER_MEAN = 1.3  # in a disc, the edge is 1.5 times as far as the mean client
_ROUGH_PRICE_OVER_MEAN = 0.9  # a group is nearer than any one candidate
_WIDEST_HORIZON = 8.0
_TREES_PER_LIST = 2.5  # about so many facilities' clients are within the nearest horizon


class Neighbourhoods(NamedTuple):
    """Too many candidates open in groups, which relaxes further. Others are a group each."""

    #: The highest price for a cable that each node may have. It keeps the lists short.
    horizon: Floats
    first_price: Floats  # as a share of that
    group: Numbers  # of each candidate
    sources: Ints  # the nodes of group g are sources[first_source[g]:first_source[g + 1]]
    first_source: Ints
    members: Records  # and its clients, members[start[g]:start[g + 1]]
    start: Starts


class RootedCuts(NamedTuple):
    """The outer cuts of the clients whose cuts hold root arcs, as further clients to be priced.

    A cut that holds two facilities is paid once and charged twice, and a lower price undoes it.
    """

    client: np.ndarray
    weight: Floats  # the client's highest toll on a root arc
    members: Records  # numbered on from the last node
    start: Starts
    opening: Floats  # of each candidate, with those tolls given back


def rooted_cuts(duals: Duals, group: Numbers) -> RootedCuts:
    """Turn the tolls on root arcs into lists like those of the neighbourhoods."""
    tolls, n = duals.tolls, len(duals.value)
    candidate = np.full(len(duals.slack), -1, np.int32)
    candidate[duals.root_arcs] = np.arange(len(group))
    listed = candidate[tolls.arc[: tolls.size[0]]]
    at = np.flatnonzero(listed >= 0)
    clients, number = np.unique(tolls.client[at], return_inverse=True)
    paid = csr_array(
        (tolls.amount[at], (listed[at], number)), shape=(len(group), len(clients))
    ).tocoo()
    weight = np.zeros(len(clients))
    np.maximum.at(weight, paid.col, paid.data)
    order = np.lexsort((-paid.data, paid.col, group[paid.row]))
    pairs = group[paid.row[order]].astype(np.int64) * n + paid.col[order]
    order = order[np.diff(pairs, prepend=-1) != 0]  # of a group, the candidate that is paid most
    members = np.empty(len(order), MEMBER)
    members["node"] = n + paid.col[order]
    members["share"] = (1 - paid.data[order] / weight[paid.col[order]]) * ROUNDED_DOWN
    start = np.r_[0, np.cumsum(np.bincount(group[paid.row[order]], minlength=group.max() + 1))]
    opening = duals.opening_left + np.bincount(paid.row, paid.data, len(group))
    return RootedCuts(clients, weight, members, start, opening)


def list_clients(duals: Duals, rough: bool) -> Generator[None, None, Neighbourhoods | None]:
    """List each group's clients. ``rough`` gives a sixth of the size, or None if all is quick."""
    run, layout = duals.run, duals.layout
    network, candidates = run.network, run.instance.candidates
    n, room = len(network.demand), _room(network)
    opened = np.count_nonzero(run.forest == FACILITY)
    each = n * min(_TREES_PER_LIST / opened, 1)  # nodes that one search settles
    if rough and (room := room // 6) > each * len(candidates):
        return None
    count = min(len(candidates), int(room / each) + 1)
    distance, source, mean = _plans_prices(duals)
    usual = _ROUGH_PRICE_OVER_MEAN if rough else _PRICE_OVER_MEAN
    width = np.clip(np.sqrt(room / (count * each)) / 2, usual, _WIDEST_HORIZON)
    head_start = (_WIDEST_HORIZON if count * n < room / 4 else width) * mean
    horizon = layout.by_node(nearest(network, network.cable, head_start)[0])
    price = np.minimum(layout.by_node(np.maximum(distance, usual * mean[source])), horizon)
    is_priced = (duals.graph.demand > 0) & (horizon > 0)
    price = np.divide(price, horizon, out=np.zeros(n + 1), where=is_priced)
    members = np.empty(min(room, count * len(duals.clients)) + 1, MEMBER)
    while count:
        group: np.ndarray = np.arange(len(candidates))
        if count < len(candidates):
            head_start = np.full(n, np.inf)
            head_start[np.random.default_rng(0).choice(candidates, count, replace=False)] = 0.0
            centre = nearest(network, network.cable, head_start)[1][candidates]
            group = np.unique(centre, return_inverse=True)[1]
        sources = layout.candidates[np.argsort(group, kind="stable")]
        first = np.r_[0, np.cumsum(np.bincount(group))].astype(np.int32)
        start, done = np.zeros(len(first), np.int64), 0
        while 0 <= done < len(first) - 1:
            lists = horizon, horizon.copy(), sources, first, members, start
            done, work = list_neighbourhoods(
                duals.graph, duals.labels, *lists, done, WORK_PER_CALL // 4
            )
            run.work += 4 * work
            yield
        if done > 0:
            return Neighbourhoods(horizon, price, group, sources, first, members, start)
        count //= 2
    return None


def _plans_prices(duals: Duals) -> tuple[Floats, Ints, Floats]:
    """Return each node's distance and nearest facility, and each facility's cost for a cable."""
    network, forest = duals.run.network, duals.run.forest
    is_open, opening = forest == FACILITY, np.zeros(len(network.demand))
    opening[duals.run.instance.candidates] = np.maximum(duals.opening_left, 0)
    distance, source, _ = nearest(network, network.cable, np.where(is_open, 0, np.inf))
    distance[source < 0] = 0.0
    load = np.bincount(source + 1, network.demand, len(opening) + 1)[1:][is_open]
    cost = np.bincount(source + 1, network.demand * distance, len(opening) + 1)[1:][is_open]
    cost += opening[is_open] + max(duals.run.cost - duals.bound, 0) * load / load.sum() / 8
    prior, mean = (
        3 / len(duals.clients),
        np.full(len(opening), np.inf),
    )  # three average clients more
    mean[is_open] = (cost + prior * cost.sum()) / (load + prior * load.sum())
    return distance, source, mean


def _room(network: Network) -> int:
    """Return how many nodes the searches may settle; fewer where each has many arcs to scan."""
    n = len(network.demand)
    return int(max(60 * n, 10_000_000) / max(len(network.tail) / n / 8, 1)) + n
