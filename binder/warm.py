"""Fill numba's cache by running every method once, so that no notebook waits for the compiler."""

import os

import numpy as np

import pctli

os.environ["PCTLI_COMPILE"] = "1"
print("Compiling the methods; only the first time is slow.", flush=True)
instance = pctli.generate("gap-a", size=40, p=3)
for method in pctli.METHODS:
    pctli.solve(instance, method, iterations=20)
pctli.solve(pctli.generate("plane", size=40, candidates=1, ratio=0.01))  # the ascent on paths
streets = pctli.generate("plane", size=60, candidates=1, ratio=0)
streets = streets.replace(demand=np.arange(60) % 3 == 0)
pctli.solve(streets)  # the Steiner tests
pctli.solve(instance.replace(max_cables=4), iterations=20)  # the cuts
town = pctli.generate("plane", size=200, candidates=4, p=2).replace(
    max_demand=90, unserved_cost=1e4
)
pctli.solve(town, "search", iterations=20)  # the districts
points = np.random.default_rng(0).random((501, 2))
pctli.solve(pctli.from_points(points, facilities="0"), iterations=1)  # the pricing of links
constrained = instance.replace(max_cables=8, max_distance=12, unserved_cost=20)
pctli.solve(constrained, iterations=20)
