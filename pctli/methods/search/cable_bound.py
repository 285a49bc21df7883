"""A lower bound on what cables and openings cost, whatever the trenches do.

That is a p-median problem. Each client offers a price for service; no plan costs less than the sum
of the prices, less what the p candidates that would gain most at those prices gain.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pctli.instance import Floats, Ints
from pctli.kernels.balls import MEMBER, add_gains, count_served, list_balls
from pctli.kernels.network import FACILITY, Network
from pctli.kernels.regions import nearest
from pctli.kernels.tree import Records
from pctli.methods.search.layout import Layout

_ROUNDING = 1e-11
_WORK_PER_CALL = 20_000_000
_PRICE_OVER_MEAN = 1.3  # in a disc, the edge is 1.5 times as far as the mean client
_WIDE_HORIZON = 8.0
_TREES_PER_LIST = 2.5  # about so many facilities' clients are within a candidate's reach


class _Balls(NamedTuple):
    """Each group's clients, ``members[start[g]:start[g + 1]]``, and its least opening cost."""

    members: Records
    start: np.ndarray
    opening: Floats


def bound_cables(
    network: Network, layout: Layout, forest: Ints, openings: bool, should_stop: Callable[[], bool]
) -> float:
    """Start from the prices that the plan's facilities suggest, and improve them."""
    demand, is_client = layout.sites["demand"][:-1], layout.sites["demand"][:-1] > 0
    floor = float(demand[is_client] @ layout.sites["floor"][:-1][is_client])
    if should_stop():
        return floor
    opening = network.opening if openings else np.where(network.opening < np.inf, 0.0, np.inf)
    is_open = forest == FACILITY
    distance, source, _ = nearest(network, network.cable, np.where(is_open, 0, np.inf))
    distance[source < 0] = 0.0
    load = np.bincount(source + 1, network.demand, len(forest) + 1)[1:][is_open]
    cost = np.bincount(source + 1, network.demand * distance, len(forest) + 1)[1:][is_open]
    cost += opening[is_open]
    if cost.sum() <= floor or should_stop():
        return floor

    # Each facility's cost for a cable, as if it also had three average clients.
    prior, mean = 3 / np.count_nonzero(is_client), np.full(len(forest), np.inf)
    mean[is_open] = (cost + prior * cost.sum()) / (load + prior * load.sum())
    # No price may pass a horizon, a little beyond the plan's own distance, to keep the lists short.
    is_small = len(layout.candidates) * len(forest) < _room(network) / 10
    head_start = (_WIDE_HORIZON if is_small else _PRICE_OVER_MEAN) * mean
    horizon = layout.by_node(nearest(network, network.cable, head_start)[0])
    balls = _balls(network, layout, horizon, opening, len(load), should_stop)
    if balls is None:
        return floor
    horizon[~is_client] = 0.0
    price = layout.by_node(np.maximum(distance, _PRICE_OVER_MEAN * mean[source]))
    price = np.divide(
        np.minimum(price, horizon), horizon, out=np.zeros(len(price)), where=horizon > 0
    )
    return max(floor, _ascend(balls, horizon * demand, price, network.p, cost.sum(), should_stop))


def _ascend(
    balls: _Balls,
    weight: Floats,
    price: Floats,
    p: int,
    target: float,
    should_stop: Callable[[], bool],
) -> float:
    """Take averaged subgradient steps on prices that are shares of the horizons."""
    centre, best, direction, step = price, -np.inf, np.zeros(len(price)), 0.2
    work = balls.start[-1] + 20 * len(price)
    for turn in range(int(np.clip(5 * _WORK_PER_CALL // work, 20, 200))):
        gains, served = -balls.opening, np.zeros(len(price))
        add_gains(balls.members, balls.start, weight, price, gains)
        chosen = np.argsort(-gains)[:p]
        chosen = chosen[gains[chosen] > 0]
        count_served(balls.members, balls.start, price, chosen, served)
        bound = float((weight * price).sum() * (1 - _ROUNDING) - gains[chosen].sum())
        direction += max(0.15, 1 / (turn + 1)) * (1 - served - direction)
        if bound > best:
            centre, best, step = price, bound, min(step * 1.3, 2.0)
        else:
            step *= 0.9
        slope = (weight * direction**2).sum()
        if slope <= _ROUNDING * target or should_stop():
            break
        price = np.clip(centre + step * (target - best) / slope * direction, 0, 1)
    return best


def _room(network: Network) -> int:
    """Return how many entries the lists may have; fewer where each costs many arcs to scan."""
    n = len(network.demand)
    return int(max(60 * n, 5_000_000) / max(len(network.tail) / n / 8, 1)) + n


def _balls(
    network: Network,
    layout: Layout,
    horizon: Floats,
    opening: Floats,
    opened: int,
    should_stop: Callable[[], bool],
) -> _Balls | None:
    """List each candidate's clients. Too many candidates open in groups, which relaxes further."""
    n, candidates = len(opening), np.flatnonzero(np.isfinite(opening))
    room = _room(network)
    count = min(len(candidates), int(room * opened / (_TREES_PER_LIST * n)) + 1)
    members = np.empty(min(room, count * n), MEMBER)
    while not should_stop():
        group: np.ndarray = np.arange(len(candidates))
        if count < len(candidates):
            head_start = np.full(n, np.inf)
            head_start[np.random.default_rng(0).choice(candidates, count, replace=False)] = 0.0
            group = nearest(network, network.cable, head_start)[1][candidates]
        by_group = np.argsort(group, kind="stable")
        first = np.unique(group[by_group], return_index=True)[1]
        sources, ends = layout.candidates[by_group], np.r_[first, len(group)].astype(np.int32)
        start, done = np.zeros(len(ends), np.int64), 0
        while 0 <= done < len(first) and not should_stop():
            lists = (horizon, sources, ends, members, start)
            done = list_balls(layout.sites, layout.outs, *lists, done, _WORK_PER_CALL)
        if done == len(first):
            return _Balls(members, start, np.minimum.reduceat(opening[candidates[by_group]], first))
        if count == 1:
            break
        count //= 2
    return None
