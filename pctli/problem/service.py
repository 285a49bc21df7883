"""Each node's facility and distance in a plan, from which figures and outputs are made."""

from dataclasses import dataclass

import numpy as np

from pctli._util.errors import InputError
from pctli.problem.instance import Floats, Instance
from pctli.problem.plan import Costing, Numbers, Plan, along_paths, check
from pctli.problem.result import Result


@dataclass(frozen=True, eq=False)
class Service:
    """A checked plan, with the facility of each node."""

    instance: Instance
    costing: Costing
    #: For each node, its facility's place in ``costing.facilities``; -1 outside the plan.
    tree: Numbers

    def along_paths(self, edge_values: Floats) -> Floats:
        """Add up a value of the edges along each node's path from its facility."""
        return along_paths(self.instance, self.costing, edge_values)


def service_of(source: Result | tuple[Instance, Plan]) -> Service:
    """Check a result's plan, or a plan with its instance, and trace its trees."""
    instance, plan = (source.instance, source.plan) if isinstance(source, Result) else source
    if plan is None:
        raise InputError("there is no plan to show: the run found none")
    costing = check(instance, plan)
    above = np.arange(instance.node_count)
    above[costing.child] = costing.parent
    while not np.array_equal(further := above[above], above):
        above = further
    place = np.full(instance.node_count, -1)
    place[costing.facilities] = np.arange(len(costing.facilities))
    return Service(instance, costing, place[above])
