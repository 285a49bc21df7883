"""Side constraints: ``python -m benchmarks.side_constraints DATA [PART...]``.

The parts are capmst, pmedcap, prizes, town and wind; all take about 20 minutes, and wind needs
optiwindnet. ``DATA`` holds the folders ``limits``, ``streets`` and ``sites``.
Cases that the output file holds are skipped.
"""

import re
import time
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import pctli
from benchmarks.command import run_main
from pctli.geometry.ground import Plane

OUTPUT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "limits.csv"


def capmst(data):
    """Yield the capacitated spanning trees. Of two mirror entries, the lesser counts."""
    _, *parts = re.split(r"(\S+)\.txt", (data / "limits/capmst1.txt").read_text())
    matrices = dict(zip(parts[::2], parts[1::2], strict=True))
    for row in pd.read_csv(data / "limits/capmst_optima.csv").itertuples():
        size, *entries = map(int, re.findall(r"\d+", matrices[row.problem]))
        matrix = np.reshape(entries[: (size + 1) ** 2], (size + 1, size + 1))
        tail, head = np.triu_indices(size + 1, 1)
        instance = pctli.Instance(
            ids=range(size + 1),
            demand=np.arange(size + 1) < size,
            opening=[np.inf] * size + [0],
            tail=tail,
            head=head,
            trench=np.minimum(matrix, matrix.T)[tail, head],
            cable=0,
            max_cables=row.capacity,
        )
        yield f"{row.problem}, {row.capacity}", instance, row.optimum, 30


def pmedcap(data):
    """Yield the capacitated p-medians: each point is a client, and a site with arcs to all."""
    numbers = iter(map(int, (data / "limits/pmedcap1.txt").read_text().split()))
    for _ in range(next(numbers)):
        name, optimum, n, p, capacity = (next(numbers) for _ in range(5))
        _, x, y, demand = np.reshape([next(numbers) for _ in range(4 * n)], (n, 4)).T
        site, client = np.divmod(np.arange(n * n), n)
        instance = pctli.Instance(
            ids=range(2 * n),
            demand=np.r_[np.zeros(n), demand],
            opening=np.repeat([0, np.inf], n),
            tail=site,
            head=n + client,
            trench=np.floor(np.hypot(x[site] - x[client], y[site] - y[client])),
            cable=0,
            directed=True,
            p=p,
            max_demand=capacity,
        )
        yield str(name), instance, optimum, 30


def prizes(data):
    for row in pd.read_csv(data / "limits/prize_optima.csv").itertuples():
        yield Path(row.file).stem, pctli.read(data / "limits" / row.file), row.optimum, 60


def town(data):
    streets = data / "streets"
    options = {
        "clients": f"{streets}/finnish_town.gpkg:buildings",
        "sites": streets / "finnish_town_cabinets.csv",
        "columns": {"demand": "homes", "max_demand": "", "must_open": ""},
        "trench_factor": "factor",
        "trench_price": 55,
        "cable_price": 0.35,
        "p": 8,
        "max_demand": 336,
    }
    roads = f"{streets}/finnish_town.gpkg:roads"
    yield "336 ports", pctli.read(roads, **options), None, 60
    options |= {"max_distance": 1200, "unserved_cost": 4000}
    yield "and 1,200 m", pctli.read(roads, **options), None, 60


def wind(data):
    instance = pctli.read(
        data / "sites/dudgeon_array.csv",
        facilities="DOW_OSS",
        cables=data / "limits/wind_cables.csv",
    )
    yield "Dudgeon", instance, None, 30


def optiwindnet(instance, seconds):
    """List the cost of each of its routers, on a flat map with the same lengths."""
    from optiwindnet.api import EWRouter, HGSRouter, MILPRouter, WindFarmNetwork

    points = Plane(instance.coordinates, instance.crs)(instance.coordinates)
    is_site = np.isfinite(instance.opening)
    routers = {
        "Esau-Williams": EWRouter(),
        "HGS": HGSRouter(time_limit=seconds, seed=0),
        "MILP": MILPRouter(
            "ortools.cp_sat", seconds, mip_gap=1e-4, solver_options={"num_workers": 1}
        ),
    }
    cables, rows = [(int(one.capacity), one.price) for one in instance.catalogue], []
    for name, router in [("to compile it", EWRouter()), *routers.items()]:
        farm = WindFarmNetwork(cables, turbinesC=points[~is_site], substationsC=points[is_site])
        started = time.perf_counter()
        farm.optimize(router=router)
        took = time.perf_counter() - started
        rows.append({"method": f"OptiWindNet {name}", "cost": farm.cost(), "seconds": took})
    return rows[1:]


def main(data, *parts):
    rows = pd.read_csv(OUTPUT, dtype={"case": str}).to_dict("records") if OUTPUT.exists() else []
    pctli.solve(pctli.generate("gap-a", size=40, p=3).replace(max_cables=8), iterations=20)
    every = {part.__name__: part for part in (capmst, pmedcap, prizes, town, wind)}
    for part in map(every.__getitem__, parts or every):
        for case, instance, optimum, limit in part(Path(data)):
            if any((row["part"], row["case"]) == (part.__name__, case) for row in rows):
                continue
            result = pctli.solve(instance, time_limit=limit)
            facts = ("status", "cost", "bound", "seconds")
            row = {"part": part.__name__, "case": case, "limit": limit, "optimum": optimum}
            rows.append(row | {"method": "auto"} | {name: getattr(result, name) for name in facts})
            if part is wind:  # OR-Tools cannot share a process with HiGHS or SCIP
                with get_context("spawn").Pool(1) as pool:
                    rows += [row | peer for peer in pool.apply(optiwindnet, (instance, limit))]
            pd.DataFrame(rows).round(6).to_csv(OUTPUT, index=False)


if __name__ == "__main__":
    run_main(main)
