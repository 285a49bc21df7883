"""MOD_PRIM, in our reading of Vasko et al. (2016)."""

import numpy as np

from pctli.core.forests import fill_quota, trim_and_cost
from pctli.core.network import UNUSED
from pctli.core.prim import grow
from pctli.core.run import Run
from pctli.problem import Floats, Ints


def solve(run: Run, *, cable_weight: float = 1.0) -> None:
    """Grow the forest from root 0 by the arc with the least trench plus cable to its far end.

    Args:
        cable_weight: how much a new client's cable counts; 0 gives Prim's algorithm.
    """
    run.offer(build(run, cable_weight=cable_weight))
    run.iteration = 1


def build(
    run: Run, trench: Floats | None = None, opening: Floats | None = None, cable_weight: float = 1.0
) -> Ints:
    """Return a valid forest, grown under the true costs or under other finite ones."""
    network = run.network
    trench = network.trench if trench is None else trench
    opening = network.opening if opening is None else opening
    forest = grow(network, trench, opening, run.cover[:0], cable_weight)
    if np.any(forest[run.instance.clients] == UNUSED):  # p were open before all were reached
        forest = grow(network, trench, opening, run.cover, cable_weight)
    trim_and_cost(network, forest)
    fill_quota(network, forest)
    return forest
