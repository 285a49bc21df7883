"""Solve networks of wild demands and costs with one method: ``python -m tests.wild METHOD COUNT``.

It is a program of its own, so that a test can kill it. It prints each seed before it begins.
"""

import math
import sys

import numpy as np

import pctli
from tests.truth import enumerated_optimum, random_instance

SCALES = [(1e-9, 1e9), (1e-17, 1, 1e17), (1e-100, 1e100), (1e-30, 1e-10, 1, 1e10, 1e30), (1, 2**53)]


def wild_instance(seed):
    rng = np.random.default_rng(seed)
    tame = random_instance(seed, *[(None, None), (15, 26), (40, 100)][seed % 3])

    def wild(values):
        if rng.random() < 0.3:
            return values
        scale = rng.choice(SCALES[rng.integers(len(SCALES))], len(values))
        drawn = scale * rng.integers(1, 10, len(values)) / 10
        return np.where((values > 0) & (values < math.inf), drawn, values)

    names = "demand", "opening", "trench", "cable"
    return tame.replace(**{name: wild(getattr(tame, name)) for name in names})


def main(method, count, first=0):
    for seed in range(int(first), int(count)):
        print(seed, flush=True)
        instance = wild_instance(seed)
        iterations = {"search": 300, "brkga-guided": 2}.get(method, 20)
        result = pctli.solve(instance, method, time_limit=0.5, iterations=iterations, seed=seed)
        if instance.node_count < 8:
            optimum = enumerated_optimum(instance)
            assert (result.plan is None) == (optimum == math.inf)
            assert (result.bound or 0) <= optimum * (1 + 1e-7)
            assert result.status != "optimal" or result.cost <= optimum * (1 + 2e-7)


if __name__ == "__main__":
    main(*sys.argv[1:])
