"""The reduced-cost test, with the paths that an arc brings along (Polzin and Daneshmand 2001)."""

import numpy as np

from pctli.instance import Floats
from pctli.kernels.network import Network
from pctli.kernels.paths import nearest
from pctli.methods.bounds.duals import ROUNDING


def bounds_of_use(network: Network, bound: float, slack: Floats) -> Floats:
    """Bound the cost of the plans that use each column, and have no trench that serves nobody.

    A plan pays ``bound`` and the ``slack`` of all its columns. With an arc it also has a path from
    root 0 to that arc, and one from there to a client.
    """
    m = len(network.tail)
    by_arc, by_root = np.maximum(slack[:m], 0), np.maximum(slack[m:], 0)
    backwards = network._replace(
        head=network.tail, out_start=network.in_start, out_arc=np.arange(m, dtype=np.int32)
    )
    before = nearest(network, by_arc, by_root)[0]
    onward = nearest(backwards, by_arc, np.where(network.demand > 0, 0.0, np.inf))[0]
    arcs = before[network.tail] + by_arc + onward[network.head]
    return bound + np.r_[arcs, by_root + (0 if network.exactly else onward)] * (1 - ROUNDING)
