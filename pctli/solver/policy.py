"""The stages that ``auto`` and ``exact`` take on a network, and every threshold on its size."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pctli.core.compiling import Allowance
from pctli.core.run import Run
from pctli.problem import Instance
from pctli.solver.presolve.usable import possible_pairs, usable_columns


@dataclass(frozen=True)
class Thresholds:
    """Each is the largest size for which its reason holds. *Pairs* are clients times arcs."""

    #: The interpreter proves a plan about as soon as machine code is loaded, and few kicks find it.
    tiny_clients: int = 35
    tiny_nodes: int = 75
    #: Nodes times edges. Most loops do too little to repay compiling, as on the paper's networks.
    interpreted_size: int = 4_000_000
    #: A spanning forest's edges are merged in Python, in about a second.
    spanning_nodes: int = 200_000
    #: All links of a point set fit in little over 1 GB.
    linked_points: int = 2500
    #: The other stages cope with so many arcs into and out of a node, or else with so many pairs.
    sparse_degree: float = 100
    dense_pairs: float = 30_000_000
    #: The LP gives its first bound so soon that no dual ascent need come before it.
    quick_lp_pairs: int = 1_000_000
    #: The LP converges from a cold start, as on the paper's networks.
    cold_lp_pairs: int = 10_000_000
    #: The same with free trenches, which need no multipliers.
    cold_p_median_pairs: int = 100_000_000
    #: One pricing of the LP takes about a second.
    lp_pairs: int = 30_000_000
    #: On bushes, the LP passes the dual ascent within a minute.
    bush_pairs: int = 100_000_000
    #: The same with one candidate, at which each search is aimed. With free cable, at any size.
    one_site_pairs: int = 1_500_000_000
    #: The arcs on all clients' paths in the best plan. Bushes have several times as many.
    path_steps: int = 3_000_000
    #: A node of the tree can be solved, so that a count of nodes is a limit that ends a run.
    branching_pairs: float = 100_000_000
    #: The multipliers of a dual ascent fit in memory, for a certificate.
    certificate_pairs: int = 20_000_000
    #: A dual ascent can afford to grow its cuts in small steps.
    fine_cuts_arcs: int = 200_000
    #: Moving a facility is cheap, and kicks before the first bound are few enough to wait for.
    small_search_nodes: int = 5000
    #: Districts for forty sets of facilities take about a second.
    relocation_nodes: int = 20_000
    #: A maximum flow, which cannot be interrupted, ends within a time limit's margin.
    flow_arcs: int = 300_000
    #: Candidates times columns. Shortest paths from each candidate take about a second.
    site_pairs: int = 20_000_000
    #: With free cable, the simplex method on cuts is quicker than the first-order one on bushes.
    cutting_columns: int = 6000
    #: Capacity cuts are sought in tables of nodes by nodes.
    capacity_cut_nodes: int = 250
    #: A solver gives a useful bound under side constraints.
    model_columns: int = 12_000
    #: It can be expected to finish, so it gets nearly all of the time, and else half.
    provable_columns: int = 3000
    #: It copes with the paper's model, counting only the pairs that the side constraints allow.
    model_pairs: int = 12_000
    #: It ends at once, so the paper's model is always best and needs no good starting plan.
    tiny_model: int = 1000
    #: The compact model's rows against U-turns, a term for two arcs in a row, are worth their size.
    turns: int = 200_000
    #: A solver stops promptly when told to, so a thread will do in place of a process.
    thread_variables: int = 5000


THRESHOLDS = Thresholds()


class Stage(NamedTuple):
    """A step of a run. It ends when it gains no more, or after its share of the time left."""

    name: str
    time_share: float = 1.0
    kicks: float = math.inf


def is_tiny(instance: Instance) -> bool:
    """Tell whether a network is small enough for the interpreter alone."""
    has_few_nodes = instance.node_count <= THRESHOLDS.tiny_nodes
    return has_few_nodes and len(instance.clients) <= THRESHOLDS.tiny_clients


def allowance_for(instance: Instance, time_limit: float | None = None) -> Allowance:
    """Return how long loops may be interpreted, instead of compiling for about 20 seconds."""
    if is_tiny(instance):
        seconds = 5.0 + (time_limit if time_limit is not None and time_limit <= 20 else 0.0)
        return Allowance(seconds, seconds)
    is_modest = instance.node_count * instance.edge_count <= THRESHOLDS.interpreted_size
    return Allowance(usual=1.0 if is_modest else 0.0)


def kicks_before_proof(run: Run, usual: int, per_node: int = 15) -> int:
    """Return the kicks of a search that only gives a proof its start; few, if it is tiny."""
    return min(usual, per_node * run.instance.node_count) if is_tiny(run.instance) else usual


def choose_stages(run: Run, most: Thresholds = THRESHOLDS) -> Iterator[Stage]:
    """Yield the stages in turn. Each must be taken before the next is asked for."""
    instance, network, side = run.instance, run.network, run.side
    nodes, clients = instance.node_count, len(instance.clients)
    pairs = clients * len(network.tail)

    def goes_on() -> bool:
        return not (run.proved or run.out_of_time or run.limits.iterations == 0)

    degree = np.minimum(np.diff(network.in_start), np.diff(network.out_start))
    is_dense = np.square(degree).mean() > most.sparse_degree**2 and pairs > most.dense_pairs

    if side is None:
        is_spanning = clients == nodes and not (instance.directed or instance.cable.any())
        # Under a tenth of the trench cost, cable leaves a client countless paths of like cost.
        cables = network.cable.sum() * network.demand[instance.clients].mean()
        cold_pairs = most.cold_lp_pairs if network.trench.any() else most.cold_p_median_pairs
        lp_comes_first = pairs <= cold_pairs and cables >= 0.1 * network.trench.sum()
        if is_spanning and nodes <= most.spanning_nodes:
            yield Stage("spanning forest")
        elif is_dense:
            yield Stage("sparse core", 0.25, 10 * nodes)
            if goes_on():
                yield Stage("link pricing")
        elif pairs > most.branching_pairs and run.limits.iterations is not None:
            yield Stage("search")
        elif lp_comes_first or run.limits.iterations == 0:
            yield Stage("construction")
            if pairs > most.quick_lp_pairs:
                yield Stage("local search", kicks=nodes)
                yield Stage("dual ascent")
            yield Stage("branch and bound")
        else:
            yield Stage("construction")
            yield Stage("reduce and branch")
            if goes_on() and not network.cable.any():
                yield Stage("branch and cut")
        return

    # Without capacities and a reach, the relaxed problem is nearly the problem itself.
    is_loose = np.isfinite(side.capacity).any() or side.reach < np.inf
    has_end = run.remaining < math.inf or run.limits.iterations is not None
    last_kicks = math.inf if has_end else 200 * nodes
    if is_dense:
        yield Stage("sparse core", 0.15, 50 * nodes)
    if is_dense and run.forest is not None:
        if goes_on():
            yield Stage("relaxed problem", 0.3 if is_loose else 0.9)
        if goes_on():
            yield Stage("sparse core", kicks=last_kicks)
        return
    yield Stage("construction")
    if goes_on() and not is_loose and pairs > most.quick_lp_pairs:
        yield Stage("full ascent", 0.9)
    else:
        yield Stage("dual ascent", 0.2)
    if goes_on():
        yield Stage("local search", 0.1, kicks=kicks_before_proof(run, 50 * nodes, per_node=2))
    if goes_on() and (is_loose or pairs <= most.lp_pairs or not network.cable.any()):
        yield Stage("relaxed problem", 0.1 if is_loose else 0.6)
    model, columns, variables = _model_for(run, most) if goes_on() else (None, 0, 0)
    if goes_on() and is_loose and pairs <= most.lp_pairs and model in (None, "compact model"):
        yield Stage("capacity bound", 0.03 if model else 0.3)
    if goes_on() and variables > most.tiny_model:
        binaries = columns * (1 + len(side.type_price))
        kicks = kicks_before_proof(run, max(40 * binaries, 500 * clients))
        yield Stage("local search", 0.15, kicks)
    is_provable = columns <= most.provable_columns
    if goes_on() and model == "capacity cuts":
        yield Stage(model, 0.8)
    # In half of under 4 seconds, a large model gives no bound.
    elif goes_on() and model and (is_provable or run.remaining >= 4):
        yield Stage(model, 0.9 if is_provable else 0.5)
    if goes_on():
        yield Stage("local search", kicks=last_kicks)


def _model_for(run: Run, most: Thresholds) -> tuple[str | None, int, int]:
    """Name the model that a solver copes with, if any, and count its columns and variables."""
    network, side = run.network, run.side
    assert side is not None
    columns = len(network.tail) + len(run.instance.candidates)
    has_reach = side.reach < np.inf
    is_narrow = np.isfinite(side.capacity[: len(network.tail)]).any()
    if not run.instance.clients.size:
        return None, 0, 0
    if is_narrow and not has_reach and run.instance.node_count <= most.capacity_cut_nodes:
        return "capacity cuts", columns, 2 * columns
    if columns > most.model_columns:
        return None, 0, 0
    pairs = possible_pairs(network, side, most.model_pairs)
    # Where most paths are a single arc, the compact model is as strong, and smaller.
    if pairs is not None and (has_reach or not most.tiny_model < pairs.nnz <= 3 * columns):
        used = len(np.unique(pairs.indices))
        return "paper's model", used, used + pairs.nnz
    usable = int(usable_columns(network, side).sum())
    return (None, 0, 0) if has_reach else ("compact model", usable, 2 * usable)
