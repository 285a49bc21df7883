"""Awkward instances for the heuristics' tests."""

import contextlib

from pctli._util.errors import InputError
from pctli.core.run import begin
from tests.truth import random_instance


def feasible_runs(count, sizes=((None, None), (25, 60), (60, 200))):
    """Return runs on those of so many random instances that have clients and a plan."""
    runs = []
    for seed in range(count):
        instance = random_instance(seed, *sizes[seed % len(sizes)])
        with contextlib.suppress(InputError):
            if instance.clients.size:
                runs.append(begin(instance, seed=seed))
    assert len(runs) > count / 3
    return runs
