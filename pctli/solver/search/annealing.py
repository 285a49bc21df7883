"""The cooling schedule: ever longer cycles, each of which restarts from the best plan."""

import math
from collections.abc import Iterator

import numpy as np

from pctli.core.run import Run
from pctli.solver.search.local import polish, search_of

#: A kick's loss is taken with chance 1/e where it is this share of the usual loss.
TEMPERATURES = np.geomspace(0.25, 0.02, 10)
_SECOND_CYCLE = 10  # iterations for each node; a shorter cycle is cooler
_GROWTH = 1.5


def anneal(run: Run, iterations: float) -> Iterator[int]:
    """Search for so many iterations or until the time is up, and yield them as they are made."""
    n, started, done = run.instance.node_count, run.elapsed, 0
    length = float(n)

    def goes_on() -> bool:
        return run.remaining > 0 and not run.proved

    while done < iterations and goes_on():
        assert run.forest is not None
        left = iterations - done
        if left == math.inf and done:  # let the last cycle end with the time
            left = max(run.remaining * done / (run.elapsed - started), 100)
        length = left if left < 2 * length else length
        scale = min(length / (_SECOND_CYCLE * n), 1.0) if done else 0.0
        search, start = search_of(run), done
        if search.local_optimum_cost != run.cost:
            polish(run, run.forest)
        for step, temperature in enumerate(scale * TEMPERATURES, 1):
            end = start + int(length) * step // len(TEMPERATURES)
            while done < end and goes_on():
                made, is_better = search.perturb(end - done, temperature, run.rng)
                if is_better:
                    run.consider(search.best())
                made = int(min(made, iterations - done))
                done += made
                yield made
        length = max(length * _GROWTH, _SECOND_CYCLE * n)


def cycle_lengths(run: Run, iterations: float, seconds: float) -> Iterator[tuple[int, float]]:
    """Yield each cycle's iterations, and its share of the full temperature."""
    n, started, done = run.instance.node_count, run.elapsed, 0
    length = float(n)
    while done < iterations:
        left = iterations - done
        if left == math.inf and done:  # let the last cycle end with the time
            used = run.elapsed - started
            left = max((seconds - used) * done / used, 100)
        length = left if left < 2 * length else length
        yield int(length), min(length / (_SECOND_CYCLE * n), 1.0) if done else 0.0
        done += int(length)
        length = max(length * _GROWTH, _SECOND_CYCLE * n)
