"""The clients that each candidate might serve, and the least that their cables then cost."""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pctli.core.compiling import Records, int64, leaf
from pctli.core.heap import pop, push
from pctli.core.network import FACILITY, Network
from pctli.core.paths import nearest
from pctli.problem import Floats, Ints, Numbers
from pctli.solver.bounds.duals import ASCENT, Duals, Graph, Labels


class PMedianParameters(NamedTuple):
    """The p-median bound: its lists, its subgradient steps and its rounding."""

    price_over_mean: float = 1.3  # in a disc, the rim is 1.5 times as far as the mean client
    rough_price_over_mean: float = 0.9  # a group is nearer than any one candidate
    widest_horizon: float = 8.0  # times the mean cost of a cable; it keeps the lists short
    trees_per_list: float = 2.5  # about so many trees' clients are within the nearest horizon
    steps_per_block: int = 25  # on one core of the lists, which spares scanning the rest
    most_blocks: int = 60  # a cap; stalling usually ends the steps sooner
    box: float = 0.1  # a price may rise by this share in one block, so that the core stays valid
    step_growth: float = 1.2  # after a better bound
    step_decay: float = 0.93  # after any other step
    stalled: float = 0.004  # the share of the gap that a block must close
    first_effort: int = 5  # nodes in the first search of a client's paths
    effort_growth: int = 5  # steep, since each round prices the lists anew
    effort_stalled: float = 0.02  # the share of the gap that a longer search must close
    nearly: float = 1.15  # times its price; a client that costs more is not worth a search
    slack_share: float = 0.6  # for one client; few clients share an arc within one tree
    memory: float = 0.02  # the last step's weight in the average of which groups open
    most_rounded: int = 1000  # facilities, since rounding runs in Python
    #: The shares of its clients that a rounded facility may have in common with earlier ones.
    overlaps: tuple[float, ...] = (0.05, 0.15, 0.3, 0.5, 0.8)


P_MEDIAN = PMedianParameters()

#: A client, and its cost as a share of the highest price that it may have, rounded down.
MEMBER = np.dtype([("node", "u4"), ("share", "f4")])
ROUNDED_DOWN = 1 - 1e-7


class Neighbourhoods(NamedTuple):
    """Each group's clients. A group is one candidate or, if they are too many, several as one."""

    #: The highest price for a cable that each node may have. It keeps the lists short.
    horizon: Floats
    first_price: Floats  # as a share of that
    group: Numbers  # of each candidate
    sources: Ints  # the nodes of group g are sources[first_source[g]:first_source[g + 1]]
    first_source: Ints
    members: Records  # and its clients, members[start[g]:start[g + 1]]
    start: Numbers


class RootedCuts(NamedTuple):
    """The outer cuts of the clients whose cuts hold root arcs, as further clients to be priced.

    A cut that holds two facilities adds its dual once and takes it from both of their gains, so the
    bound can rise when that dual is lowered.
    """

    client: np.ndarray
    weight: Floats  # the client's highest multiplier on a root arc
    members: Records  # numbered on from the last node
    start: Numbers
    opening: Floats  # of each candidate, with those multipliers given back


