"""How reading, shrinking and writing a street plan grow: ``python -m benchmarks.streets``.

The streets are a grid of short bent lines, with a client for every ten and a hundred sites. Each
step is given in CPU seconds; the plans are MOD_PRIM's.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame

import pctli
from benchmarks.command import run_main
from pctli.solver.presolve import shrink

RESULTS = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "streets.csv"
SIZES = (100_000, 1_000_000)
BLOCK, PARTS, CORNER = 100, 4, np.array([450_000, 5_400_000])


def write_city(folder, lines):
    """Write about so many street lines, PARTS to a side of a block, with clients and sites."""
    rng = np.random.default_rng(0)
    side = round((lines / 2 / PARTS) ** 0.5)
    along, across = np.mgrid[: side * PARTS, : side * PARTS : PARTS].reshape(2, -1, 1)
    east = (
        np.dstack([along + np.array([0, 0.5, 1]), across + np.array([0, 0.1, 0])]) * BLOCK / PARTS
    )
    layers = {
        "streets": shapely.linestrings(CORNER + np.r_[east, east[..., ::-1]]),
        "clients": shapely.points(CORNER + rng.uniform(0, side * BLOCK, (lines // 10, 2))),
        "sites": shapely.points(CORNER + rng.uniform(0, side * BLOCK, (100, 2))),
    }
    for name, shapes in layers.items():
        frame = GeoDataFrame(geometry=shapes, crs="EPSG:25832")
        frame.to_file(folder / f"{name}.gpkg", SPATIAL_INDEX="NO")


def measure(folder, lines):
    """Return the CPU seconds of each step."""
    seconds = {}

    def timed(step, function, *arguments, **options):
        started = time.process_time()
        answer = function(*arguments, **options)
        seconds[step] = time.process_time() - started
        return answer

    write_city(folder, lines)
    places = {name: folder / f"{name}.gpkg" for name in ("clients", "sites")}
    instance = timed("read", pctli.read, folder / "streets.gpkg", p=20, **places)
    shrunk = timed("shrink", shrink, instance)
    timed("expand", shrunk.expand, pctli.solve(shrunk.instance, "mod-prim").plan)
    result = pctli.solve(instance, "mod-prim")
    for extension in ("csv", "geojson", "gpkg", "png", "html"):
        timed(extension, result.save, folder / f"plan.{extension}")
    sizes = {"nodes": instance.node_count, "shrunk_nodes": shrunk.instance.node_count}
    return {"lines": lines, **sizes, "trenches": len(result.plan.trenches), **seconds}


def main(*lines):
    sizes = [int(size) for size in lines] or SIZES
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), 1000)  # pays for imports and compilation
        table = pd.DataFrame([measure(Path(folder), size) for size in sizes]).round(2)
    table.to_csv(RESULTS, index=False)
    print(table.to_string(index=False))


if __name__ == "__main__":
    run_main(main)
