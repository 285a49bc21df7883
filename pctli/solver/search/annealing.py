"""The cooling schedule: ever longer cycles, each of which restarts from the best plan."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pctli.core.run import Run, deadline
from pctli.solver.search.local import LocalSearch, search_of
from pctli.solver.search.penalised import penalised_search_of
from pctli.solver.search.relocation import relocation_of


class CoolingParameters(NamedTuple):
    """A loss of the temperature times the usual one is accepted with probability 1/e."""

    hottest: float = 0.25  # warm enough to move facilities, without forgetting the plan
    coldest: float = 0.02  # nearly a pure descent
    steps: int = 10  # of the temperature in a cycle
    full_cycle: int = 10  # iterations for each node; a shorter cycle is cooler, so as to settle
    growth: float = 1.5  # of a cycle's length, so that a run may end at any time with a fair plan


COOLING = CoolingParameters()
_TEMPERATURES = np.geomspace(COOLING.hottest, COOLING.coldest, COOLING.steps)


def search_for(run: Run) -> LocalSearch:
    """Return the run's search, which is the penalised one under side constraints."""
    return search_of(run) if run.side is None else penalised_search_of(run)


def anneal(run: Run, iterations: float, time_share: float = 1.0) -> Iterator[int]:
    """Make so many iterations, within a share of the time left; yield them as they are made."""
    n, started, seconds = run.instance.node_count, run.elapsed, time_share * run.remaining
    is_late, length, done = deadline(run, time_share), float(n), 0
    while done < iterations and not (is_late() or run.proved):
        left = iterations - done
        if left == math.inf and done:  # let the last cycle end with the time
            used = run.elapsed - started
            left = max((seconds - used) * done / used, 100)
        length = left if left < 2 * length else length
        scale = min(length / (COOLING.full_cycle * n), 1.0) if done else 0.0
        search, start = search_for(run), done
        if run.side is None:
            search.resume()
        else:
            for made in relocation_of(run).restart(length, is_late):
                done += (made := int(min(made, iterations - done)))
                yield made
        start, cooling = done, min(max(length - (done - start), length / 2), iterations - done)
        for step, temperature in enumerate(scale * _TEMPERATURES, 1):
            end = start + int(cooling) * step // COOLING.steps
            while done < end and not (is_late() or run.proved):
                made = int(min(search.perturb(end - done, temperature), iterations - done))
                done += made
                yield made
        length = max(length * COOLING.growth, COOLING.full_cycle * n)


def improve(run: Run, iterations: float, time_share: float = 1.0, counted: bool = False) -> None:
    """Anneal. Iterations that are ``counted`` add to the run's own, and obey its limit."""
    if counted and run.limits.iterations is not None:
        iterations = min(iterations, run.limits.iterations - run.iteration)
    for made in anneal(run, iterations, time_share):
        run.iteration += made * counted
