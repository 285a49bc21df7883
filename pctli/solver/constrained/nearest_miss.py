"""For a run without a plan: the forest that needs its capacities and reach loosened least."""

import numpy as np

from pctli._util import InvalidPlanError
from pctli.core.forests import loads_and_distances, top_down
from pctli.core.network import UNUSED, entering_columns, plan_of
from pctli.core.run import Run
from pctli.core.side_constraints import trim_and_assess
from pctli.problem import Ints, check

#: The side constraints that a forest of the search may break. The checker names only one group.
_GROUPS = {"max_demand": None}, {"max_cables": None, "catalogue": ()}, {"max_distance": None}


class NearestMiss:
    """Of the forests that it was shown, the one whose worst excess is the least share."""

    def __init__(self, run: Run) -> None:
        self._run, self._excess = run, np.inf
        self._forest: Ints | None = None

    def consider(self, forest: Ints) -> None:
        """Keep a forest if it comes nearer than all before it."""
        network, side = self._run.network, self._run.side
        assert side is not None
        if trim_and_assess(network, side, forest)[0] == np.inf:
            return
        by_length = network._replace(cable=side.length[: len(network.tail)])
        load, way = loads_and_distances(by_length, forest, top_down(network, forest))
        used = forest != UNUSED
        values = np.r_[load[used], way.max()]
        most = np.r_[side.capacity[entering_columns(network, forest)[used]], side.reach]
        over = values > most
        if (excess := (1 - most[over] / values[over]).max(initial=0)) < self._excess:
            self._forest, self._excess = forest, excess

    def describe(self) -> str:
        """Say which side constraints it breaks, where and by how much; nothing if there is none."""
        if self._forest is None:
            return ""
        instance, faults = self._run.instance, []
        plan = plan_of(instance, self._run.network, self._forest)
        for kept in _GROUPS:
            lifted = {name: off for one in _GROUPS if one != kept for name, off in one.items()}
            try:
                check(instance.replace(**lifted), plan)
            except InvalidPlanError as error:
                faults.append(str(error))
        return f" In the nearest miss, {'. Also, '.join(faults)}."


def nearest_miss_of(run: Run) -> NearestMiss:
    """Return the run's nearest miss, which is set up once."""
    return run.cached(NearestMiss, run)
