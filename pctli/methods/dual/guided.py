"""Forests from a fractional x."""

import numpy as np

from pctli.instance import Floats, Ints
from pctli.kernels.forests import fill_quota, trim_and_cost
from pctli.kernels.network import UNUSED, Network
from pctli.kernels.prim import grow
from pctli.methods import mod_prim
from pctli.methods.columns import forest_with
from pctli.methods.run import Run


def rounded_forest(network: Network, x: Floats) -> Ints:
    """Take the columns with x above one half. That is a valid plan if x is integral."""
    return forest_with(network, np.flatnonzero(x > 0.5))


def guided_forest(run: Run, x: Floats) -> Ints:
    """Open the candidates of largest x, and run MOD_PRIM with each trench cheaper by its x.

    An arc with x = 0 also pays the mean trench cost for leaving the support.
    """
    network, m = run.network, len(run.network.tail)
    doubt = 1 - np.clip(x, 0, 1)
    candidates = run.instance.candidates
    opened = min(network.p, max(1, round(float(x[m:].sum()))))
    roots = candidates[np.argsort(-x[m + candidates], kind="stable")[:opened]]
    trench = (network.trench + network.trench.sum() / max(m, 1)) * doubt[:m]
    # With equal demands and free trenches MOD_PRIM is Dijkstra's algorithm, which is then exact.
    even = network._replace(demand=np.sign(network.demand))
    barred = np.full(len(network.demand), np.inf)
    forest = grow(network if trench.any() else even, trench, barred, roots, 1.0)
    if np.any(forest[run.instance.clients] == UNUSED):
        opening = network.opening.copy()
        opening[candidates] *= doubt[m + candidates]
        return mod_prim.build(run, trench, opening)
    trim_and_cost(network, forest)
    fill_quota(network, forest)
    return forest
