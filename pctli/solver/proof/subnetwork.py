"""A run on the part of a network that a bound has not ruled out."""

import numpy as np

from pctli.core.network import FACILITY, UNUSED, Network, entering_columns, forest_of_edges, plan_of
from pctli.core.paths import nearest
from pctli.core.prim import grow
from pctli.core.run import Run, child_run, deadline, incumbent
from pctli.problem import Bools, Instance, Ints, subgraph
from pctli.problem.instance import EDGE_ATTRIBUTES, values_of
from pctli.solver.presolve.pipeline import ALL_RULES, Shrunk, reductions
from pctli.solver.presolve.reduction import ABSENT, OPEN, Feeds, Reduction
from pctli.solver.presolve.steiner import SteinerGraph
from pctli.solver.search.local import polish


def run_on_subnetwork(run: Run, columns: Bools, cutoff: float | None = None) -> Run:
    """Return a run on the marked columns and those of the best plan, presolved.

    Args:
        cutoff: where no plan of this cost or less uses any other, the run's bounds count too.
    """
    network, instance, forest = run.network, run.instance, incumbent(run)
    facilities = columns[len(network.tail) :]
    arcs = np.r_[np.flatnonzero(columns[: len(network.tail)]), forest[forest >= 0]]
    ways = np.zeros((2, instance.edge_count), bool)
    ways[(network.tail[arcs] != instance.tail[network.edge[arcs]]) * 1, network.edge[arcs]] = True
    if cutoff is None and not instance.directed:  # the local search reverses paths
        ways[:] = ways.any(axis=0)
    part = subnetwork(instance, ways[0], ways[1], facilities | (forest == FACILITY))
    shrunk = Shrunk([part, *reductions(part.instance, ALL_RULES, repeat=True)])

    def lift_plan(forest: Ints) -> Ints:
        parent, edge = shrunk.expand_feeds(_feeds(inner.network, forest))
        return forest_of_edges(network, edge, parent == OPEN)

    inner = child_run(
        run,
        shrunk.instance,
        new_seed=True,
        lift_plan=lift_plan,
        lift_bound=None if cutoff is None else lambda bound: min(bound + shrunk.fixed_cost, cutoff),
        counted=cutoff is not None,
    )
    inner.fixed_cost = run.fixed_cost + shrunk.fixed_cost
    inner.offer(shrunk.restrict(plan_of(instance, network, forest)))
    inner.cover = np.flatnonzero(inner.forest == FACILITY).astype(np.int32)
    return inner


def run_on_steiner_graph(run: Run, columns: Bools, cutoff: float, share: float) -> Run | None:
    """Do the same with the Steiner tests; None unless they leave under this share of the edges."""
    network, instance, forest = run.network, run.instance, incumbent(run)
    dug, usable = np.zeros((2, instance.edge_count), bool)
    dug[network.edge[forest[forest >= 0]]] = True
    usable[network.edge[columns[: len(network.tail)]]] = True
    graph = SteinerGraph(
        instance, usable | dug, columns[len(network.tail) :] | (forest == FACILITY)
    )
    graph.reduce(deadline(run, 1 / 2))
    smaller, nodes = graph.instance()
    if smaller.edge_count >= share * instance.edge_count:
        return None

    def lift_plan(small: Ints) -> Ints:
        is_dug = graph.original_edges(inner.network.edge[small[small >= 0]])[network.edge]
        facilities = np.full(len(forest), np.inf)
        facilities[nodes[small == FACILITY]] = 0.0
        return nearest(network, np.where(is_dug, 1.0, np.inf), facilities)[2]

    inner = child_run(
        run,
        smaller,
        new_seed=True,
        lift_plan=lift_plan,
        lift_bound=lambda bound: min(bound + graph.fixed_cost, cutoff),
        counted=True,
    )
    inner.fixed_cost = run.fixed_cost + graph.fixed_cost
    inner.cover = np.flatnonzero(forest[nodes] == FACILITY).astype(np.int32)
    # The best plan may have lost an edge. Grow one along what is left of it.
    new = graph.paths @ (instance.trench * ~dug) + 1e-6 * smaller.trench
    closed = np.full(len(nodes), np.inf)
    inner.offer(grow(inner.network, new[inner.network.edge], closed, inner.cover, 0.0))
    polish(inner, incumbent(inner))
    return inner


def columns_in(run: Run) -> Bools:
    """Mark the columns of a run's best plan."""
    forest = incumbent(run)
    marks = np.zeros(len(run.network.tail) + len(forest), bool)
    marks[entering_columns(run.network, forest)[forest != UNUSED]] = True
    return marks


def _feeds(network: Network, forest: Ints) -> Feeds:
    parent, edge = np.where(forest == FACILITY, OPEN, ABSENT), np.full(len(forest), -1)
    fed = forest >= 0
    parent[fed], edge[fed] = network.tail[forest[fed]], network.edge[forest[fed]]
    return Feeds(parent, edge)


def subnetwork(instance: Instance, forward: Bools, backward: Bools, facilities: Bools) -> Reduction:
    """Keep the marked directions of each edge. Only a plan that uses no other can be restricted."""
    kept = (instance.demand > 0) | facilities
    kept[instance.tail[forward | backward]] = kept[instance.head[forward | backward]] = True
    opening, edges = np.where(facilities, instance.opening, np.inf), np.flatnonzero(forward)
    if instance.directed or np.array_equal(forward, backward):
        smaller = subgraph(instance, kept, edges, opening=opening)
    else:
        back = np.flatnonzero(backward)
        turned = {name: one[back] for name, one in values_of(instance, EDGE_ATTRIBUTES).items()}
        turned |= {"tail": instance.head[back], "head": instance.tail[back]}
        smaller = subgraph(instance, kept, edges, turned, opening=opening).replace(directed=True)
        edges = np.r_[edges, back]
    return Reduction(instance, smaller, np.flatnonzero(kept), edges, 0.0)