def rooted_cuts(duals: Duals, group: Numbers) -> RootedCuts:
    """Turn the multipliers on root arcs into lists like those of the neighbourhoods."""
    lambdas, n = duals.lambdas, len(duals.value)
    candidate = np.full(len(duals.slack), -1, np.int32)
    candidate[duals.root_arcs] = np.arange(len(group))
    listed = candidate[lambdas.arc[: lambdas.size[0]]]
    at = np.flatnonzero(listed >= 0)
    clients, number = np.unique(lambdas.client[at], return_inverse=True)
    shape = len(group), len(clients)
    paid = csr_array((lambdas.amount[at], (listed[at], number)), shape=shape).tocoo()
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
    each = n * min(P_MEDIAN.trees_per_list / opened, 1)  # nodes that one search settles
    if rough and (room := room // 6) > each * len(candidates):
        return None
    count = min(len(candidates), int(room / each) + 1)
    distance, source, mean = _prices_in_plan(duals)
    usual = P_MEDIAN.rough_price_over_mean if rough else P_MEDIAN.price_over_mean
    width = np.clip(np.sqrt(room / (count * each)) / 2, usual, P_MEDIAN.widest_horizon)
    head_start = (P_MEDIAN.widest_horizon if count * n < room / 4 else width) * mean
    horizon = layout.by_node(nearest(network, network.cable, head_start)[0])
    if run.side is not None:  # no price exceeds a prize; one limit for all keeps the slopes
        by_prize = duals.prize[duals.clients] / duals.graph.demand[duals.clients]
        horizon = np.minimum(horizon, np.minimum(horizon[duals.clients], by_prize).max())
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
            centre[duals.forced] = n + candidates[duals.forced]  # no other may stand in for these
            group = np.unique(centre, return_inverse=True)[1]
        sources = layout.candidates[np.argsort(group, kind="stable")]
        first = np.r_[0, np.cumsum(np.bincount(group))].astype(np.int32)
        start, unsettled, done = np.zeros(len(first), np.int64), horizon.copy(), 0
        near = Neighbourhoods(horizon, price, group, sources, first, members, start)
        while 0 <= done < len(first) - 1:
            done, work = list_neighbourhoods(duals.graph, duals.labels, near, unsettled, done)
            run.work += 4 * work
            yield
        if done > 0:
            return near
        count //= 2
    return None


def _prices_in_plan(duals: Duals) -> tuple[Floats, Ints, Floats]:
    """Return each node's distance and nearest facility, and each facility's cost for a cable."""
    network, forest = duals.run.network, duals.run.forest
    is_open, opening = forest == FACILITY, np.zeros(len(network.demand))
    opening[duals.run.instance.candidates] = np.maximum(duals.opening_left, 0)
    distance, source, _ = nearest(network, network.cable, np.where(is_open, 0, np.inf))
    distance[source < 0] = 0.0
    load = np.bincount(source + 1, network.demand, len(opening) + 1)[1:][is_open]
    cable = np.minimum(network.demand * distance, duals.prize[duals.layout.number])
    cost = np.bincount(source + 1, cable, len(opening) + 1)[1:][is_open]
    cost += opening[is_open] + max(duals.run.cost - duals.bound, 0) * load / load.sum() / 8
    prior = 3 / len(duals.clients)  # shrinks each mean as three average clients would
    mean = np.full(len(opening), np.inf)
    mean[is_open] = (cost + prior * cost.sum()) / (load + prior * load.sum())
    return distance, source, mean


def _room(network: Network) -> int:
    """Return how many nodes the searches may settle; fewer where each has many arcs to scan."""
    n = len(network.demand)
    return int(max(60 * n, 10_000_000) / max(len(network.tail) / n / 8, 1)) + n


@leaf
def lower_distances(graph: Graph, labels: Labels, distance: Floats, sources: Ints) -> int:
    """Lower ``distance`` to the cable distance from the sources, and count the nodes where it fell.

    They are left in ``labels.settled``. Along an arc the first values may rise by at most its cable
    cost, so the search can end at them.
    """
    _, settled, _, heap, keys, place = labels
    size, count = int64(0), 0
    for source in sources:
        if distance[source] > 0:
            distance[source] = 0.0
            size = push(heap, keys, place, size, int64(source), 0.0)
    while size:
        node, reached = heap[0], keys[0]
        size = pop(heap, keys, place, size)
        settled[count] = node
        count += 1
        for at in range(graph.first_out[node], graph.first_out[node + 1]):
            other, reach = graph.out_head[at], reached + graph.cable[graph.out_arc[at]]
            if reach < distance[other]:
                distance[other] = reach
                size = push(heap, keys, place, size, int64(other), reach)
    return count


@leaf
def list_neighbourhoods(
    graph: Graph, labels: Labels, near: Neighbourhoods, distance: Floats, group: int
) -> tuple[int, int]:
    """From ``group`` on, list the clients that are nearer to a group than their horizon.

    ``distance`` is a copy of the horizons. Return the next group after one call's work, or -1 if
    the list is full, and the nodes settled.
    """
    horizon, _, _, sources, first_source, members, start = near
    done = 0
    while group < len(start) - 1 and done < ASCENT.work_per_call // 4:
        own, filled = sources[first_source[group] : first_source[group + 1]], start[group]
        for node in labels.settled[: lower_distances(graph, labels, distance, own)]:
            if graph.demand[node] > 0 and filled < len(members):
                members[filled].node = node
                share = distance[node] / horizon[node] * ROUNDED_DOWN
                members[filled].share = max(share - 1e-37, 0.0)
                filled += 1
            distance[node] = horizon[node]
            done += 1
        if filled == len(members):
            return -1, done
        group += 1
        start[group] = filled
    return group, done
