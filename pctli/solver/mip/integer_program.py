"""The paper's model in cvxpy, for a reader to add constraints to."""

from functools import cached_property

import cvxpy as cp
import numpy as np

from pctli._util import InputError, InvalidPlanError
from pctli.core.forests import top_down
from pctli.core.network import ROOT, UNUSED, columns_of, forest_with, network_of, plan_of
from pctli.paper.model import constraints_of
from pctli.problem import Instance, Plan, check
from pctli.solver.mip.side_constraints import full_model

_WHOLE = 1e-4  # solvers take an x this near to 0 or 1 for a whole number


class IntegerProgram:
    """The model (2.1)-(2.6) with every variable, and (S1) onward for side constraints.

    Args:
        instance: the network and its costs.
        relaxed: whether x may be fractional, which gives the LP relaxation.

    Raises:
        InputError: where the model has more than five million variables, or no client.
    """

    def __init__(self, instance: Instance, *, relaxed: bool = False) -> None:
        self.instance, self._network = instance, network_of(instance)
        model = full_model(instance, self._network)
        columns, ids = columns_of(self._network), instance.ids
        self._columns = model.columns
        ends = zip(columns.tail[model.columns], columns.head[model.columns], strict=True)
        #: The ids of each arc's tail and head. The tail None is root 0, so that arc opens its head.
        self.arcs = [(None if tail == ROOT else ids[tail], ids[head]) for tail, head in ends]
        #: The ids of the clients.
        self.clients = [ids[node] for node in instance.clients]
        shape = len(self.clients), len(self.arcs)
        row = np.searchsorted(instance.clients, model.pair_client)
        pairs = row * shape[1] + np.searchsorted(model.columns, model.pair_column)
        upper = np.zeros(shape)  # it stays 0 where a cable would leave its own client
        upper.flat[pairs] = 1
        kind = {"bounds": [0, 1]} if relaxed else {"boolean": True}
        #: For each arc, whether its trench is dug.
        self.x = cp.Variable(shape[1], name="x", **kind)
        #: A row for each client, with the arcs that its cable uses.
        self.f = cp.Variable(shape, name="f", bounds=[np.zeros(shape), upper])
        flat = cp.vec(self.f, order="C")[pairs]
        binary: cp.Expression = self.x
        if further := model.binaries - shape[1]:  # clients left out, and cable types
            binary = cp.hstack([self.x, cp.Variable(further, name="uz", **kind)])
        #: Opening, digging and cable together.
        self.cost = model.cost[: model.binaries] @ binary + model.cost[model.binaries :] @ flat
        #: The constraints by the paper's numbers, ``"2.1"`` to ``"2.6"``. Change them at will.
        #: Our (S1) to (S5) follow under the keys ``"2.7"`` to ``"2.11"``.
        self.constraints = constraints_of(model, binary, flat)
        #: For each arc, how many cables it carries.
        self.cables = instance.demand[instance.clients] @ self.f

    def dug(self, parent: str | None, child: str) -> cp.Expression:
        """Return the x of the trench from ``parent`` to ``child``, summed over parallel edges."""
        arc = None if parent is None else str(parent), str(child)
        if arc not in self._numbers:
            what = "no candidate" if parent is None else f"no arc from {arc[0]!r} to"
            raise InputError(f"the network has {what} {arc[1]!r}")
        return cp.sum(self.x[self._numbers[arc]])

    def opens(self, candidate: str) -> cp.Expression:
        """Return the x that opens a candidate."""
        return self.dug(None, candidate)

    def problem(self, *constraints: cp.Constraint) -> cp.Problem:
        """Return the cvxpy problem, with the model's constraints and any of yours."""
        return cp.Problem(cp.Minimize(self.cost), [*self.constraints.values(), *constraints])

    def plan(self) -> Plan:
        """Return the plan of the last solution, checked against the instance.

        The checker knows nothing of the constraints that you added.

        Raises:
            InvalidPlanError: where there is no solution, or it is fractional or no plan.
        """
        if (x := self.x.value) is None:
            raise InvalidPlanError("there is no solution: the problem is unsolved or infeasible")
        for arc in np.flatnonzero(np.abs(x - np.round(x)) > _WHOLE)[:1]:
            raise InvalidPlanError(f"the solution is fractional: x{self.arcs[arc]} is {x[arc]:.3g}")
        chosen = forest_with(self._network, self._columns[x > 0.5])
        forest = np.full_like(chosen, UNUSED)  # the model lets free trenches join idle junctions
        reached = top_down(self._network, chosen)
        forest[reached] = chosen[reached]
        check(self.instance, plan := plan_of(self.instance, self._network, forest))
        return plan

    @cached_property
    def _numbers(self) -> dict[tuple[str | None, str], list[int]]:
        numbers: dict[tuple[str | None, str], list[int]] = {}
        for number, arc in enumerate(self.arcs):
            numbers.setdefault(arc, []).append(number)
        return numbers
