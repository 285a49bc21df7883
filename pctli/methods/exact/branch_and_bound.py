"""The search tree, explored lowest bound first."""

import heapq
import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple
from weakref import WeakSet

import numpy as np
from numpy.typing import NDArray

from pctli.instance import Ints
from pctli.methods.cost_step import highest_useful_bound, round_up
from pctli.methods.dual.guided import guided_forest, rounded_forest
from pctli.methods.dual.subproblem import Subproblem, WarmStart
from pctli.methods.exact.branching import branches
from pctli.methods.run import Run
from pctli.result import TOLERANCE

WARM_START_BYTES = 400_000_000  # beyond this, new nodes share an ancestor's warm start
MOST_ROUNDS = 40  # of pricing, in one node
_NODES_A_THREAD = 8


def cutoff_of(run: Run) -> float:
    """Return the bound above which there is no plan better than the run's."""
    return highest_useful_bound(run.cost, run.step, TOLERANCE / 2)


class Node(NamedTuple):
    """An unsolved part of the tree. Its masks are packed, eight to a byte."""

    bound: float
    number: int
    masks: NDArray[np.uint8]
    start: WarmStart


class BranchAndBound:
    """The open nodes. Every plan that beats the best one lies in one of them."""

    def __init__(self, root: Subproblem, bound: float, find_plans: Callable[[Ints], None]) -> None:
        self.run = root.run
        self._ends = len(root.allowed) + len(root.required) * np.arange(3)
        self._numbers = itertools.count(step=-1)  # of equal bounds the newest comes first: a dive
        self._find_plans = find_plans
        start = root.warm_start
        self._starts = WeakSet([start])
        masks = np.packbits(np.r_[root.allowed, root.required, root.terminals])
        self._open = [Node(bound, next(self._numbers), masks, start)]

    @property
    def cutoff(self) -> float:
        """The bound above which a node holds no better plan."""
        return cutoff_of(self.run)

    def explore(self, threads: int) -> None:
        """Solve nodes until the best plan is proved or a limit is reached.

        Threads solve a batch of nodes and change nothing else, so timing cannot alter the result.
        """
        run = self.run
        with ThreadPoolExecutor(threads) as workers:
            try:
                while not run.should_stop():
                    size = 1 if threads == 1 else threads * _NODES_A_THREAD
                    size = min(size, (run.limits.iterations or 2**62) - run.iteration)
                    batch = [heapq.heappop(self._open) for _ in range(min(size, len(self._open)))]
                    solved = list((map if threads == 1 else workers.map)(self._solve, batch))
                    for node, (problem, bound) in zip(batch, solved, strict=True):
                        run.iteration += 1
                        self._settle(node, problem, bound)
                    run.prove(min(self._open[0].bound if self._open else math.inf, self.cutoff))
            except KeyboardInterrupt:
                run.stopped = "interrupted"  # which the threads see, so that they end soon
                raise

    def _solve(self, node: Node) -> tuple[Subproblem, float]:
        """Raise a node's bound until it passes the cutoff, or plainly will not."""
        allowed, required, terminals, _ = np.split(np.unpackbits(node.masks).view(bool), self._ends)
        problem = Subproblem(self.run, allowed, required, node.start, terminals)
        bound, cutoff, estimate = node.bound, self.cutoff, math.inf
        for done in range(MOST_ROUNDS):
            if bound > cutoff or self.run.out_of_time or not problem.evaluate():
                break
            bound = max(bound, problem.value)
            if bound > cutoff:
                break
            problem.fix(cutoff)
            if done >= 2 and abs(estimate - problem.value) < 2 * (cutoff - estimate):
                break
            estimate = problem.descend()
        return problem, bound

    def _settle(self, node: Node, problem: Subproblem, bound: float) -> None:
        """Look for plans in a solved node, and branch unless it is closed."""
        run = self.run
        if bound > self.cutoff:
            return
        if run.remaining <= 0:
            heapq.heappush(self._open, node._replace(bound=bound))
            return
        if not (halves := branches(problem)):
            run.consider(rounded_forest(run.network, problem.allowed.astype(float)))
            return
        run.consider(rounded_forest(run.network, problem.x))
        self._find_plans(guided_forest(run, problem.x))
        start = problem.warm_start
        size = sum(array.nbytes for array in (*start.pool, start.x, start.duals))
        if len(self._starts) * size > WARM_START_BYTES:
            start = node.start
        self._starts.add(start)
        for half in reversed(halves):
            masks = np.packbits(np.concatenate(half))
            heapq.heappush(
                self._open, Node(round_up(bound, run.step), next(self._numbers), masks, start)
            )
