"""The paper's methods against HiGHS solving the full LP once, on five of the paper's runs.

Run as ``python -m benchmarks.paper_methods [UFLLIB_FOLDER]``; it takes a few minutes. Each
measurement has a process of its own and is timed after a small warm-up, in CPU seconds. HiGHS has
its default options, and building its model is not counted. The peak memory needs Linux.
"""

import multiprocessing
import resource
from pathlib import Path
from statistics import geometric_mean

import pctli
from benchmarks.command import run_main
from benchmarks.saving import save_rows
from pctli.core.network import network_of
from pctli.experiments.instances import generate
from pctli.experiments.instances.protocol import Case

OUTPUT = Path(__file__).parents[1] / "book" / "results" / "benchmarks" / "paper_methods.csv"
CASES = (
    Case("gap-a", "332GapAS.txt", 0.5, 30),
    Case("gap-a", "332GapAS.txt", 0.25, 10),
    Case("pc", "334PCodesS.txt", 0.25, 25),
    Case("chess", "334ChessS.txt", 0.5, 28),
    Case("fp_11", "1FPP_11S.txt", 0.5, 39),
)
ILP_CASE = Case("gap-a", "332GapAS.txt", 0.5, 20)
FULL_LP = "HiGHS, full LP"
METHODS = {"relax-and-fix": {}, "lagrangian": {}, "brkga": {"iterations": 1000}, "ilp": {}}


def cpu_seconds():
    """Count a solver's own process too."""
    whom = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return sum(sum(resource.getrusage(who)[:2]) for who in whom)


def full_lp(instance):
    from pctli.core.highs import Highs, Program
    from pctli.paper.model import build_model

    model = build_model(network_of(instance))
    highs = Highs(Program(model.cost, *model.rows(), binaries=0))
    started = cpu_seconds()
    highs.run()
    return cpu_seconds() - started, None, highs.getObjectiveValue(), None


def method_run(instance, method):
    pctli.solve(generate("gap-a", size=40, p=2), method, **METHODS[method])
    started = cpu_seconds()
    result = pctli.solve(instance, method, **METHODS[method])
    return cpu_seconds() - started, result.cost, result.bound, result.details.get("lp_value")


def measure(case, method, data):
    instance = case.read(data)
    seconds, *values = full_lp(instance) if method == FULL_LP else method_run(instance, method)
    # Unlike getrusage, this peak is not inherited from the parent process.
    peak = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
    values = [None if value is None else round(value, 6) for value in values]
    return {
        "instance": case.stem,
        "ratio": case.ratio,
        "p": case.p,
        "method": method,
        **dict(zip(("cost", "bound", "lp_value"), values, strict=True)),
        "cpu_seconds": round(seconds, 3),
        "peak_mb": round(int(peak) / 1024),
    }


def main(data=None):
    jobs = [(case, method) for case in CASES for method in (FULL_LP, *METHODS)]
    rows = []
    for case, method in [*jobs, (ILP_CASE, "ilp")]:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            rows.append(pool.apply(measure, (case, method, data)))
        print(*rows[-1].values(), flush=True)
    save_rows(OUTPUT, rows)

    def mean_seconds(method):
        return geometric_mean(r["cpu_seconds"] for r in rows[: len(jobs)] if r["method"] == method)

    for method in METHODS:
        print(f"{method}: {mean_seconds(FULL_LP) / mean_seconds(method):.1f} times faster")


if __name__ == "__main__":
    run_main(main)
