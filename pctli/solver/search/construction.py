"""The first plan of the search. A large network's facilities are chosen on a coarse one."""

from typing import Any, NamedTuple

import numpy as np

from pctli._util import LARGEST_COST
from pctli.core.forests import fill_quota, loads_and_distances, top_down
from pctli.core.network import FACILITY, Network
from pctli.core.paths import nearest
from pctli.core.prim import grow
from pctli.core.run import Run, child_run, deadline, incumbent
from pctli.core.side_constraints import SideConstraints, trim_and_assess
from pctli.paper import mod_prim
from pctli.problem import Instance, Ints
from pctli.solver.constrained.pruning import prune_strongly
from pctli.solver.constrained.relaxed_problem import relaxed_problem_of
from pctli.solver.constrained.site_choice import sites_within_reach
from pctli.solver.policy import THRESHOLDS
from pctli.solver.presolve.usable import least_trench
from pctli.solver.search.annealing import improve
from pctli.solver.search.local import polish
from pctli.solver.search.penalised import penalised_search_of


class CoarseningParameters(NamedTuple):
    """The size of the coarse network, and the search on it."""

    fewest_cells: int = 600  # fewer would save little time, and place facilities worse
    cells_per_facility: int = 30  # so that each tree still has a shape
    nodes_per_cell: int = 4  # with fewer, the network itself is searched about as fast
    iterations_per_cell: int = 15  # enough for one full cooling cycle
    prize_factor: float = 2.0  # paths by the centres are too long, and would leave too many out
    most_iterations: int = 200_000  # so that the first plan comes within seconds
    site_seconds: float = 10.0  # for sites within the reach, which a search may find sooner


COARSENING = CoarseningParameters()


def construct(run: Run) -> None:
    """Offer a locally optimal plan."""
    if run.side is not None:
        _construct_constrained(run, run.side)
        if run.forest is None:
            _construct_within_reach(run, run.side)
        return
    forest = mod_prim.build(run)
    cost = run.offer(forest)
    if (regrown := _regrow(run, run.network, forest)) is not None and run.consider(regrown) < cost:
        forest = regrown
    polish(run, forest, time_share=2 / 3)  # the rest is for a bound


def _construct_constrained(run: Run, side: SideConstraints) -> None:
    """Repair a good plan that ignores capacities and reach, and any starting plan."""
    relaxed, search, network = relaxed_problem_of(run), penalised_search_of(run), run.network
    if run.forest is not None:
        search.start_from(run.forest.copy(), deadline(run, 1 / 3))
    # The nodes that the relaxed problem adds for these would be lost in its coarse network.
    if side.must_open.any() or run.instance.unserved_cost is not None:
        network = network._replace(trench=least_trench(network, side))
        sites = np.flatnonzero(np.isin(relaxed.root, relaxed.run.cover)).astype(np.int32)
        fill_quota(network, forest := grow(network, network.trench, network.opening, sites, 1.0))
        regrown = _regrow(run, network, forest)
        is_large = regrown is not None or len(forest) > THRESHOLDS.small_search_nodes
        if is_large and prune_and_descend(run, network, forest if regrown is None else regrown):
            relaxed.take_plan()
            return
    construct(relaxed.allow(1 / 4))
    search.start_from(relaxed.lifted(incumbent(relaxed.run)), deadline(run, 3 / 4))


def _construct_within_reach(run: Run, side: SideConstraints) -> None:
    """Start from the shortest paths out of sites that reach every client, if there are any."""
    is_late, end = deadline(run, 1 / 4), run.elapsed + COARSENING.site_seconds
    if (sites := sites_within_reach(run, lambda: is_late() or run.elapsed > end)) is not None:
        head_start = np.full(run.instance.node_count, np.inf)
        head_start[sites] = 0.0
        forest = nearest(run.network, side.length[: len(run.network.tail)], head_start)[2]
        fill_quota(run.network, forest)
        run.consider(forest)
        prune_and_descend(run, run.network, forest)


