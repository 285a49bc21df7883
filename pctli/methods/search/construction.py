"""The first plan of the search."""

import numpy as np

from pctli.kernels.network import FACILITY
from pctli.kernels.prim import grow
from pctli.limits import Limits
from pctli.methods import mod_prim
from pctli.methods.run import Run
from pctli.methods.search.annealing import anneal
from pctli.methods.search.coarse import coarsen
from pctli.methods.search.local import polish

_ITERATIONS_PER_CELL, _MOST = 15, 200_000


def construct(run: Run) -> None:
    """Offer a locally optimal plan. A large network's facilities are chosen on a coarse one."""
    network, forest = run.network, mod_prim.build(run)
    cost = run.offer(forest)
    facilities = np.flatnonzero(forest == FACILITY).astype(np.int32)
    if run.remaining > 0 and (small := coarsen(network, facilities, run.rng)):
        coarse_run = Run(
            small.instance, Limits(max(run.remaining, 0) / 3), int(run.rng.integers(2**63))
        )
        coarse_run.cover = small.cover
        coarse_run.offer(mod_prim.build(coarse_run))
        for _ in anneal(coarse_run, min(_ITERATIONS_PER_CELL * small.instance.node_count, _MOST)):
            pass
        if run.remaining > 0:
            roots, closed = (
                small.candidate[coarse_run.forest == FACILITY],
                np.full(len(forest), np.inf),
            )
            regrown = grow(network, network.trench, closed, roots, 1.0)
            forest = regrown if run.consider(regrown) < cost else forest
    polish(run, forest, time_share=2 / 3)  # the rest is for a bound
