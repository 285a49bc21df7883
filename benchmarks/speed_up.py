"""``exact`` against that of another version: ``python -m benchmarks.speed_up DATA CHECKOUT...``.

DATA holds the folder ``ufllib``, and each CHECKOUT is a copy of the repository. It takes about ten
minutes for one. Every version has a process of its own, with its kernels loaded. They take each
case in turn, so that a change in the machine's speed meets them alike. Times are CPU seconds, the
least of three where a run takes under a second. A run stops after a minute.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from scipy.stats import gmean

import pctli
from benchmarks.command import run_main
from benchmarks.saving import save_rows
from pctli.experiments.instances.protocol import TABLE_2, cases, sample

ROOT = Path(__file__).parents[1]
OUTPUT = ROOT / "book" / "results" / "benchmarks" / "speed_up.csv"
#: The seeds of ``hard`` that take seconds. Those from 30 on are like the library's, and were not
#: used in tuning; nor were the last files of fp_17.
HARD_SEEDS = [30 + seed for seed in (0, 1, 2, 3, 4, 9, 11, 12, 15, 16)]
WORKER = """
import json, sys, time, pctli
pctli.solve(pctli.generate("fp_11", seed=1, ratio=0.75, p=13), "exact")
for line in sys.stdin:
    instance, times = pctli.read(line.strip()), []
    while len(times) < 3 and sum(times) < 1:
        started = time.process_time()
        result = pctli.solve(instance, "exact", time_limit=60)
        times.append(time.process_time() - started)
    print(json.dumps([result.status, result.cost, result.iterations, min(times)]), flush=True)
"""


def networks(data):
    for seed in HARD_SEEDS:
        yield "hard", pctli.generate("hard", seed), 0.5
    for name, chosen in (("fp_17", cases(TABLE_2)[-54:]), ("Table 1", sample(1))):
        for case in chosen:
            yield name, case.read(data), case.ratio


def main(data, *checkouts):
    folders = {"this": ROOT} | {Path(one).name: Path(one) for one in checkouts}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    workers = {
        name: subprocess.Popen([sys.executable, "-c", WORKER], cwd=folder, **pipes)
        for name, folder in folders.items()
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for group, instance, ratio in networks(Path(data, "ufllib")):
            pctli.write(instance, file := Path(folder, "case.json"))
            case = {"set": group, "instance": instance.name, "ratio": ratio, "p": instance.p}
            for version, worker in workers.items():
                print(file, file=worker.stdin, flush=True)
                status, cost, nodes, seconds = json.loads(worker.stdout.readline())
                facts = {"status": status, "cost": cost, "nodes": nodes}
                rows.append(case | {"version": version, **facts, "cpu_seconds": round(seconds, 4)})
    for worker in workers.values():
        worker.communicate()
    save_rows(OUTPUT, rows)
    proved = pd.DataFrame(rows).query("status == 'optimal'").set_index([*case, "version"])
    if (proved["cost"].unstack().nunique(axis=1) > 1).any():
        raise SystemExit("the versions disagree on an optimum")
    seconds = proved["cpu_seconds"].unstack().dropna()
    print(seconds.div(seconds["this"], axis=0).groupby("set").agg(gmean).round(2))


if __name__ == "__main__":
    run_main(main)
