"""Parameterised uniform crossover (Spears and De Jong 1991), as a BRKGA uses it."""

import numpy as np
from numpy.typing import NDArray

from pctli.kernels.compiling import leaf


@leaf
def cross(
    parents: NDArray[np.float32],
    couples: NDArray[np.int64],
    coins: NDArray[np.uint16],
    bias: int,
    children: NDArray[np.float32],
) -> None:
    """Give each child its first parent's key where the coin is below ``bias``, else the other's."""
    size = children.shape[1]
    for row in range(len(children)):
        elite, other = parents[couples[row, 0]], parents[couples[row, 1]]
        child, coin = children[row], coins[row * size :]
        for at in range(size):
            first, second = elite[at], other[at]
            child[at] = first if coin[at] < bias else second
