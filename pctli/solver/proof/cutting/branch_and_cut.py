"""Branch and cut: solve, add violated cuts, fix variables by their reduced costs, and branch."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pctli.core.cost_step import round_up
from pctli.core.network import ROOT
from pctli.core.run import Run
from pctli.problem import Floats, Numbers
from pctli.solver.proof.cutting.formulation import Formulation


class CuttingParameters(NamedTuple):
    """When a node of the tree stops cutting, and branches."""

    root_rounds: int = 12  # so many rounds must close...
    node_rounds: int = 2
    root_gain: float = 0.02  # ...this share of the gap
    node_gain: float = 0.1
    whole: float = 1e-6  # an x this near 0 or 1 is that


CUTTING = CuttingParameters()


class _Node(NamedTuple):
    """An unsolved part of the tree. Its choices are variables that are 0, and as −1 − j, 1."""

    bound: float
    number: int
    choices: Numbers


class BranchAndCut:
    """The open nodes. Every plan that costs at most ``cutoff()`` lies in one of them."""

    def __init__(
        self,
        run: Run,
        model: Formulation,
        cutoff: Callable[[], float],
        find_plans: Callable[[Floats], None],
    ) -> None:
        self.run, self.model, self._cutoff, self._find_plans = run, model, cutoff, find_plans
        self._lower, self._upper = model.master.lower.copy(), model.master.upper.copy()
        #: By the root's solutions, the least that a plan with each variable at 1 costs.
        self.least = np.zeros(model.y[-1] + 1)
        self._numbers = itertools.count(step=-1)  # of equal bounds the newest comes first: a dive
        self._open = [_Node(max(run.bound, 0), next(self._numbers), np.zeros(0, np.int64))]
        #: The nodes solved, and why the simplex method has broken down, if it has.
        self.nodes = 0
        self.failure: str | None = None

    @property
    def is_over(self) -> bool:
        """Whether no node is left, or none can be solved."""
        return bool(self.failure) or not self._open

    def step(self, should_stop: Callable[[], bool]) -> None:
        """Solve the node of lowest bound, and branch unless that closes it."""
        node = heapq.heappop(self._open)
        bound, is_solved = self._cut(node, should_stop)
        self.nodes += 1
        if bound <= self._cutoff():
            for choices in self._branches(node) if is_solved else [node.choices]:
                heapq.heappush(self._open, _Node(bound, next(self._numbers), choices))
        self.run.prove(min(self._open[0].bound if self._open else math.inf, self._cutoff()))

    def _cut(self, node: _Node, should_stop: Callable[[], bool]) -> tuple[float, bool]:
        """Return a node's bound, and whether it is time to branch."""
        model, master, is_root = self.model, self.model.master, not len(node.choices)
        rounds = CUTTING.root_rounds if is_root else CUTTING.node_rounds
        gain = CUTTING.root_gain if is_root else CUTTING.node_gain
        bound, values = node.bound, []
        while bound <= self._cutoff():
            self._upper[: len(self.least)][self.least > self._cutoff()] = 0.0
            master.lower, master.upper = self._lower.copy(), self._upper.copy()
            master.upper[node.choices[node.choices >= 0]] = 0.0
            master.lower[-1 - node.choices[node.choices < 0]] = 1.0
            if (master.lower > master.upper).any():
                return math.inf, True
            if not master.solve(model.in_units(self._cutoff())):
                if not should_stop():
                    self.failure = master.highs.failure or "its duals prove nothing"
                return bound, False
            values.append(model.bound)
            bound = max(bound, round_up(model.bound, self.run.step))
            if is_root and model.bound < math.inf:
                self.run.prove(min(bound, self._cutoff()))
                self.least = np.maximum(self.least, model.bounds_of_use())
            if bound > self._cutoff():
                break
            self._find_plans(model.x)
            gap = self._cutoff() - model.bound
            is_slow = len(values) > rounds and values[-1] - values[-1 - rounds] < gain * gap
            if should_stop():
                return bound, False
            if is_slow and self._fractional().size:
                break
            cuts = model.violated(self._upper > 0)
            if not len(cuts.least):
                break
            master.age(self._upper == 0)
            master.add(cuts)
        return bound, True

    def _fractional(self) -> Numbers:
        x = self.model.master.point[: len(self.least)]
        return np.flatnonzero(np.abs(x - 0.5) < 0.5 - CUTTING.whole)

    def _branches(self, node: _Node) -> list[Numbers]:
        """Branch on a facility, else a junction, else a trench, else its load; or on nothing."""
        model, master, size = self.model, self.model.master, len(self.model.column)
        is_free = (master.lower < master.upper)[: len(self.least)]
        too_dear = model.bounds_of_use() > self._cutoff()
        choices = np.r_[node.choices, np.flatnonzero(is_free & too_dear)]
        point, x = master.point[: len(is_free)], model.x[model.column]
        doubt = np.r_[np.minimum(x, 1 - x), np.minimum(point, 1 - point)[size:]] * is_free
        is_root, is_y = np.r_[model.tail == ROOT, 0 * model.y] > 0, np.arange(len(doubt)) >= size
        # With little doubt, a facility or a junction moves the bound less than a trench does.
        chosen = int(np.argmax(doubt * (1 + 4 * is_root + 2 * is_y)))
        if chosen < size and doubt[model.y[model.head[chosen]]] > CUTTING.whole:
            chosen = int(model.y[model.head[chosen]])  # its other arcs often cost the same
        if doubt[chosen] > CUTTING.whole and chosen < size:
            same, head = model.column == model.column[chosen], model.head[chosen]
            others = np.flatnonzero((model.head == head) & ~same)
            return [
                np.r_[choices, np.flatnonzero(same)],
                np.r_[choices, others, -1 - model.y[head]],
            ]
        if doubt[chosen] <= CUTTING.whole:
            # A whole x may be no plan, or prove too little. Then the tree still comes to an end.
            if not is_free.any():
                return []
            stake = point * (1.001 - point) * master.cost[: len(point)] + 1e-9 * point
            chosen = int(np.argmax(np.where(is_free, stake, -1)))
        return [np.r_[choices, chosen], np.r_[choices, -1 - chosen]]
