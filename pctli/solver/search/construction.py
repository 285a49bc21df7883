"""The first plan of the search. A large network's facilities are chosen on a coarse one."""

from typing import NamedTuple

import numpy as np

from pctli._util import LARGEST_COST
from pctli.core.cover import NoCover, find_cover
from pctli.core.forests import loads_and_distances, top_down
from pctli.core.network import FACILITY, Network
from pctli.core.paths import nearest
from pctli.core.prim import grow
from pctli.core.run import Run, child_run, deadline, incumbent
from pctli.paper import mod_prim
from pctli.problem import Instance, Ints
from pctli.solver.constrained.relaxed_problem import RelaxedProblem, relaxed_problem_of
from pctli.solver.policy import THRESHOLDS
from pctli.solver.search.annealing import improve
from pctli.solver.search.local import polish
from pctli.solver.search.penalised import penalised_search_of


class CoarseningParameters(NamedTuple):
    """The size of the coarse network, and the search on it."""

    fewest_cells: int = 600  # fewer would save little time, and place facilities worse
    cells_per_facility: int = 30  # so that each tree still has a shape
    nodes_per_cell: int = 4  # with fewer, the network itself is searched about as fast
    kicks_per_cell: int = 15  # enough for one full cooling cycle
    most_kicks: int = 200_000  # so that the first plan comes within seconds


COARSENING = CoarseningParameters()


def construct(run: Run) -> None:
    """Offer a locally optimal plan."""
    if run.side is not None:
        _repair_relaxed_plan(run)
        return
    network, forest = run.network, mod_prim.build(run)
    cost = run.offer(forest)
    facilities = np.flatnonzero(forest == FACILITY).astype(np.int32)
    if run.remaining > 0 and (small := coarsen(network, facilities, run.rng)):
        coarse = child_run(run, small.instance, time_share=1 / 3, new_seed=True)
        coarse.cover = small.cover
        coarse.offer(mod_prim.build(coarse))
        kicks = COARSENING.kicks_per_cell * small.instance.node_count
        improve(coarse, min(kicks, COARSENING.most_kicks))
        if run.remaining > 0:
            roots = small.candidate[coarse.forest == FACILITY]
            regrown = grow(network, network.trench, np.full(len(forest), np.inf), roots, 1.0)
            forest = regrown if run.consider(regrown) < cost else forest
    polish(run, forest, time_share=2 / 3)  # the rest is for a bound


def _repair_relaxed_plan(run: Run) -> None:
    """Repair a good plan of the relaxed problem, and polish the starting plan if there is one."""
    relaxed, search = relaxed_problem_of(run), penalised_search_of(run)
    if run.forest is not None:
        search.start_from(run.forest.copy(), deadline(run, 1 / 3))
    if (serving := _serving_all(run)) is not None:
        construct(serving.allow(1 / 4))
        search.start_from(serving.lifted(incumbent(serving.run)), deadline(run, 1 / 2))
        relaxed.run.offer(mod_prim.build(relaxed.run))  # its bounds need a plan
    else:
        construct(relaxed.allow(1 / 4))
        search.start_from(relaxed.lifted(incumbent(relaxed.run)), deadline(run, 3 / 4))


def _serving_all(run: Run) -> RelaxedProblem | None:
    """Relax a large network as if no client were optional, since prizes mislead its coarse one."""
    is_small = run.instance.node_count <= THRESHOLDS.small_search_nodes
    if is_small or run.instance.unserved_cost is None:
        return None
    instance = run.instance.replace(unserved_cost=None, max_distance=None, max_cables=LARGEST_COST)
    serving = RelaxedProblem(child_run(run, instance))
    if isinstance(cover := find_cover(serving.instance, lambda: True), NoCover):
        return None
    serving.run.cover = cover
    return serving


class CoarseNetwork(NamedTuple):
    """A network of cells, the candidate that each stands for, and cells that reach every client."""

    instance: Instance
    candidate: Ints
    cover: Ints


def coarsen(network: Network, facilities: Ints, rng: np.random.Generator) -> CoarseNetwork | None:
    """Merge the nodes into cells round some candidates and clients, if that saves enough."""
    n = len(network.demand)
    candidates = np.flatnonzero(np.isfinite(network.opening))
    wanted = max(COARSENING.fewest_cells, COARSENING.cells_per_facility * len(facilities))
    if n < COARSENING.nodes_per_cell * wanted or len(candidates) == 1:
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


def _least_of_each(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    order = np.lexsort((values, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
