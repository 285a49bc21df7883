"""A fair contest: a reader's runs start afresh, end on time, and take their helpers along."""

import json
import os
from pathlib import Path

import pandas as pd
import psutil
import pytest

import pctli
from pctli.experiments.grid.expansion import jobs_of
from pctli.experiments.runtime import cluster, isolation
from pctli.experiments.runtime.machine import cpu_quota
from pctli.experiments.runtime.request import carry_out
from tests.experiments.test_sweeps import has_ended, needs_openssl, tls_settings, wait_until

UNRULY = """
import ctypes, os, random, subprocess, sys
import numba
from parts.greedy import plan_for

calls = []

@numba.njit
def spin(x):
    while x > 0:
        x = x * 0.5 + 1
    return x

def solve(run, *, how="well", note=""):
    calls.append(how)
    assert len(calls) == 1 and not hasattr(sys, "left_behind") and not os.path.exists("left")
    sys.left_behind = open("left", "w")
    if how != "idles":
        run.offer(plan_for(run, -1 if how == "raises" else 1))
    if how == "waits":
        with open(note, "w") as file:
            subprocess.run(["sh", "-c", "echo $$; exec sleep 3600"], stdout=file)
    while how in ("loops", "idles"):
        pass
    if how == "spins":
        spin(1.0)
    if how == "crashes":
        ctypes.string_at(0)
    if how == "exits":
        sys.exit(3)
    run.details["drawn"] = random.random()
"""
GREEDY = """
from pctli.paper import mod_prim
from . import checks

def plan_for(run, weight):
    checks.positive(weight)
    return mod_prim.build(run)
"""
DECODER = """
import pctli
from weights import SCALE

def decode(instance, keys):
    assert len(keys) == instance.edge_count + len(instance.candidates)
    shaken = instance.replace(trench=instance.trench * (1 + SCALE * keys[: instance.edge_count]))
    return pctli.solve(shaken, "mod-prim").plan
"""


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.fixture
def unruly(networks):
    checks = "def positive(x):\n    assert x > 0, 'too light'\n"
    write({"own/my.py": UNRULY, "own/parts/greedy.py": GREEDY, "own/parts/checks.py": checks})
    return {"instances": "nets/a.json", "p": 4, "methods": "own/my.py"}


def test_whatever_a_method_does_the_sweep_goes_on_and_the_row_says_what_happened(unruly):
    ways = ["well", "loops", "spins", "waits", "idles", "raises", "crashes", "exits", "again"]
    grid = unruly | {"how": ways, "time_limit": 0.5, "note": os.path.abspath("pid")}
    rows = pctli.sweep(grid, "out", workers=1).set_index("how")
    stored = {
        how: json.loads(Path(f"out/runs/{k}.json").read_text()) for how, k in rows.run.items()
    }
    history = pd.read_csv("out/history.csv")
    network = pctli.read("nets/a.json", p=4)
    greedy = pctli.solve(network, "mod-prim").cost
    for how in ("well", "loops", "spins", "waits", "again"):
        word = "finished" if how in ("well", "again") else "time limit"
        assert list(rows.loc[how, ["status", "cost", "stopped"]]) == ["feasible", greedy, word]
        plan = pctli.read_plan(f"out/runs/{rows.run[how]}.json")
        assert pctli.check(network, plan).cost == greedy
        assert list(history["cost"][history["run"] == rows.run[how]]) == [greedy]
    assert list(rows.loc["idles", ["status", "stopped"]]) == ["unknown", "time limit"]
    if psutil.pid_exists(pid := int(Path("pid").read_text())):
        wait_until(lambda: has_ended(psutil.Process(pid)))

    assert list(rows.index[rows["status"] == "error"]) == ["raises", "crashes", "exits"]
    assert rows.error["raises"] == "parts/checks.py: line 2: AssertionError: too light"
    for place in ('"my.py", line 19', '"parts/greedy.py", line 6', '"parts/checks.py", line 2'):
        assert place in stored["raises"]["traceback"]
    assert "Segmentation fault" in rows.error["crashes"]
    assert '"my.py", line 28' in stored["crashes"]["traceback"]
    assert rows.error["exits"] == "my.py: line 30: SystemExit: 3"


def carried_out(grid):
    (job,) = jobs_of(grid)
    write({f"worker/{name}": content.decode() for name, content in job.contents().items()})
    return carry_out(job.request(), "worker")


def test_where_there_is_no_fork_a_new_python_does_the_same(unruly, monkeypatch):
    monkeypatch.setattr(isolation, "_START_METHOD", "spawn")
    outcome = carried_out(unruly | {"how": "loops", "stall": 0.1})
    assert (outcome["status"], outcome["stopped"]) == ("feasible", "stall")


def test_a_helper_s_content_is_part_of_the_key_and_no_other_file_is(unruly):
    def key():
        return jobs_of(unruly)[0].key

    first = key()
    write({"own/notes.py": "x = 1", "own/parts/unused.py": "x = 1", "own/random.py": "1 / 0"})
    assert key() == first
    assert set(jobs_of(unruly)[0].modules) == {"parts/greedy.py", "parts/checks.py"}
    write({"own/parts/checks.py": "def positive(x): pass"})
    assert first != (edited := key())
    Path("own").rename("moved")
    assert jobs_of(unruly | {"methods": "moved/my.py"})[0].key == edited


