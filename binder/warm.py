"""Fill numba's cache by running every method once, so that no notebook waits for the compiler."""

import os

import pctli

os.environ["PCTLI_COMPILE"] = "1"
print("Compiling the methods; only the first time is slow.", flush=True)
instance = pctli.generate("gap-a", size=40, p=3)
for method in pctli.METHODS:
    pctli.solve(instance, method, iterations=20)
pctli.solve(pctli.generate("plane", size=40, candidates=1, ratio=0.01))  # the ascent on paths
constrained = instance.replace(max_cables=8, max_distance=12, unserved_cost=20)
pctli.solve(constrained, iterations=20)
