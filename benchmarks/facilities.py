"""Facilities under side constraints: ``python -m benchmarks.facilities DATA``.

``DATA`` holds the folder ``streets``. It takes about ten minutes. ``auto`` gets 10 s on the tight
town, at several seeds, and 20 s on a grid of 100,000 nodes. Each of the first three towns also gets
one run of ``search`` for 30 s. Runs that the output file holds are skipped.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import pctli
from benchmarks.command import run_main

OUTPUT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "facilities.csv"
TOWNS = {
    "p = 5": {"p": 5},
    "p = 6": {"p": 6},
    "p = 7": {"p": 7},
    "p = 5, 448 ports": {"p": 5, "ports": 448},
    "p = 6, 300 ports": {"p": 6, "ports": 300},
    "p = 6, trench 30, cable 1": {"p": 6, "trench_price": 30, "cable_price": 1},
    "p = 7, 320 ports, 1,200 m": {"p": 7, "ports": 320, "max_distance": 1200},
}


def town(data, ports=384, **changed):
    streets = Path(data, "streets", "finnish_town.osm.pbf")
    options = {
        "clients": streets,
        "sites": Path(__file__).with_name("town_cabinets.csv"),
        "columns": {"max_demand": ""},
        "skip_outbuildings": False,
        "trench_price": 55,
        "road_prices": {"track": 20, "secondary": 90},
        "cable_price": 0.35,
        "drop_price": 25,
        "connection_cost": 150,
        "from_wall": True,
        "max_demand": ports,
        "max_distance": 1500,
        "unserved_cost": 4000,
    }
    return pctli.read(streets, **options | changed)


def grid(side=316):
    """Half of the nodes are clients, and one in 500 is a candidate."""
    rng, at = np.random.default_rng(1), np.arange(side * side).reshape(side, side)
    tail = np.r_[at[:-1].ravel(), at[:, :-1].ravel()]
    head = np.r_[at[1:].ravel(), at[:, 1:].ravel()]
    length, opening = rng.uniform(50, 150, len(tail)), np.full(at.size, np.inf)
    opening[rng.choice(at.size, at.size // 500, replace=False)] = 20_000
    nodes = {"ids": range(at.size), "demand": rng.random(at.size) < 0.5, "opening": opening}
    return pctli.Instance(
        **nodes, tail=tail, head=head, trench=10 * length, cable=0.3 * length, p=20
    )


def runs(data):
    """Yield each run's part, case, method, limit and seed, and its network."""
    for at, (case, options) in enumerate(TOWNS.items()):
        instance = town(data, **options)
        for seed in range(10 if at < 3 else 3):
            yield ("town", case, "auto", 10, seed), instance
        if at < 3:
            yield ("town", case, "search", 30, 10), instance
    plain = grid()
    cases = {
        "neither": plain,
        "one site must open": plain.replace(
            must_open=np.arange(plain.node_count) == plain.candidates[0]
        ),
        "4,000 for a client left out": plain.replace(unserved_cost=4000),
    }
    for seed in range(2):
        for case, instance in cases.items():
            yield ("grid", case, "auto", 20, seed), instance


def main(data):
    rows = pd.read_csv(OUTPUT).to_dict("records") if OUTPUT.exists() else []
    names, done = (
        ("part", "case", "method", "limit", "seed"),
        {(*row.values(),)[:5] for row in rows},
    )
    for key, instance in runs(data):
        if key not in done:
            result = pctli.solve(instance, key[2], time_limit=key[3], seed=key[4])
            facts = {name: getattr(result, name) for name in ("cost", "bound")}
            rows.append(dict(zip(names, key, strict=True)) | facts)
            pd.DataFrame(rows).round(2).to_csv(OUTPUT, index=False)


if __name__ == "__main__":
    run_main(main)
