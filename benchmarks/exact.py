"""``exact`` against SCIP and HiGHS on the paper's full model, on one run for each row of Table 1.

Run as ``python -m benchmarks.exact [UFLLIB_FOLDER [CAP_SECONDS]]``; it takes 25 minutes and
4 GB, and needs Linux or macOS. Runs that the output file holds are skipped, so delete it to start
afresh.

Every solver has one thread and a process of its own, and is timed in CPU seconds, without building
or loading its model. HiGHS on the LP alone counts where the solution is integral. A peer is stopped
at the cap, 30 s by default, or once it is slower than another peer's proof, and counts at that
time. A lower cap can only make ``exact`` look slower than it is.
"""

import csv
import multiprocessing
import signal
import time
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import pctli
from benchmarks.command import run_main
from pctli.core.highs import Highs, Program
from pctli.core.network import network_of
from pctli.experiments.instances.protocol import sample
from pctli.paper.model import build_model
from pctli.solver.mip.solvers import load_scip

OUTPUT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "exact.csv"
COLUMNS = ("instance", "class", "ratio", "p", "solver", "outcome", "value", "cpu_seconds")
CAP_SECONDS = 30.0
PEERS = ("HiGHS LP", "HiGHS MIP", "SCIP")


def prepare(solver, instance):
    """Do what is not timed; return a function that solves and gives the outcome and the value."""
    if solver == "exact":
        pctli.solve(pctli.generate("fp_11", seed=1, ratio=0.75, p=13), "exact")  # loads the kernels

        def exact():
            result = pctli.solve(instance, "exact")
            return "proved" if result.status == "optimal" else result.status, result.cost

        return exact

    model = build_model(network_of(instance))
    binaries = len(model.columns)
    program = Program(model.cost, *model.rows(), 0 if solver == "HiGHS LP" else binaries)
    if solver == "SCIP":
        scip, _ = load_scip(program)

        def by_scip():
            scip.optimize()
            return "proved" if scip.getStatus() == "optimal" else "failed", scip.getObjVal()

        return by_scip

    highs = Highs(program)
    highs.setOptionValue("threads", 1)
    highs.setOptionValue("mip_rel_gap", 0.0)

    def by_highs():
        highs.run()
        x = np.array(highs.getSolution().col_value[:binaries])
        whole = np.abs(x - x.round()).max() < 1e-6
        return "proved" if whole else "fractional", highs.getObjectiveValue()

    return by_highs


def work(solver, instance, cap, answers):
    solve = prepare(solver, instance)
    signal.setitimer(signal.ITIMER_PROF, cap)  # ends the process, even deep inside a solver
    started = time.process_time()
    outcome, value = solve()
    seconds = time.process_time() - started
    signal.setitimer(signal.ITIMER_PROF, 0)
    answers.put((outcome, round(value, 6), round(seconds, 4)))


def measure(solver, instance, cap):
    context = multiprocessing.get_context("spawn")
    answers = context.SimpleQueue()
    process = context.Process(target=work, args=(solver, instance, cap, answers))
    process.start()
    process.join()
    if process.exitcode == -signal.SIGPROF:
        return "stopped", None, cap
    if process.exitcode:
        raise RuntimeError(f"{solver} ended with status {process.exitcode}")
    return answers.get()


def compare(case, data, cap):
    """Return the rows of one run, and check that all proofs agree."""
    instance = case.read(data)
    found = {"exact": measure("exact", instance, cap)}
    for peer in PEERS:
        outcome, value, seconds = found[peer] = measure(peer, instance, cap)
        if outcome == "proved":
            cap = seconds
            if abs(value - found["exact"][1]) > 1e-4:
                raise RuntimeError(f"{peer} and exact disagree on {case}")
    return [(case.stem, case.family, case.ratio, case.p, s, *row) for s, row in found.items()]


def recorded():
    with OUTPUT.open(newline="") as file:
        return list(csv.DictReader(file))


def main(data=None, cap=CAP_SECONDS):
    if not OUTPUT.exists():
        OUTPUT.write_text(",".join(COLUMNS) + "\n")
    speedups = []
    for case in sample(1):
        key = (case.stem, str(case.p))
        if not any((row["instance"], row["p"]) == key for row in recorded()):
            rows = compare(case, data, float(cap))
            with OUTPUT.open("a", newline="") as file:
                csv.writer(file, lineterminator="\n").writerows(rows)
        seconds = {
            row["solver"]: float(row["cpu_seconds"])
            for row in recorded()
            if (row["instance"], row["p"]) == key and row["outcome"] != "fractional"
        }
        ours = seconds.pop("exact")
        speedups.append(min(seconds.values()) / ours)
        print(f"{case.stem} p = {case.p}: {speedups[-1]:,.0f} times faster", flush=True)
    print(f"geometric mean: {geometric_mean(speedups):,.0f} times faster")


if __name__ == "__main__":
    run_main(main)
