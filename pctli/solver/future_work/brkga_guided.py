"""The paper's evolution with a decoder that knows the costs, or with the caller's own.

Keys choose the facilities and perturb MOD_PRIM's costs, and a descent follows. The improved
facilities are written back into the keys, as in a Lamarckian memetic algorithm.
"""

import math

import numpy as np

from pctli._util import InputError
from pctli.core.compiling import kernel, leaf
from pctli.core.forests import trim_and_cost
from pctli.core.network import FACILITY, Network
from pctli.core.prim import grow
from pctli.core.run import Run
from pctli.paper.brkga import Decoder, Evaluate, EvolutionParameters, evolve, evolve_with
from pctli.paper.kruskal import Keys
from pctli.problem import Floats, Ints
from pctli.solver.search.descent import descend, enqueue_all
from pctli.solver.search.edits import best_forest, load_forest
from pctli.solver.search.local import search_of
from pctli.solver.search.trail import commit, record_best
from pctli.solver.search.tree import Tree

_WORK_PER_DESCENT = 50_000_000  # arcs scanned, so that one decoding cannot outlast a time limit


def solve(
    run: Run,
    *,
    population: int = 50,
    elite: float = 0.2,
    mutants: float = 0.15,
    inheritance: float = 0.7,
    noise: float = 0.3,
    descent: bool = True,
    decoder: Decoder | None = None,
) -> None:
    """Evolve keys that choose the facilities and perturb MOD_PRIM, and improve each plan locally.

    An iteration is a generation. With only a time limit it uses all the time; with no limit it
    stops after 100 generations or 30 minutes.

    Args:
        population: individuals in a generation.
        elite: the share, best first, that survives unchanged.
        mutants: the share that is drawn afresh.
        inheritance: the chance that a child takes a key from its elite parent.
        noise: the largest share by which a key changes its edge's trench cost for MOD_PRIM.
        descent: whether each plan is improved by local search.
        decoder: your own, as for ``brkga``.
    """
    # This decoder is far slower than the paper's, hence the fewer generations and smaller batches.
    parameters = EvolutionParameters(
        population, elite, mutants, inheritance, generations=100, keys_per_batch=200_000
    )
    if noise > 1:
        raise InputError(f"noise must be from 0 to 1, not {noise:g}")
    if run.remaining == math.inf:
        run.default_limits(seconds=parameters.seconds, iterations=parameters.generations)
    if decoder is not None:
        evolve_with(decoder, run, parameters)
        return
    size = run.instance.edge_count + len(run.instance.candidates)
    evolve(run, parameters, size, _guided(run, noise, descent))


def _guided(run: Run, noise: float, descent: bool) -> Evaluate:
    network, instance, search = run.network, run.instance, search_of(run)
    fixed = (network, search.tree, search.layout.order, search.layout.renamed, run.cover)
    best = np.empty(instance.node_count, np.int32)

    def evaluate(keys: Keys, costs: Floats) -> None:
        own = keys[:, instance.edge_count :]
        ranked = np.argsort(-own, axis=1, kind="stable")[:, : network.p]
        to_open = instance.candidates[ranked]
        if not network.exactly:  # so that the keys can also choose how many open
            to_open[np.take_along_axis(own, ranked, axis=1) < 0.5] = -1
        decode_all(*fixed, to_open, keys, noise, descent * _WORK_PER_DESCENT, costs, best)
        if costs.min() < run.cost:
            run.offer(best)

    return evaluate


@kernel
def decode_all(
    network: Network,
    tree: Tree,
    order: Ints,
    renamed: Ints,
    cover: Ints,
    ranked: Ints,
    keys: Keys,
    noise: float,
    work: int,
    costs: Floats,
    best: Ints,
) -> None:
    """Cost each row of ``keys``, and leave the cheapest row's forest in ``best``.

    A row of ``ranked`` lists the candidates to open, first choice first, and -1 after the last.
    The descent ends after ``work``, and its facilities are written back into the keys.
    """
    trench, least = np.empty(len(network.trench)), np.inf
    roots, is_root = np.empty(network.p, np.int32), np.zeros(len(best), np.bool_)
    for row in range(len(keys)):
        for arc in range(len(trench)):
            trench[arc] = network.trench[arc] * (1 + noise * (1 - 2 * keys[row, network.edge[arc]]))
        for forced in (0, len(cover)):  # the first try may leave a client out of reach
            count = 0
            for nodes in (cover[:forced], ranked[row]):
                for node in nodes:
                    if node >= 0 and count < network.p and not is_root[node]:
                        roots[count], is_root[node] = node, True
                        count += 1
            for node in roots[:count]:
                is_root[node] = False
            forest = grow(network, trench, network.opening, roots[:count], 1.0)
            costs[row] = trim_and_cost(network, forest)
            if costs[row] < np.inf:
                break
        if work:
            load_forest(tree, forest, order, renamed)
            enqueue_all(tree)
            descend(tree, tree.state[0].work + work)
            commit(tree)
            record_best(tree)
            best_forest(tree, order, forest)
            costs[row] = trim_and_cost(network, forest)
            _write_back(network, forest, keys[row])
        if costs[row] < least:
            least = costs[row]
            for node in range(len(best)):
                best[node] = forest[node]


@leaf
def _write_back(network: Network, forest: Ints, keys: Keys) -> None:
    """Put the open candidates' keys in the upper half of [0, 1), and the others' in the lower."""
    at = len(keys)
    for node in range(len(forest) - 1, -1, -1):
        if network.opening[node] < np.inf:
            at -= 1
            keys[at] = keys[at] % 0.5 + 0.5 * (forest[node] == FACILITY)
