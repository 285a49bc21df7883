"""The paper's biased random-key genetic algorithm."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pctli.core.network import FACILITY
from pctli.core.run import Run
from pctli.paper.evolution import EvolutionParameters, Keys, evolve
from pctli.paper.kruskal import Links, decode_all
from pctli.problem.instance import Floats, Ints


def solve(
    run: Run,
    *,
    population: int = 50,
    elite: float = 0.2,
    mutants: float = 0.15,
    inheritance: float = 0.7,
) -> None:
    """Evolve one key per edge and root arc, decoded by Kruskal's algorithm in falling key order.

    An iteration is a generation. It stops after 1,000 generations or 30 minutes by default.

    Args:
        population: individuals in a generation.
        elite: the share, best first, that survives unchanged.
        mutants: the share that is drawn afresh.
        inheritance: the chance that a child takes a key from its elite parent.
    """
    parameters = EvolutionParameters(population, elite, mutants, inheritance)
    run.default_limits(seconds=parameters.seconds, iterations=parameters.generations)
    links = links_of(run)
    best = np.empty(run.instance.node_count, np.int32)

    def evaluate(keys: Keys, costs: Floats) -> None:
        decode_all(run.network, links, keys, costs, best)
        if costs.min() < run.cost:
            run.offer(best)

    evolve(run, parameters, len(links.arc), evaluate)


def decode(run: Run, keys: Keys) -> Ints:
    """Decode keys in [0, 1): one for each edge that is no loop, then one for each candidate."""
    forest = np.empty(run.instance.node_count, np.int32)
    decode_all(run.network, links_of(run), np.array([keys], np.float32), np.empty(1), forest)
    return forest


def links_of(run: Run) -> Links:
    """List the edge or root arc of each key, and reserve facilities for each connected piece."""
    network, candidates, n = run.network, run.instance.candidates, run.instance.node_count
    arcs = np.flatnonzero(network.tail == run.instance.tail[network.edge])
    arcs = arcs[np.argsort(network.edge[arcs])]
    graph = csr_array((np.ones(len(network.tail)), network.tail, network.in_start), shape=(n, n))
    pieces, piece = connected_components(graph, directed=False)
    return Links(
        tail=np.r_[network.tail[arcs], np.full(len(candidates), n)].astype(np.uint32),
        head=np.r_[network.head[arcs], candidates].astype(np.uint32),
        arc=np.r_[arcs, np.full(len(candidates), FACILITY)].astype(np.int32),
        edges=len(arcs),
        directed=bool(run.instance.directed),
        piece=piece.astype(np.int32),
        reserved=np.bincount(piece[run.cover], minlength=pieces).astype(np.int32),
        cover=(len(arcs) + np.searchsorted(candidates, run.cover)).astype(np.uint32),
    )
