"""Time and memory of ``mod-prim`` and ``search`` from 10,000 to 1,000,000 nodes.

Run as ``python -m benchmarks.scale``; it takes about 5 minutes and 3 GB, and needs Linux or macOS.

Each network has a process of its own, with the kernels loaded beforehand. Times are CPU seconds,
set against the best of three runs of scipy's Dijkstra from one node of the same graph. Memory is
the process's peak, with Python and the network itself.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

import pctli
from benchmarks.command import run_main
from benchmarks.saving import save_rows
from pctli.io.native.plan_file import read_plan, write_plan

OUTPUT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "scale.csv"
NETWORKS = [("plane", n) for n in (10_000, 30_000, 100_000, 1_000_000)]
NETWORKS += [("path", 1_000_000)]
ITERATIONS = 100_000


def build(shape, n):
    """A planar network with 1,000 candidates and p = 50, or a path fed from one end."""
    if shape == "plane":
        return pctli.generate("plane", size=n, candidates=1000, p=50)
    length = 1 + np.random.default_rng(0).random(n - 1)
    return pctli.Instance(
        ids=range(n),
        demand=1,
        opening=np.r_[0, np.full(n - 1, np.inf)],
        tail=np.arange(n - 1),
        head=np.arange(1, n),
        trench=length,
        cable=length / 2,
    )


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def one_dijkstra(instance):
    ends = np.r_[instance.tail, instance.head], np.r_[instance.head, instance.tail]
    graph = csr_array((np.r_[instance.trench, instance.trench], ends))
    return min(timed(dijkstra, graph, indices=0)[1] for _ in range(3))


def measure(shape, n):
    pctli.solve(pctli.generate("plane", size=3000, p=3), "search", iterations=10)
    instance = build(shape, n)
    seconds = {"dijkstra": one_dijkstra(instance)}
    prim, seconds["mod_prim"] = timed(pctli.solve, instance, "mod-prim")
    row = {"shape": shape, "nodes": n, "mod_prim_mb": peak_megabytes()}
    first, seconds["first"] = timed(pctli.solve, instance, "search", iterations=0, bound=False)
    row["first_is_local_optimum"] = "first_local_optimum_seconds" in first.details
    row["first_mb"] = peak_megabytes()
    full, seconds["full"] = timed(pctli.solve, instance, "search", iterations=ITERATIONS)
    row["full_mb"] = peak_megabytes()
    _, seconds["check"] = timed(pctli.check, instance, full.plan)
    with tempfile.TemporaryDirectory() as folder:
        _, seconds["write"] = timed(write_plan, full, Path(folder, "plan.json"))
        _, seconds["read"] = timed(read_plan, Path(folder, "plan.json"))
    row |= {f"{name}_seconds": f"{value:.4g}" for name, value in seconds.items()}
    costs = {"mod_prim_cost": prim.cost, "first_cost": first.cost, "full_cost": full.cost}
    return row | {name: f"{value:.8g}" for name, value in (costs | {"bound": full.bound}).items()}


def main():
    rows = []
    for network in NETWORKS:
        with multiprocessing.get_context("spawn").Pool(1) as process:
            rows.append(row := process.apply(measure, network))
        ratio = float(row["first_seconds"]) / float(row["dijkstra_seconds"])
        gap = 100 * (1 - float(row["bound"]) / float(row["full_cost"]))
        print(
            f"{row['shape']} of {row['nodes']:,}: a local optimum in {row['first_seconds']} s "
            f"({ratio:.0f} Dijkstras) and {row['first_mb']} MB; final gap {gap:.1f} %",
            flush=True,
        )
    save_rows(OUTPUT, rows)


if __name__ == "__main__":
    run_main(main)
