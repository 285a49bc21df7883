"""Gaps and proofs where cable is cheap: ``python -m benchmarks.proofs DATA [CHECKOUT]``.

DATA holds the folders ``vienna``, ``stp`` and ``streets`` that the benchmarks page describes. It
takes half an hour, and needs Linux or macOS. Runs that the output file holds are skipped, so delete
it to start afresh.

``auto`` solves the 24 street cases and a generated network of 100,000 nodes in its default 60 s.
The SteinLib files are also given to steinerpy, if that is installed, and the town to the CHECKOUT
of another version. Each run has one thread and a process of its own, with the kernels loaded.
"""

import csv
import importlib.util
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import networkx as nx
import numpy as np

import pctli
from benchmarks.scale import one_dijkstra, peak_megabytes

ROOT = Path(__file__).parents[1]
OUTPUT = ROOT / "book" / "results" / "benchmarks" / "proofs.csv"
MOMENTS = (1, 2, 3, 5, 7, 10, 15, 20, 30, 45)
COLUMNS = (
    *(
        "network",
        "case",
        "solver",
        "seed",
        "nodes",
        "clients",
        "optimum",
        "status",
        "cost",
        "bound",
    ),
    *("seconds", "dijkstra_seconds", "megabytes", *(f"gap_at_{moment}" for moment in MOMENTS)),
)
PEER_SECONDS = 20
TOWN_SEEDS = range(5)


def network_of(data, name, case):
    if case == "plane":
        return pctli.generate("plane", size=int(name), candidates=1000, p=50)
    if case == "SteinLib":
        return pctli.read(data / "stp" / name)
    if case == "town":
        town = data / "streets" / name
        return pctli.read(
            f"{town}.gpkg:roads",
            clients=f"{town}.gpkg:buildings",
            sites=f"{town}_cabinets.csv",
            columns={"demand": "homes", "max_demand": "", "must_open": ""},
            trench_factor="factor",
            trench_price=55,
            cable_price=0.35,
            p=8,
        )
    network = pctli.read(data / "vienna" / name, **({} if case == "Steiner" else {"ratio": 0.02}))
    if case != "city":
        return network
    number = np.array(network.ids, int)
    is_site = number % 200 == 0
    opening = np.where(is_site, 100 * network.trench.mean(), np.inf)
    return network.replace(demand=number % 4 == 0, opening=opening, p=int(is_site.sum()) // 5)


def by_pctli(network, seed):
    for warm_up in (1, 8):
        small = pctli.generate("plane", size=300, candidates=warm_up, p=warm_up, ratio=0.02)
        pctli.solve(small.replace(demand=np.arange(300) % 4 == 0), time_limit=0.5)
    pctli.solve(pctli.generate("gap-a", p=10))
    result = pctli.solve(network, seed=seed)
    row = {name: getattr(result, name) for name in ("status", "cost", "bound", "seconds")}
    for moment in MOMENTS:
        known = [step for step in result.history if step.seconds <= moment and step.cost]
        row[f"gap_at_{moment}"] = (
            round(100 * (1 - (known[-1].bound or 0) / known[-1].cost), 4) if known else 100
        )
    return row


def by_steinerpy(network, _):
    from steinerpy import SteinerProblem

    SteinerProblem(
        nx.Graph([(0, 1, {"weight": 1}), (1, 2, {"weight": 1})]), [[0, 2]]
    ).get_solution()
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        zip(network.tail.tolist(), network.head.tolist(), network.trench.tolist(), strict=True)
    )
    signal.alarm(PEER_SECONDS + 2)  # ends the process, even deep inside a solver
    started = time.perf_counter()
    problem = SteinerProblem(graph, [network.clients.tolist()])
    try:
        solution = problem.get_solution(PEER_SECONDS, threads=1)
    except RuntimeError:  # which is how it stops without a tree
        if time.perf_counter() - started < PEER_SECONDS:
            raise
        return {"status": "stopped", "seconds": PEER_SECONDS}
    seconds = time.perf_counter() - started
    is_proved = solution.gap < 1e-7 and seconds < PEER_SECONDS
    status = "optimal" if is_proved else "stopped"
    return {"status": status, "cost": solution.objective, "seconds": min(seconds, PEER_SECONDS)}


def serve(data, name, case, solver, seed):
    network = network_of(Path(data), name, case)
    row = (by_steinerpy if solver == "steinerpy" else by_pctli)(network, int(seed))
    row |= {"nodes": network.node_count, "clients": len(network.clients)}
    print(
        json.dumps(row | {"megabytes": peak_megabytes(), "dijkstra_seconds": one_dijkstra(network)})
    )


def measure(data, checkout, task):
    folders = [checkout if task[2] == "release" else ROOT, ROOT]
    done = subprocess.run(
        [sys.executable, __file__, "--serve", data, *task],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([*map(str, folders), *sys.path[1:]])},
        stdout=subprocess.PIPE,
    )
    if done.returncode == -signal.SIGALRM:
        return {"status": "stopped", "seconds": PEER_SECONDS}
    done.check_returncode()
    row = json.loads(done.stdout.splitlines()[-1])
    return {
        key: f"{value:.{4 if 'seconds' in key else 12}g}" if type(value) is float else value
        for key, value in row.items()
    }


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def main(data, checkout=None):
    vienna, steinlib = (
        {row["file"]: row["optimum"] for row in rows_of(Path(data, folder, "optima.csv"))}
        for folder in ("vienna", "stp")
    )
    peers = ["steinerpy"] if importlib.util.find_spec("steinerpy") else []
    tasks = [
        (name, case, "auto", "0")
        for name in reversed(vienna)
        for case in ("city", "Steiner", "cable")
    ]
    tasks.insert(0, ("100000", "plane", "auto", "0"))
    tasks += [(name, "SteinLib", one, "0") for name in steinlib for one in ("auto", *peers)]
    versions = ["auto", "release"] if checkout else ["auto"]
    tasks += [("finnish_town", "town", one, str(seed)) for seed in TOWN_SEEDS for one in versions]
    if not OUTPUT.exists():
        OUTPUT.write_text(",".join(COLUMNS) + "\n")
    for task in tasks:
        if task not in {tuple(row.values())[:4] for row in rows_of(OUTPUT)}:
            row = dict(zip(COLUMNS, task, strict=False)) | measure(data, checkout, task)
            if task[1] in ("Steiner", "SteinLib"):
                row["optimum"] = (vienna | steinlib)[task[0]]
            with OUTPUT.open("a", newline="") as file:
                csv.DictWriter(file, COLUMNS, lineterminator="\n").writerow(row)
            print(
                *task, *(row.get(key) for key in ("status", "cost", "bound", "seconds")), flush=True
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--serve"]:
        serve(*sys.argv[2:])
    else:
        from benchmarks.command import run_main  # late: a server may have another checkout's files

        run_main(main)
