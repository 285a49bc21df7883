"""An instance's side constraints in plain arrays, and the cost of a forest under them.

A facility is an arc from root 0, so ``max_demand`` and ``max_cables`` are one rule: a capacity on
a column. With m arcs, column m + j is the arc from root 0 to node j.
"""

from typing import NamedTuple

import numpy as np

from pctli.core.forests import loads_and_distances, top_down
from pctli.core.network import FACILITY, UNUSED, Network
from pctli.problem import LEEWAY, Bools, Floats, Instance, Ints, trench_capacities


class SideConstraints(NamedTuple):
    """A capacity, reach or prize that the instance does not give is infinite."""

    capacity: Floats  # of each column
    length: Floats  # of each column; 0 for a root arc, and where no constraint needs lengths
    reach: float
    prize: Floats  # for each node, the cost of leaving it out: 0 for a junction
    must_open: Bools
    type_capacity: Floats  # of the undominated cable types; both rise
    type_price: Floats

    @property
    def optional(self) -> Bools:
        """Whether a plan may do without each node."""
        return self.prize < np.inf


def side_constraints_of(instance: Instance, network: Network) -> SideConstraints | None:
    """Return the side constraints, if there are any."""
    if not instance.side_constraints:
        return None
    needs_lengths = instance.catalogue or instance.max_distance is not None
    length = instance.filled("length") if needs_lengths else np.zeros(instance.edge_count)
    size, price = np.reshape([one[1:] for one in instance.catalogue], (-1, 2)).T
    useful = size > np.maximum.accumulate(np.r_[-1.0, size])[:-1]
    must_open = instance.filled("must_open") > 0
    prize = np.where(instance.demand > 0, instance.filled("unserved_cost"), 0.0)
    return SideConstraints(
        capacity=np.r_[trench_capacities(instance)[network.edge], instance.filled("max_demand")],
        length=np.r_[length[network.edge], np.zeros(instance.node_count)],
        reach=np.inf if instance.max_distance is None else instance.max_distance,
        prize=np.where(must_open, np.inf, prize),
        must_open=must_open,
        type_capacity=size[useful],
        type_price=price[useful],
    )


def types_for(side: SideConstraints, load: Floats) -> np.ndarray:
    """Return the cable type of each load; the largest where none holds it."""
    return np.searchsorted((1 + LEEWAY) * side.type_capacity[:-1], load)


def trim_and_assess(network: Network, side: SideConstraints, forest: Ints) -> tuple[float, bool]:
    """Remove, in place, whatever serves no client; return the cost, and whether it is feasible.

    Only capacities and the reach may be violated at a finite cost.
    """
    m = len(network.tail)
    order = top_down(network, forest)
    load, way = loads_and_distances(network._replace(cable=side.length[:m]), forest, order)
    forest[(load == 0) & ~((forest == FACILITY) & (side.must_open | network.exactly))] = UNUSED
    fed, opened = np.flatnonzero(forest >= 0), np.flatnonzero(forest == FACILITY)
    arcs, missing = forest[fed], network.p - len(opened)
    if missing < 0 or (missing and network.exactly) or side.must_open[fed].any():
        return np.inf, False
    cost = network.opening[opened].sum() + side.prize[forest == UNUSED].sum()
    cost += network.trench[arcs].sum() + network.cable[arcs] @ load[fed]
    if len(side.type_price):
        cost += side.length[arcs] @ side.type_price[types_for(side, load[fed])]
    fits = load[np.r_[fed, opened]] <= (1 + LEEWAY) * side.capacity[np.r_[arcs, m + opened]]
    is_near = way[network.demand > 0] <= (1 + LEEWAY) * side.reach
    return float(cost), bool(fits.all() and is_near.all())
