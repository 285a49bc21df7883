"""A lower bound in near-linear time: the least that trenches cost, plus the least for cables."""

import numpy as np

from pctli.kernels.network import FACILITY, Network
from pctli.methods.run import Run
from pctli.methods.search.cable_bound import bound_cables
from pctli.methods.search.clock import after
from pctli.methods.search.local import search_of
from pctli.methods.search.trench_bound import bound_trenches


def prove_cheaply(run: Run) -> None:
    """Prove a bound for a run that has a plan, in at most half of the time left."""
    network, forest = run.network, run.forest
    assert forest is not None
    run.prove(_cheapest_feeds(network))
    if run.remaining <= 0 or run.proved:
        return
    layout = search_of(run).layout
    trenches = network.trench[forest[forest >= 0]].sum()
    cables = run.cost - trenches - network.opening[forest == FACILITY].sum()
    with_cables = bool(cables > trenches)  # the openings count once, with the larger part
    first = bound_trenches(layout, network.p, not with_cables, after(run, 1 / 6))
    run.prove(first + bound_cables(network, layout, forest, with_cables, after(run, 2 / 5)))


def _cheapest_feeds(network: Network) -> float:
    """Let every client pay for its cheapest arc, bar the p that save most by opening instead."""
    feed = np.full(len(network.demand), np.inf)
    fed = np.flatnonzero(np.diff(network.in_start))
    price = network.trench + network.demand[network.head] * network.cable
    feed[fed] = np.minimum.reduceat(price, network.in_start[fed])
    feed, opening = feed[network.demand > 0], network.opening[network.demand > 0]
    saving = np.subtract(feed, opening, out=np.zeros(len(feed)), where=opening < feed)
    opens = np.argsort(-saving)[: network.p]
    feed[opens] = np.minimum(feed, opening)[opens]
    return float(feed.sum())
