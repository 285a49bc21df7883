"""The first plan of the search."""

from typing import NamedTuple

import numpy as np

from pctli.core.forests import loads_and_distances, top_down
from pctli.core.limits import Limits
from pctli.core.network import FACILITY, Network
from pctli.core.paths import nearest
from pctli.core.prim import grow
from pctli.core.run import Run
from pctli.paper import mod_prim
from pctli.problem.attributes import LARGEST_COST
from pctli.problem.instance import Instance, Ints
from pctli.solver.search.annealing import anneal
from pctli.solver.search.local import polish

_ITERATIONS_PER_CELL, _MOST = 15, 200_000


def construct(run: Run) -> None:
    """Offer a locally optimal plan. A large network's facilities are chosen on a coarse one."""
    network, forest = run.network, mod_prim.build(run)
    cost = run.offer(forest)
    facilities = np.flatnonzero(forest == FACILITY).astype(np.int32)
    if run.remaining > 0 and (small := coarsen(network, facilities, run.rng)):
        coarse_run = Run(
            small.instance, Limits(max(run.remaining, 0) / 3), int(run.rng.integers(2**63))
        )
        coarse_run.cover = small.cover
        coarse_run.offer(mod_prim.build(coarse_run))
        for _ in anneal(coarse_run, min(_ITERATIONS_PER_CELL * small.instance.node_count, _MOST)):
            pass
        if run.remaining > 0:
            roots, closed = (
                small.candidate[coarse_run.forest == FACILITY],
                np.full(len(forest), np.inf),
            )
            regrown = grow(network, network.trench, closed, roots, 1.0)
            forest = regrown if run.consider(regrown) < cost else forest
    polish(run, forest, time_share=2 / 3)  # the rest is for a bound


_FEWEST_CELLS = 600
_CELLS_PER_FACILITY = 30
_NODES_PER_CELL = 4  # with fewer, the network itself is searched about as fast


class CoarseNetwork(NamedTuple):
    """A network of cells, the candidate that each stands for, and cells that reach every client."""

    instance: Instance
    candidate: Ints
    cover: Ints


def coarsen(network: Network, facilities: Ints, rng: np.random.Generator) -> CoarseNetwork | None:
    """Merge the nodes into cells round some candidates and clients, if that saves enough."""
    n = len(network.demand)
    candidates = np.flatnonzero(np.isfinite(network.opening))
    wanted = max(_FEWEST_CELLS, _CELLS_PER_FACILITY * len(facilities))
    if n < _NODES_PER_CELL * wanted or len(candidates) == 1:
        return None
    head_start = np.full(n, np.inf)
    head_start[facilities] = 0.0
    for nodes in (candidates, np.flatnonzero(network.demand)):
        head_start[rng.choice(nodes, min(len(nodes), wanted), replace=False)] = 0.0
    centres = np.flatnonzero(head_start == 0)
    both, centre, forest = nearest(network, network.trench + network.cable, head_start)
    _, cable = loads_and_distances(network, forest, top_down(network, forest))
    cell = np.where(centre >= 0, np.searchsorted(centres, centre), -1)

    tail, head = cell[network.tail], cell[network.head]
    directed = bool(len(tail) and network.reverse[0] < 0)
    arcs = np.flatnonzero((tail >= 0) & (tail != head if directed else tail < head))
    length = both[network.tail[arcs]] + both[network.head[arcs]]
    length += network.trench[arcs] + network.cable[arcs]
    shortest = _least_of_each(tail[arcs] * len(centres) + head[arcs], length)
    arcs, length = arcs[shortest], length[shortest]
    cables = cable[network.tail[arcs]] + network.cable[arcs] + cable[network.head[arcs]]

    candidates = candidates[cell[candidates] >= 0]
    price = network.opening[candidates] + both[candidates]
    chosen = candidates[_least_of_each(cell[candidates], price)]
    candidate, opening = np.zeros(len(centres), np.int32), np.full(len(centres), np.inf)
    candidate[cell[chosen]], opening[cell[chosen]] = chosen, network.opening[chosen]
    instance = Instance(
        ids=list(map(str, centres)),
        demand=np.minimum(np.bincount(cell + 1, network.demand)[1:], LARGEST_COST),
        opening=opening,
        tail=tail[arcs],
        head=head[arcs],
        trench=np.clip(length - cables, 0, LARGEST_COST),
        cable=np.minimum(cables, LARGEST_COST),
        p=network.p,
        exactly=network.exactly,
        directed=directed,
    )
    return CoarseNetwork(instance, candidate, np.searchsorted(centres, facilities).astype(np.int32))


likeness = coarsen  # its released name


def _least_of_each(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    order = np.lexsort((values, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
