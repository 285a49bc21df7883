"""Every threshold on a network's size, by which ``auto`` and ``exact`` choose their stages."""

from dataclasses import dataclass

import numpy as np

from pctli.core.compiling import Allowance
from pctli.core.run import Run
from pctli.problem import Instance


@dataclass(frozen=True)
class Thresholds:
    """Each is the largest size for which its reason holds. ``*_pairs`` are flow variables."""

    #: The interpreter proves a plan about as soon as machine code loads; a short search finds it.
    tiny_clients: int = 35
    tiny_nodes: int = 75
    #: Nodes times edges. Most loops do too little to repay compiling, as on the paper's networks.
    interpreted_size: int = 4_000_000
    #: All links of a point set fit in little over 1 GB.
    linked_points: int = 2500
    #: The other stages cope with so many arcs into and out of a node, or so many flow variables.
    sparse_degree: float = 100
    dense_pairs: float = 30_000_000
    #: The LP of the relaxed problem is so quick that one short dual ascent will do before it.
    quick_lp_pairs: int = 1_000_000
    #: The LP converges from a cold start. With one candidate, an ascent wins from a third of this.
    cold_lp_pairs: int = 30_000_000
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
    #: Moving a facility is cheap, and iterations before the first bound are few enough to wait for.
    small_search_nodes: int = 5000
    #: Districts for forty sets of facilities take about a second.
    relocation_nodes: int = 20_000
    #: A maximum flow, which cannot be interrupted, ends within a time limit's margin.
    flow_arcs: int = 300_000
    #: Candidates times columns. Shortest paths from each candidate take about a second.
    site_pairs: int = 20_000_000
    #: Capacity cuts are sought in tables of nodes by nodes.
    capacity_cut_nodes: int = 250
    #: A solver gives a useful bound under side constraints.
    model_columns: int = 12_000
    #: It can be expected to finish, so it gets nearly all of the time, and else half.
    provable_columns: int = 3000
    #: It copes with the paper's model, counting only the flows that the side constraints allow.
    model_pairs: int = 12_000
    #: It ends at once, so the paper's model is always best and needs no good starting plan.
    tiny_model: int = 1000
    #: The compact model's rows against U-turns, a term for two arcs in a row, are worth their size.
    turns: int = 200_000
    #: A solver stops promptly when told to, so a thread will do in place of a process.
    thread_variables: int = 5000


THRESHOLDS = Thresholds()


def is_tiny(instance: Instance) -> bool:
    """Tell whether a network is small enough for the interpreter alone."""
    has_few_nodes = instance.node_count <= THRESHOLDS.tiny_nodes
    return has_few_nodes and len(instance.clients) <= THRESHOLDS.tiny_clients


def allowance_for(instance: Instance) -> Allowance:
    """Return how long loops may be interpreted, instead of compiling for about 20 seconds."""
    if is_tiny(instance):
        return Allowance(5.0, 5.0)
    is_modest = instance.node_count * instance.edge_count <= THRESHOLDS.interpreted_size
    return Allowance(usual=1.0 if is_modest else 0.0)


def effort_before_proof(run: Run, usual: int, per_node: int = 15) -> int:
    """Return the iterations of a search that only gives a proof its start; few, if it is tiny."""
    return min(usual, per_node * run.instance.node_count) if is_tiny(run.instance) else usual


def pair_count(run: Run) -> int:
    """Return the clients times the arcs, which is the size of the paper's model."""
    return len(run.instance.clients) * len(run.network.tail)


def is_dense(run: Run) -> bool:
    """Tell whether a network has so many arcs at each node that they must be priced."""
    degree = np.minimum(np.diff(run.network.in_start), np.diff(run.network.out_start))
    has_high_degree = np.square(degree).mean() > THRESHOLDS.sparse_degree**2
    return bool(has_high_degree and pair_count(run) > THRESHOLDS.dense_pairs)


def lp_starts_cold(run: Run) -> bool:
    """Tell whether the LP needs no dual ascent before it."""
    network = run.network
    # Under a tenth of the trench cost, cable leaves a client countless paths of like cost.
    cables = network.cable.sum() * network.demand[run.instance.clients].mean()
    most = THRESHOLDS.cold_lp_pairs / (3 if len(run.instance.candidates) == 1 else 1)
    most = most if network.trench.any() else THRESHOLDS.cold_p_median_pairs
    is_quick = pair_count(run) <= most and cables >= 0.1 * network.trench.sum()
    return bool(is_quick or run.limits.iterations == 0)


def begin_stage(run: Run, name: str) -> None:
    """List a stage in the run's details, once."""
    if name not in (stages := run.details.setdefault("stages", [])):
        stages.append(name)
