"""Solve networks of wild demands and costs with one method: ``python -m tests.wild METHOD COUNT``.

It is a program of its own, so that a test can kill it. It prints each seed before it begins.
"""

import math
import sys

import numpy as np

import pctli
from tests.side_constraints.cases import constrained_optimum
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


def with_side_constraints(instance, seed):
    """Add side constraints on the instance's own wild scales."""
    rng, total = np.random.default_rng(seed), min(instance.demand.sum(), 1e100)
    offers = {
        "max_demand": total * rng.uniform(0.4, 1),
        "max_cables": total * rng.uniform(0.4, 1),
        "unserved_cost": rng.choice(np.r_[instance.trench, 1.0], instance.node_count),
        "max_distance": float(rng.integers(1, 9)),
        "catalogue": [("thin", total / 3, 1e-9), ("thick", total, 1e9)],
    }
    chosen = {name: value for name, value in offers.items() if rng.random() < 0.5}
    return instance.replace(length=rng.integers(0, 4, instance.edge_count), **chosen)


def main(method, count, first=0, constrained=False):
    for seed in range(int(first), int(count)):
        print(seed, flush=True)
        instance = (
            with_side_constraints(wild_instance(seed), seed) if constrained else wild_instance(seed)
        )
        iterations = {"search": 300, "brkga-guided": 2}.get(method, 20)
        result = pctli.solve(instance, method, time_limit=0.5, iterations=iterations, seed=seed)
        if instance.node_count < 8:
            optimum = (constrained_optimum if constrained else enumerated_optimum)(instance)
            assert result.status == "unknown" or (result.plan is None) == (optimum == math.inf)
            assert result.status != "unknown" or instance.side_constraints
            assert (result.bound or 0) <= optimum * (1 + 1e-7)
            assert result.status != "optimal" or result.cost <= optimum * (1 + 2e-7)


if __name__ == "__main__":
    main(*sys.argv[1:])
