"""The column pool of the relaxation of (2.5), in compressed sparse rows.

It holds only the paths and the (client, arc) pairs in use.

With m arcs, *column* a < m is arc a, and column m + j is the arc from root 0 to node j.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctli.instance import Floats

# Unsigned, so that numba emits no test for negative indices in the hottest loops.
Indices = NDArray[np.uint32]


class Pool(NamedTuple):
    """Pairs and paths are grouped by client, so those of node k start at ``first_...[k]``."""

    first_pair: Indices
    first_path: Indices
    column: Indices  # of each pair
    multiplier: Floats  # of each pair's constraint (2.5)
    use: Floats  # f of each pair
    first_step: Indices  # path i is the pairs step[first_step[i]:first_step[i + 1]]
    step: Indices
    cable: Floats  # of each path, times its client's demand
    flow: Floats  # on each path


def empty_pool(nodes: int, pairs: int = 0, paths: int = 0, steps: int = 0) -> Pool:
    """Return a pool that holds nothing, with room for so much."""
    first_step = np.empty(paths + 1, np.uint32)
    first_step[0] = 0
    return Pool(
        first_pair=np.zeros(nodes + 1, np.uint32),
        first_path=np.zeros(nodes + 1, np.uint32),
        column=np.empty(pairs, np.uint32),
        multiplier=np.empty(pairs),
        use=np.empty(pairs),
        first_step=first_step,
        step=np.empty(steps, np.uint32),
        cable=np.empty(paths),
        flow=np.empty(paths),
    )


def trimmed(pool: Pool) -> Pool:
    """Return a copy without the spare room."""
    pairs, paths = int(pool.first_pair[-1]), int(pool.first_path[-1])
    nodes, steps = len(pool.first_pair), pool.first_step[paths]
    sizes = (nodes, nodes, pairs, pairs, pairs, paths + 1, steps, paths, paths)
    arrays: tuple[np.ndarray, ...] = pool
    return Pool(*(array[:size].copy() for array, size in zip(arrays, sizes, strict=True)))
