"""Loops that run in the interpreter while their machine code is missing."""

import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import numba
import numpy as np
import pytest
from numba.core.caching import IndexDataCacheFile

import pctli
from pctli.core import compiling
from pctli.core.compiling import Allowance, Loop, interpreting
from pctli.core.compiling.interpreter import interpret
from pctli.solver.policy import THRESHOLDS, allowance_for
from pctli.solver.search.penalties import PENALTIES
from tests.programs.oracle import network
from tests.side_constraints.cases import constrained_instance
from tests.truth import random_instance
from tests.tuning import tune
from tests.wild import wild_instance, with_side_constraints

NETWORKS = {
    "plain": lambda seed: random_instance(seed, 14, 30),
    "cheap cable": lambda seed: pctli.generate("plane", seed, size=20, candidates=4, ratio=0.03),
    "free cable": lambda seed: network(2 + 11 * seed).replace(cable=0),
    "constrained": lambda seed: constrained_instance(seed, 9, 16),
    "wild": lambda seed: wild_instance(3 * seed + 1),
    "wild and constrained": lambda seed: with_side_constraints(wild_instance(3 * seed), seed),
}


def facts(result):
    steps = [step[1:] for step in result.history]
    return result.status, result.cost, result.bound, result.plan, result.iterations, steps


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", NETWORKS)
def test_the_interpreter_takes_the_very_steps_of_the_machine_code(kind, seed, monkeypatch):
    instance = NETWORKS[kind](seed)
    methods = {"auto": 30, "search": 100}
    if not instance.side_constraints:
        methods |= {"lagrangian": 10, "relax-and-fix": 3}

    def results():
        return [facts(pctli.solve(instance, one, iterations=methods[one])) for one in methods]

    compiled, calls = results(), []
    monkeypatch.setattr(Loop, "__call__", lambda *call: calls.append(call) or interpret(*call))
    assert results() == compiled
    assert calls or compiled[0][0] == "infeasible"


@pytest.mark.parametrize("seed", [5, 7, 8, 9])
def test_so_it_does_with_cuts_districts_and_prizes(seed, monkeypatch):
    tune(monkeypatch, PENALTIES, large_tree=1)
    tune(monkeypatch, THRESHOLDS, quick_lp_pairs=0, model_columns=0)
    compiled = facts(pctli.solve(network(seed), iterations=5))
    monkeypatch.setattr(Loop, "__call__", interpret)
    assert facts(pctli.solve(network(seed), iterations=5)) == compiled


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        ("-p 2", 500 + 2000 + 5 * (500 + 400)),
        ("-p 1 --max-cables 1", 2000 + 5 * (600 + 400 + math.hypot(900, 400))),  # a star
    ],
)
def test_a_small_network_compiles_nothing(options, cost, tmp_path):
    points = "id,x,y,opening\ndepot,0,0,500\nmill,900,400,2000\nnorth,300,400,\neast,900,0,\n"
    (tmp_path / "farms.csv").write_text(points)
    command = f"solve farms.csv {options} --trench-price 4 --cable-price 1 --json".split()
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PCTLI_COMPILE": ""}
    printed = subprocess.check_output(
        [sys.executable, "-m", "pctli", *command], cwd=tmp_path, env=variables
    )
    plan = json.loads(printed)
    assert (plan["status"], plan["cost"]) == ("optimal", pytest.approx(cost))
    assert (tmp_path / "cache").is_dir() and not list(tmp_path.rglob("*.nbc"))


def fill(values):
    for at in range(len(values)):
        values[at] = at
    return len(values)


@pytest.fixture
def new_loop(tmp_path, monkeypatch):
    """Makes the same loop as each new process would, with one cache that starts empty."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("PCTLI_COMPILE", "")

    def new():
        monkeypatch.setattr(fill, "__qualname__", "fill")
        return compiling.leaf(fill)

    return new


def test_a_loop_is_compiled_once_its_allowance_is_spent_and_then_taken_from_the_cache(new_loop):
    first, second, values = new_loop(), new_loop(), np.zeros(3)
    with interpreting(Allowance(60)):
        assert first(values) == 3 and values.tolist() == [0, 1, 2]
        assert first.spent > 0 and not first.signatures
        first.spent = 60
        assert first(values) == 3 and first.stats.cache_misses
        assert second(values) == 3 and second.stats.cache_hits and second.spent == 0
        assert second(np.zeros(2, np.int32)) == 2 and second.spent > 0  # other types, other code


def test_outside_a_solve_when_hot_or_when_told_a_loop_is_compiled_at_once(new_loop, monkeypatch):
    loop, hot = new_loop(), compiling.hot(new_loop())
    loop(np.zeros(3))
    with interpreting(Allowance(60)):
        hot(np.zeros(3, np.int64))
    monkeypatch.setenv("PCTLI_COMPILE", "1")
    with interpreting(Allowance(60)):
        loop(np.zeros(3, np.int32))
    assert len(loop.signatures) == 2 and loop.spent == hot.spent == 0


def test_a_program_is_told_once_that_it_waits_for_the_compiler(new_loop, caplog):
    compiling._announce.cache_clear()
    with interpreting(Allowance(60)):
        new_loop()(np.zeros(3))
    assert not caplog.messages
    for kind in (np.int32, np.float64):
        new_loop()(np.zeros(3, kind))
    assert ["compiling" in line for line in caplog.messages] == [True]
    compiling._announce.cache_clear()
    new_loop()(np.zeros(3))  # from the cache
    assert len(caplog.messages) == 1


def test_the_interpreter_is_off_the_clock(new_loop, monkeypatch):
    loop, readings = new_loop(), []
    monkeypatch.setattr(
        compiling, "interpret", lambda *_: readings.extend(compiling.working_time() for _ in "ab")
    )
    loop.spent = 30.0
    with interpreting(Allowance(60)):
        loop(np.zeros(3))
    assert readings[0] == readings[1] < compiling.working_time()


@pytest.mark.parametrize(("size", "seconds"), [(30, (5, 5)), (200, (1, 0)), (5000, (0, 0))])
def test_the_allowance_falls_with_the_network_s_size(size, seconds):
    assert allowance_for(pctli.generate("plane", size=size)) == seconds


DAMAGE = {
    "emptied": lambda data: b"",
    "cut": lambda data: data[: len(data) // 2],
    "zeroed within": lambda data: data[:-200] + bytes(100) + data[-100:],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_costs_one_compilation(files, damage, new_loop, tmp_path):
    new_loop()(np.zeros(3))
    (file,) = tmp_path.rglob(files)
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    second, third = new_loop(), new_loop()
    assert second(np.zeros(3)) == 3 and second.stats.cache_misses
    assert third(np.zeros(3)) == 3 and third.stats.cache_hits


def test_a_full_disk_costs_a_compilation_and_lets_no_other_code_in(new_loop, tmp_path, monkeypatch):
    new_loop()(np.zeros(3))
    next(tmp_path.rglob("*.nbi")).unlink()  # so the next types get the name of that code's file
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", Mock(side_effect=OSError("no space left")))
        assert new_loop()(np.zeros(3, np.int32)) == 3
    values = np.zeros(6, np.int32)
    assert new_loop()(values[:3]) == 3 and values.tolist() == [0, 1, 2, 0, 0, 0]


def test_numba_is_capped_at_the_pinned_version():
    root = Path(__file__).parents[1]
    minor = int(re.search(r"numba==0\.(\d+)", (root / "binder/requirements.txt").read_text())[1])
    assert re.search(rf'"numba>=[\d.]+,<0\.{minor + 1}"', (root / "pyproject.toml").read_text())