def forest_from(run: Run, facilities: Ints) -> Ints | None:
    """Grow a forest from these facilities, if their p-median cost is below the best plan's."""
    network, clients = run.network, run.instance.clients
    prize = run.instance.filled("unserved_cost")[clients]

    def p_median_cost(nodes: np.ndarray) -> float:
        head_start = np.full(run.instance.node_count, np.inf)
        head_start[nodes] = 0.0
        cable = network.demand[clients] * nearest(network, network.cable, head_start)[0][clients]
        return network.opening[nodes].sum() + np.minimum(cable, prize).sum()

    is_better = p_median_cost(facilities) < p_median_cost(np.flatnonzero(run.forest == FACILITY))
    return _grown_from(network, facilities) if is_better else None


def _grown_from(network: Network, roots: Ints) -> Ints:
    return grow(network, network.trench, np.full(len(network.demand), np.inf), roots, 1.0)


def _regrow(run: Run, network: Network, forest: Ints) -> Ints | None:
    """Choose a large network's facilities on a coarse one, and grow a forest from them."""
    facilities, side = np.flatnonzero(forest == FACILITY).astype(np.int32), run.side
    if side is not None:  # a cell that is served also pays for the trenches within it
        trench = np.r_[network.trench, 0, 0][forest]
        side = side._replace(prize=COARSENING.prize_factor * side.prize - trench)
    if run.remaining <= 0 or not (small := _coarsen(network, facilities, run.rng, side)):
        return None
    coarse = child_run(run, small.instance, time_share=1 / 3, new_seed=True)
    coarse.cover = small.cover
    if coarse.side is None:
        coarse.offer(mod_prim.build(coarse))
    elif not prune_and_descend(coarse, coarse.network, _grown_from(coarse.network, small.cover)):
        return None
    iterations = COARSENING.iterations_per_cell * small.instance.node_count
    improve(coarse, min(iterations, COARSENING.most_iterations))
    if run.remaining <= 0:
        return None
    return _grown_from(network, small.candidate[coarse.forest == FACILITY])


def prune_and_descend(run: Run, network: Network, forest: Ints) -> bool:
    """Under side constraints, search from a forest, unless it lacks a needed site or client."""
    assert run.side is not None
    order = top_down(network, forest)
    cable = loads_and_distances(network, forest, order)[1]
    prune_strongly(network, run.side.prize - network.demand * cable, order, forest)
    fill_quota(network, forest)
    if is_whole := trim_and_assess(run.network, run.side, forest)[0] < np.inf:
        penalised_search_of(run).start_from(forest, deadline(run, 1 / 2))
    return is_whole


class CoarseNetwork(NamedTuple):
    """A network of cells, the candidate that each stands for, and cells that reach every client."""

    instance: Instance
    candidate: Ints
    cover: Ints


def coarsen(network: Network, facilities: Ints, rng: np.random.Generator) -> CoarseNetwork | None:
    """Merge the nodes into cells round some candidates and clients, if that saves enough."""
    return _coarsen(network, facilities, rng, None)


def _coarsen(
    network: Network, facilities: Ints, rng: np.random.Generator, side: SideConstraints | None
) -> CoarseNetwork | None:
    """Do so, and keep any forced sites and prizes."""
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
    kept: dict[str, Any] = {}
    if side is not None:
        price[side.must_open[candidates]] = -1.0
        prize = np.maximum(np.bincount(cell + 1, side.prize)[1:], 0)
        prize[prize > LARGEST_COST] = np.inf
        kept = {"must_open": side.must_open[centres], "unserved_cost": prize}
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
        **kept,
    )
    return CoarseNetwork(instance, candidate, np.searchsorted(centres, facilities).astype(np.int32))


def _least_of_each(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    order = np.lexsort((values, groups))
    return order[np.unique(groups[order], return_index=True)[1]]
