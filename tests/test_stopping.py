"""Every phase ends: at a limit, at Ctrl-C, and whatever the scale of the numbers."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import psutil
import pytest

import pctli
from pctli.core.cover import COVER
from pctli.core.paths import nearest
from pctli.paper import mod_prim
from pctli.solver.bounds import cables
from pctli.solver.layout import _summable
from tests.book.tree import ROOT
from tests.programs.test_solver_process import solvers_under
from tests.test_exact import certified_value
from tests.tuning import tune
from tests.wild import wild_instance

NEVER = 300  # seconds after which a program counts as hung; this measures no speed


def finishes(*arguments):
    try:
        done = subprocess.run(
            [sys.executable, *arguments], cwd=ROOT, capture_output=True, timeout=NEVER
        )
    except subprocess.TimeoutExpired as hung:
        pytest.fail(f"it hung after printing {(hung.stdout or b'')[-20:]}")
    assert done.returncode == 0, (done.stdout[-20:], done.stderr.decode()[-2000:])


@pytest.mark.parametrize("method", pctli.METHODS)
def test_wild_demands_and_costs_neither_hang_nor_fool_a_method(method):
    finishes("-m", "tests.wild", method, "900" if method == "search" else "90")


@pytest.mark.parametrize("method", ["auto", "search", "ilp"])
def test_wild_side_constraints_neither_hang_nor_fool_a_method(method):
    finishes("-m", "tests.wild", method, "45", "0", "constrained")


def test_a_demand_that_would_cancel_beside_another_does_not_hang_the_search():
    path = Path(__file__).parent / "io_formats/samples/tiny-demands.json"
    finishes("-m", "pctli", "solve", path, "--method", "search", "--iterations", "60")


def test_the_search_s_loads_add_and_subtract_exactly():
    for demand in (wild_instance(seed).demand for seed in range(300)):
        rounded = _summable(demand)
        assert list(rounded > 0) == list(demand > 0)
        assert np.abs(rounded - demand).max() <= 1e-15 * demand.sum()
        left = rounded.sum()
        for value in np.sort(rounded)[::-1]:
            left -= value
        assert left == 0
    assert list(_summable(np.array([0.0, 1, 7, 1e6]))) == [0, 1, 7, 1e6]


def one_way(tail, head, sites, p):
    """The first nodes are candidates without demand, and the others are clients."""
    is_site = np.arange(max(head) + 1) < sites
    return pctli.Instance(
        ids=range(len(is_site)),
        demand=~is_site,
        opening=np.where(is_site, 1, np.inf),
        tail=tail,
        head=head,
        trench=1,
        cable=1,
        directed=True,
        p=p,
    )


@pytest.fixture(scope="module")
def hard_cover():
    """A vertex cover of a random graph, with a p that neither bound nor plan reaches for hours."""
    ends = np.random.default_rng(0).integers(0, 1000, (2, 8000))
    return one_way(ends.ravel(), 1000 + np.tile(np.arange(8000), 2), 1000, 720)


def test_the_search_for_a_cover_ends_at_the_given_or_the_default_limit(hard_cover, monkeypatch):
    tune(monkeypatch, COVER, seconds=0.5)
    for result in (pctli.solve(hard_cover), pctli.solve(hard_cover, "exact", time_limit=0.5)):
        assert (result.status, result.stopped) == ("unknown", "time limit")
    assert not solvers_under(psutil.Process())


def test_ctrl_c_ends_the_search_for_a_cover(hard_cover):
    def interrupt(_):
        raise KeyboardInterrupt

    result = pctli.solve(hard_cover, "exact", progress=interrupt)
    assert (result.status, result.stopped) == ("unknown", "interrupted")
    assert not solvers_under(psutil.Process())


def test_a_cover_needs_memory_in_proportion_to_the_network():
    def peak(teeth):
        spine = teeth + np.arange(teeth)
        comb = one_way([*range(teeth), *spine[:-1]], [*spine, *spine[1:]], teeth, 1)
        tracemalloc.start()
        assert pctli.solve(comb, "mod-prim").plan.facilities == ("0",)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(5)  # loads the compiled code
    assert peak(4000) < 20 * peak(400)


@pytest.mark.parametrize("seed", range(60))
def test_a_one_way_network_has_a_plan_just_where_some_p_candidates_reach_everyone(seed):
    rng = np.random.default_rng(seed)
    head = np.r_[8:22, rng.integers(8, 22, 14)]
    tail = np.where(rng.random(28) < 0.85, rng.integers(0, 8, 28), rng.integers(0, head))
    reach = [{site} for site in range(8)]
    for nodes, at in itertools.product(reach, np.argsort(head)):
        nodes |= {head[at]} if tail[at] in nodes else set()
    fewest = next(
        size
        for size in range(1, 9)
        if any(set().union(*some) >= set(head) for some in itertools.combinations(reach, size))
    )
    assert pctli.solve(one_way(tail, head, 8, fewest), "mod-prim").plan
    assert pctli.solve(one_way(tail, head, 8, fewest - 1), "mod-prim").status == "infeasible"


def test_a_certificate_holds_after_ctrl_c_within_a_step_of_the_ascent(monkeypatch):
    lengthen = cables.lengthen_paths

    def interrupted(*arguments):
        lengthen(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(cables, "lengthen_paths", interrupted)
    result = pctli.solve(pctli.generate("plane", size=30, candidates=1, ratio=0.03), "exact")
    certificate = result.details["certificate"]
    assert result.stopped == "interrupted"
    assert certified_value(certificate) >= certificate.bound * (1 - 1e-9)


def test_ctrl_c_within_a_loop_that_returns_several_arrays_keeps_the_plan():
    def method(run):
        run.offer(mod_prim.build(run))
        arguments = run.network, run.network.cable, run.network.opening
        nearest(*arguments)
        threading.Timer(0.05, os.kill, (os.getpid(), signal.SIGINT)).start()
        while True:
            nearest(*arguments)

    result = pctli.solve(pctli.generate("plane", size=5000), method)
    assert (result.status, result.stopped) == ("feasible", "interrupted")
