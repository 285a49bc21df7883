"""Where all costs are multiples of one step, so is every plan's, and bounds can be rounded up."""

import math

import numpy as np

from pctli.core.network import Network
from pctli.core.side_constraints import SideConstraints
from pctli.problem import Floats

_DENOMINATORS = (1, 2**10, 10**3, 10**6)
# Decimal fractions are not exact floats. Costs within _SNAP of a multiple count as one, and
# rounding gives away far more than that, which also covers the error of summing a bound.
_SNAP = 1e-14
_SAFETY = 1e-9


def cost_step(network: Network, side: SideConstraints | None = None) -> float:
    """Return a step of which every plan's cost is a multiple, or 0 where none is found."""
    once = np.r_[network.trench, network.opening]
    if side is not None:
        once = np.r_[once, side.prize, np.outer(np.unique(side.length), side.type_price).ravel()]
    fixed = _common_step(once[np.isfinite(once)])
    cable, demand = _common_step(network.cable), _common_step(network.demand)
    if fixed is None or cable is None or (cable > 0 and demand is None):
        return 0.0
    return _common_step(np.array([fixed, cable * (demand or 0.0)])) or 0.0


def round_up(bound: float, step: float) -> float:
    """Raise a lower bound to the next multiple of ``step``."""
    if step == 0 or not math.isfinite(bound):
        return bound
    return max(bound, step * math.ceil(bound * (1 - _SAFETY) / step))


def highest_useful_bound(cost: float, step: float, tolerance: float) -> float:
    """Return the value above which a lower bound rules out any plan cheaper than ``cost``."""
    return min(cost * (1 - tolerance), cost - step + 2 * _SAFETY * cost)


def _common_step(values: Floats) -> float | None:
    for denominator in _DENOMINATORS:
        scaled = values * denominator
        whole = np.rint(scaled)
        if np.all(np.abs(scaled - whole) <= _SNAP * scaled) and whole.max(initial=0) < 2**53:
            return int(np.gcd.reduce(whole.astype(np.int64))) / denominator
    return None
