"""Our own decoder: keys choose facilities and perturb MOD_PRIM's costs, and a descent follows.

The improved facilities are written back into the keys, as in a Lamarckian memetic algorithm.
"""

import numpy as np
from numpy.typing import NDArray

from pctli.instance import Floats, Ints
from pctli.kernels.compiling import kernel, leaf
from pctli.kernels.forests import trim_and_cost
from pctli.kernels.network import FACILITY, Network
from pctli.kernels.prim import grow
from pctli.kernels.search.conversion import best_forest, enqueue_all, load_forest
from pctli.kernels.search.descent import descend
from pctli.kernels.search.tree import Tree, commit, record_best


@kernel
def decode_all(
    network: Network,
    tree: Tree,
    order: Ints,
    renamed: Ints,
    cover: Ints,
    ranked: Ints,
    keys: NDArray[np.float32],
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
def _write_back(network: Network, forest: Ints, keys: NDArray[np.float32]) -> None:
    """Put the open candidates' keys in the upper half of [0, 1), and the others' in the lower."""
    at = len(keys)
    for node in range(len(forest) - 1, -1, -1):
        if network.opening[node] < np.inf:
            at -= 1
            keys[at] = keys[at] % 0.5 + 0.5 * (forest[node] == FACILITY)
