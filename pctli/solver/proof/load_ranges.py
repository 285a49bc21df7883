"""Branch and cut under trench capacities, with each column split by the range of its load.

It solves the relaxed problem, whose plans are the original's once they keep the capacities. Where
the loads are small whole numbers, each has an x of its own, as in Gouveia (1995). Otherwise each
cable type has one.
"""

from typing import NamedTuple

import numpy as np

from pctli.core.network import ROOT, Network, columns_of
from pctli.core.run import Run, deadline
from pctli.core.side_constraints import trim_and_assess, types_for
from pctli.paper.lagrangian import guided_forest
from pctli.problem import LEEWAY, Bools, Floats
from pctli.solver.bounds.relaxation import rounded_forest
from pctli.solver.constrained.infeasibility import contradiction, dearest_plan
from pctli.solver.constrained.relaxed_problem import relaxed_problem_of
from pctli.solver.proof.branch_and_bound import cutoff_of
from pctli.solver.proof.cutting.branch_and_cut import BranchAndCut
from pctli.solver.proof.cutting.capacity_cuts import Loads
from pctli.solver.proof.cutting.formulation import Formulation
from pctli.solver.search.penalised import penalised_search_of


class LoadRangeParameters(NamedTuple):
    """The size of the LP, and the search from its solutions."""

    most_loads: int = 24  # with more, an x for each load makes the LP too slow
    first_arcs: int = 4  # into each node; the LP starts with the cheapest, and prices the others
    iterations: int = 200  # from each solution
    temperature: float = 0.02  # of those iterations, which should keep the solution's shape


LOAD_RANGES = LoadRangeParameters()


def cut_capacities(run: Run, time_share: float) -> str | None:
    """Raise the bound, and search from the LP's solutions; return why HiGHS failed, if it did.

    An iteration limit counts the nodes.
    """
    relaxed, dearest = relaxed_problem_of(run), 2 * dearest_plan(run)
    is_late = deadline(run, time_share)
    (network, loads), search, side = _split(run), penalised_search_of(run), run.side
    assert side is not None

    def find_plans(x: Floats) -> None:
        if run.consider(relaxed.lifted(rounded_forest(network, x))) < np.inf:
            return
        forest = relaxed.lifted(guided_forest(relaxed.run, x))
        if trim_and_assess(run.network, side, forest)[0] < np.inf:
            search.start_from(forest, is_late)
            search.perturb(LOAD_RANGES.iterations, LOAD_RANGES.temperature)

    def cutoff() -> float:
        return dearest if run.forest is None else cutoff_of(run)

    model = Formulation(network, loads, min(run.cost, dearest), is_late)
    model.require(np.flatnonzero(relaxed.is_implied[network.edge]))
    tree = BranchAndCut(run, model, cutoff, find_plans)
    while not (tree.is_over or run.proved or is_late() or tree.nodes == run.limits.iterations):
        tree.step(is_late)
    if tree.is_over and not tree.failure and run.forest is None:
        run.infeasible = contradiction(run)
    return tree.failure


def _split(run: Run) -> tuple[Network, Loads]:
    """Return the ranges, and the network with the cable costs that they do not hold."""
    relaxed, side, m = relaxed_problem_of(run), run.side, len(run.network.tail)
    assert side is not None
    network, every = relaxed.run.network, columns_of(relaxed.run.network)
    demand, column = network.demand, np.flatnonzero(every.trench < np.inf)
    origin = np.r_[relaxed.origin[network.edge], np.full(len(demand), -1)][column]
    is_trench, is_whole = (origin >= 0) & (origin < m), (demand == np.floor(demand)).all()
    least = np.maximum(demand[every.head[column]], demand[demand > 0].min())
    least[(every.tail[column] == ROOT) & (demand[every.head[column]] == 0)] = 0.0
    capacity = np.where(origin >= 0, (1 + LEEWAY) * side.capacity[origin], np.inf)
    most = np.minimum(capacity, demand.sum())
    tops = (1 + LEEWAY) * side.type_capacity if len(side.type_price) else np.array([np.inf])
    if is_whole:
        most, tops = np.floor(most), np.floor(tops)
    if is_exact := is_whole and most[is_trench].max(initial=0) <= LOAD_RANGES.most_loads:
        tops = np.arange(1, most[is_trench].max(initial=1) + 1)
    bottoms = np.r_[0, tops[:-1] + is_whole]
    fits = (bottoms <= most[:, None]) & (tops >= least[:, None])
    (at, level), rest = np.nonzero(is_trench[:, None] & fits), np.flatnonzero(~is_trench)
    low, high = np.maximum(least[at], bottoms[level]), np.minimum(most[at], tops[level])
    cost = run.network.trench[origin[at]]
    if len(side.type_price):
        cost = cost + side.length[origin[at]] * side.type_price[types_for(side, high)]
    if is_exact:
        cost = cost + high * every.cable[column[at]]
        network = network._replace(cable=0 * network.cable)
    columns, cost = column[np.r_[at, rest]], np.r_[cost, every.trench[column[rest]]]
    ranges = np.r_[low, least[rest]], np.r_[high, most[rest]]
    return network, Loads(columns, *ranges, cost, _likely(network)[columns])


def _likely(network: Network) -> Bools:
    """Mark the cheapest columns into each node, and those out of the root and the sites."""
    every = columns_of(network)
    order = np.lexsort((every.trench, every.head))
    rank = np.arange(len(order)) - np.searchsorted(every.head[order], every.head[order])
    is_site = np.r_[network.opening < np.inf, True]
    return (rank[np.argsort(order)] < LOAD_RANGES.first_arcs) | is_site[every.tail]
