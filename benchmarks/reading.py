"""Time and memory of reading each format, at two sizes a factor of ten apart.

Run as ``python -m benchmarks.reading``; it takes a few minutes. Each read has a process of its own.
"""

import csv
import json
import multiprocessing
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl

import pctli
from benchmarks.command import run_main

OUTPUT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "reading.csv"


def edges(rows):
    """A random tree with as many nodes as edges, the hardest case for the table of ids."""
    rng = np.random.default_rng(0)
    parent = (rng.random(rows) * np.arange(1, rows + 1)).astype(int) + 1
    length = rng.uniform(1, 500, rows).round(2)
    return zip(parent.tolist(), range(2, rows + 2), length.tolist(), strict=True)


def edge_table(path, rows):
    path.write_text("from,to,length\n" + "".join(f"n{a},n{b},{c}\n" for a, b, c in edges(rows)))


def european_edge_table(path, rows):
    edge_table(path, rows)
    path.write_text(path.read_text().replace(",", ";").replace(".", ","), encoding="utf-16")


def site_table(path, rows, axes="xy"):
    points = np.random.default_rng(0).uniform(0, 1e5, (rows, len(axes)))
    np.savetxt(path, points, "%.2f", ",", header=",".join(axes), comments="")


def site_table_in_space(path, rows):
    site_table(path, rows, "xyz")


def instance_file(path, rows):
    pctli.write(pctli.from_edges(list(edges(rows))), path)


def plan_file(path, rows):
    trenches = [[str(a), str(b)] for a, b, _ in edges(rows)]
    path.write_text(json.dumps({"facilities": ["1"], "trenches": trenches}))


def steinlib(path, rows):
    lines = "".join(f"E {a} {b} {c}\n" for a, b, c in edges(rows))
    path.write_text(f"SECTION Graph\nNodes {rows + 1}\n{lines}END\nSECTION Terminals\nT 1\nEND\n")


def workbook(path, rows):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in [("from", "to", "length"), *edges(rows)]:
        sheet.append(row)
    book.save(path)


def graphml(path, rows):
    graph = nx.Graph()
    graph.add_weighted_edges_from(edges(rows))
    nx.write_graphml(graph, path)


#: Each input's writer, and its smaller size. The two XML formats are ten times slower a row.
INPUTS = {
    "edge table": (edge_table, 100_000),
    "edge table, UTF-16 with decimal commas": (european_edge_table, 100_000),
    "instance file": (instance_file, 100_000),
    "plan file": (plan_file, 100_000),
    "SteinLib": (steinlib, 100_000),
    "site table, with its neighbour graph": (site_table, 100_000),
    "site table in 3-D, with its neighbour graph": (site_table_in_space, 100_000),
    "xlsx edge table": (workbook, 10_000),
    "GraphML": (graphml, 10_000),
}


def measure(write, small, path):
    """Return the CPU seconds of one read, after a small one for imports, and the peak MB."""
    read = pctli.read_plan if write is plan_file else pctli.read
    read(small)
    started = time.process_time()
    read(path)
    seconds = time.process_time() - started
    # Unlike getrusage, this peak is not inherited from the parent process. It needs Linux.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    return seconds, int(peak) / 1024


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder, "small"), Path(folder, "large")
        for name, (write, least) in INPUTS.items():
            write(small, 1000)
            for size in (least, 10 * least):
                write(path, size)
                with multiprocessing.get_context("spawn").Pool(1) as pool:
                    seconds, peak = pool.apply(measure, (write, small, path))
                rows.append((name, size, round(seconds, 2), round(peak)))
                print(*rows[-1], flush=True)
    with OUTPUT.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerows([("input", "rows", "cpu_seconds", "peak_mb"), *rows])


if __name__ == "__main__":
    run_main(main)