def test_two_methods_keep_their_own_helpers_of_one_name_and_see_an_edit(networks):
    method = "def solve(run):\n    import util\n    run.details['seen'] = util.NAME"
    write({f"{name}/{name}.py": method for name in "ab"})
    network = pctli.read("nets/a.json")
    for folder, name in ("aa", "bb", "ac"):
        write({f"{folder}/util.py": f"NAME = {name!r}"})
        assert pctli.solve(network, f"{folder}/{folder}.py").details["seen"] == name


def test_a_grid_names_a_decoder_s_file_for_either_brkga(networks):
    write({"own/shake.py": DECODER, "own/weights.py": "SCALE = 0.5"})
    grid = "instances: ../nets/a.json\np: 4\nmethods: [brkga, brkga-guided, mod-prim]\n"
    write({"own/grid.yml": grid + "decoder: shake.py\npopulation: 6\niterations: 1"})
    rows = pctli.sweep("own/grid.yml", "out", workers=1).set_index("method")
    network, options = pctli.read("nets/a.json", p=4), {"population": 6, "iterations": 1}
    alone = pctli.solve(network, "brkga", decoder="own/shake.py", **options).cost
    assert rows.cost["brkga"] == rows.cost["brkga-guided"] == alone
    assert alone < pctli.solve(network, "brkga", **options).cost
    assert list(rows["decoder"].fillna("")) == ["shake.py", "shake.py", ""]

    write({"own/weights.py": "SCALE = 0.1"})
    kept = [job.key in set(rows["run"]) for job in jobs_of("own/grid.yml")]
    assert kept == [False, False, True]
    write({"own/shake.py": "def decoder(instance, keys): pass"})
    with pytest.raises(pctli.InputError, match=r"must define a function decode\(instance, keys\)"):
        jobs_of("own/grid.yml")


@pytest.mark.parametrize("method", ["brkga", "brkga-guided"])
def test_a_decoder_without_plans_gets_no_credit_for_another_s(networks, method):
    result = pctli.solve(pctli.read("nets/a.json"), method, decoder=lambda *_: None, iterations=1)
    assert (result.status, result.notes[-1]) == ("unknown", "The decoder offered no plan.")


@needs_openssl
def test_a_cluster_or_a_client_is_used_with_its_tls_and_left_running(networks):
    import dask
    from distributed import Client, LocalCluster, Security

    with dask.config.set(tls_settings(networks)):  # afterwards, only the object knows them
        security = Security(require_encryption=True)
    grid = {"instances": "nets/a.json", "methods": ["mod-prim", "brkga"], "time_limit": 3600}
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=1, protocol="tls", security=security, **options) as local:
        rows = pctli.sweep(grid, "out", scheduler=local)
        with Client(local) as client:
            assert len(pctli.sweep(grid | {"seeds": 1}, "out", scheduler=client)) == 2
            assert client.submit(abs, -1).result() == 1
        with pytest.raises(pctli.InputError, match="that Client is not running"):
            pctli.sweep(grid | {"seeds": 2}, "out", scheduler=client)
    assert list(rows["status"]) == ["feasible"] * 2
    alone = pctli.solve(pctli.read("nets/a.json"), "brkga")
    steps = pd.read_csv("out/history.csv").query("run == @rows.run[1]")
    assert list(steps["cost"]) == [step.cost for step in alone.history]
    assert list(steps) == ["run", "seconds", "cost", "bound"]
    assert steps["seconds"].is_monotonic_increasing


V1 = "sys/fs/cgroup/cpu,cpuacct/a/cpu.cfs_"


@pytest.mark.parametrize(
    ("listing", "files", "cores"),
    [
        ("0::/a/b", {"sys/fs/cgroup/a/cpu.max": "150000 100000"}, 1.5),
        ("0::/a/b", {"sys/fs/cgroup/cpu.max": "300000 100000"}, 3),
        ("0::/a/b", {}, float("inf")),
        ("4:memory:/x\n2:cpu,cpuacct:/a/b", {f"{V1}quota_us": "50", f"{V1}period_us": "100"}, 0.5),
        ("2:cpu,cpuacct:/a", {f"{V1}quota_us": "-1", f"{V1}period_us": "100"}, float("inf")),
    ],
)
def test_the_workers_keep_to_a_quota_on_any_cgroup_above(
    tmp_path, monkeypatch, listing, files, cores
):
    monkeypatch.chdir(tmp_path)
    write({"proc/self/cgroup": listing, "sys/fs/cgroup/a/b/cpu.max": "max 100000", **files})
    assert cpu_quota(tmp_path) == cores
    monkeypatch.setattr(cluster, "CPU_COUNT", 64)
    monkeypatch.setattr(cluster, "cpu_quota", lambda: cores)
    assert cluster.default_workers() == {1.5: 1, 3: 3, 0.5: 1}.get(cores, 64)
