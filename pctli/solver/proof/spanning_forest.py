"""With free cable and no junctions, the optimum is a spanning forest that Kruskal's order gives."""

import math

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from pctli.core.network import FACILITY
from pctli.core.prim import grow
from pctli.core.run import Run


def solve_spanning_forest(run: Run) -> None:
    """Prove and offer the optimum.

    Merge the minimum spanning forest's edges from the cheapest up. Where two groups meet, the one
    whose best candidate is dearer could open that instead, and save the edge. These savings are
    independent of each other, so the best plan takes the largest.
    """
    network, n = run.network, run.instance.node_count
    closed = np.full(n, np.inf)
    spanning = grow(network, network.trench, closed, run.cover, 0.0)
    arcs = spanning[spanning >= 0]
    arcs = arcs[np.argsort(network.trench[arcs], kind="stable")]
    groups, best = DisjointSet(range(n)), list(range(n))
    opening, losers = network.opening.tolist(), []
    for a, b in zip(network.tail[arcs].tolist(), network.head[arcs].tolist(), strict=True):
        winner, loser = sorted((best[groups[a]], best[groups[b]]), key=opening.__getitem__)
        groups.merge(a, b)
        best[groups[a]] = winner
        losers.append(loser)
    winners = [best[groups[root]] for root in np.flatnonzero(spanning == FACILITY).tolist()]
    saving = network.trench[arcs] - network.opening[losers]
    cut = np.argsort(-saving, kind="stable")[: network.p - len(winners)]
    cut = cut if network.exactly else cut[saving[cut] > 0]
    roots = np.array([*winners, *(losers[at] for at in cut)], np.int32)
    run.offer(grow(network, network.trench, closed, roots, 0.0))
    run.prove(math.fsum([*network.opening[roots], *np.delete(network.trench[arcs], cut)]))
