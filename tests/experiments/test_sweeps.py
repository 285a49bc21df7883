"""Whole sweeps, with real kernels. Each starts a few, so each test shows several things."""

import errno
import hashlib
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import nbformat
import psutil
import pytest

import pctli
from pctli.experiments.runtime import cluster, runner, worker
from pctli.experiments.runtime.parameters import RuntimeParameters

SLOW_RUNS = 24
SLOW_GRID = f"""
instances: nets/a.json
methods: brkga
p: 4
iterations: 400
seeds: {list(range(SLOW_RUNS))}
"""


@pytest.fixture
def start():
    """Start Python programs that end with the test."""
    started = []

    def launch(*arguments, **options):
        line = [sys.executable, *arguments]
        started.append(psutil.Popen(line, stderr=subprocess.PIPE, text=True, **options))
        return started[-1]

    yield launch
    for process in started:
        with suppress(psutil.NoSuchProcess):
            for each in [*process.children(recursive=True), process]:
                each.kill()
        process.communicate()


def start_sweep(start, workers):
    line = f"sweep grid.yml --out out --workers {workers}".split()
    return start("-c", "from pctli.cli import main; main()", *line, start_new_session=True)


def wait_until(condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def written():
    """When each run's file was written. A run done twice would have a new time."""
    return {path.name: path.stat().st_mtime_ns for path in Path("out/runs").glob("[!.]*.json")}


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def printed_keys():
    notebooks = [nbformat.read(path, 4) for path in Path("out/notebooks").iterdir()]
    text = "".join(output.text for each in notebooks for output in each.cells[-1].outputs)
    return sorted(line.split()[0] for line in text.splitlines())


def assert_slow_grid_is_right(rows):
    instance = pctli.read("nets/a.json", p=4)
    assert sorted(int(row["seed"]) for row in rows) == list(range(SLOW_RUNS))
    assert {row["status"] for row in rows} == {"feasible"}
    for row in rows[::8]:
        alone = pctli.solve(instance, "brkga", seed=int(row["seed"]), iterations=400)
        assert float(row["cost"]) == alone.cost


def test_a_sweep_keeps_every_run_and_later_does_only_what_is_new(networks, command, table, capsys):
    (networks / "=cut.json").write_text((networks / "a.json").read_text()[:200])
    grid = "instances: [nets/*.json]\nmethods: [mod-prim]\np: [2, 20%]\nratio: 0.25\n"
    Path("grid.yml").write_text(grid)
    assert command("sweep grid.yml --out out --workers 1") == 1
    assert "4 finished, 2 failed" in capsys.readouterr().out

    failed, good = table()[:2], table()[2:]
    assert {(row["instance"], row["status"]) for row in failed} == {("'=cut", "error")}
    assert failed[0]["error"].startswith("'=cut.json: line")
    assert [row["instance"] + row["p"] for row in good] == ["a2", "a4", "b2", "b4"]
    for row in good:
        path, record = networks / f"{row['instance']}.json", Path(f"out/runs/{row['run']}.json")
        instance = pctli.read(path, p=int(row["p"]), ratio=0.25)
        assert float(row["cost"]) == pctli.solve(instance, "mod-prim").cost
        assert float(row["cost"]) == pctli.check(instance, pctli.read_plan(record)).cost
        assert row["checksum"] == hashlib.sha256(path.read_bytes()).hexdigest()
        assert row["class"] == "nets" and float(row["cpu_seconds"]) >= 0
        assert json.loads(record.read_text())["environment"]["packages"]["numba"]
    assert len(list(Path("out/notebooks").iterdir())) == 1
    assert printed_keys() == sorted(row["run"] for row in table())

    before = {f"{row['run']}.json": written()[f"{row['run']}.json"] for row in good}
    pctli.write(pctli.generate("gap-a", 7, size=40), networks / "b.json")
    pctli.write(pctli.generate("gap-a", 8, size=40), networks / "=cut.json")
    Path("grid.yml").write_text(grid + "cable_weight: [1, 0]\n")
    assert command("sweep grid.yml --out out --dry-run") == 0
    assert "12 runs: 2 finished, 10 to do" in capsys.readouterr().out
    assert command("sweep grid.yml --out out --workers 1") == 0
    assert before.items() <= written().items()
    assert [row["cable_weight"] for row in table()].count("1.0") == 6
    assert len(table()) == 12
    assert [row["instance"] for row in table("out/superseded.csv")] == ["'=cut"] * 2 + ["b"] * 2


def test_a_sweep_outlives_a_killed_driver_a_killed_kernel_and_ctrl_c(
    networks, start, command, table
):
    Path("grid.yml").write_text(SLOW_GRID)
    driver = start_sweep(start, 1)
    wait_until(lambda: len(written()) >= 2)
    (kernel,) = driver.children()
    driver.kill()
    driver.wait()
    wait_until(lambda: has_ended(kernel))
    after_kill = written()

    driver = start_sweep(start, 1)
    wait_until(lambda: len(written()) > len(after_kill))
    driver.children()[0].kill()
    so_far = len(written())
    wait_until(lambda: len(written()) > so_far + 2)
    (kernel,) = driver.children()
    os.killpg(driver.pid, signal.SIGINT)
    assert driver.wait() == 130
    assert "Traceback" not in driver.stderr.read()
    assert has_ended(kernel)
    after_ctrl_c = written()
    assert len(table()) == len(after_ctrl_c) < SLOW_RUNS

    assert command("sweep grid.yml --out out --workers 1") == 0
    assert after_kill.items() <= after_ctrl_c.items() <= written().items()
    assert_slow_grid_is_right(table())


def test_two_sweeps_in_one_folder_share_the_work_and_listen_on_no_socket(networks, start, table):
    Path("grid.yml").write_text(SLOW_GRID)
    other, listening = start_sweep(start, 1), set()

    def look(done, total):
        sockets = psutil.Process().net_connections("all")
        listening.update(each.laddr for each in sockets if each.laddr and not each.raddr)

    look(0, 0)
    before = set(listening)
    rows = pctli.sweep("grid.yml", "out", workers=1, progress=look)
    assert other.wait() == 0
    assert listening == before
    assert printed_keys() == sorted(rows["run"])
    assert_slow_grid_is_right(table())


def test_a_full_disk_stops_a_sweep_and_loses_nothing(networks, command, table, capsys, monkeypatch):
    Path("grid.yml").write_text("instances: nets/a.json\nmethods: mod-prim\np: [2, 3, 4, 5]")

    def fsync(_):
        if len(written()) >= 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fsync)
        assert command("sweep grid.yml --out out --workers 1") == 2
    assert "No space left on device" in capsys.readouterr().err
    before = written()
    assert len(before) == len(list(Path("out/runs").iterdir())) == 2

    monkeypatch.setattr(
        worker, "RUNTIME", RuntimeParameters(startups_per_batch=0, shortest_batch=0)
    )
    assert command("sweep grid.yml --out out --workers 1") == 0
    assert before.items() < written().items()
    assert [row["p"] for row in table()] == list("2345")
    assert len({row["notebook"] for row in table()[2:]}) == 2  # a batch that is over gives way


def cluster_of(start, folder, count, protocol="tcp"):
    """Start a scheduler and workers on loopback; return its address and the workers."""
    from distributed import Client

    card = folder / "scheduler.json"
    shared = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    shared += ["--scheduler-file", str(card), "--protocol", protocol]
    options = {"cwd": folder, "env": os.environ | {"TMPDIR": str(folder)}}
    start("-m", "dask", "scheduler", "--port", "0", *shared, **options)
    workers = [
        start("-m", "dask", "worker", "--nthreads", "1", "--no-nanny", *shared, **options)
        for _ in range(count)
    ]
    wait_until(lambda: card.exists() and card.read_text().endswith("}"))
    address = json.loads(card.read_text())["address"]
    with Client(address) as client:
        client.wait_for_workers(count)
    return address, workers


needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")


def tls_settings(folder):
    """Make one certificate for every role, and return dask's settings for it."""
    line = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout key.pem -out cert.pem"
    subprocess.run(line.split(), cwd=folder, check=True, capture_output=True)
    files = {"ca-file": "cert.pem"}
    for role in ("scheduler", "worker", "client"):
        files |= {f"{role}.cert": "cert.pem", f"{role}.key": "key.pem"}
    return {f"distributed.comm.tls.{name}": str(folder / file) for name, file in files.items()}


@needs_openssl
def test_over_tls_a_run_that_kills_its_worker_takes_one_for_each_attempt(
    networks, start, monkeypatch, tmp_path_factory
):
    import dask

    settings = tls_settings(folder := tmp_path_factory.mktemp("cluster"))
    for name, path in settings.items():
        monkeypatch.setenv("DASK_" + name.upper().replace(".", "__").replace("-", "_"), path)
    monkeypatch.setattr(runner, "RUNTIME", RuntimeParameters(attempts=2))
    own_notebook("fatal = False", "import os\nif fatal: os.kill(os.getppid(), 9)")
    with dask.config.set(settings):
        address, workers = cluster_of(start, folder, 3, "tls")
        rows = pctli.sweep(
            {"fatal": [True, False]}, "out", notebook="mine.ipynb", scheduler=address
        )
    assert list(rows["status"]) == ["error", "done"]
    assert rows["error"][0] == "the run's worker was lost, in each of 2 attempts"
    assert sum(one.poll() is None for one in workers) == 1
    with pytest.raises(pctli.InputError, match="needs dask's TLS settings: set DASK_"):
        pctli.sweep({"fatal": True}, "out", notebook="mine.ipynb", scheduler=address)


def test_a_scheduler_with_two_workers_finishes_although_one_is_killed(
    networks, start, table, tmp_path_factory
):
    address, workers = cluster_of(start, tmp_path_factory.mktemp("cluster"), 2)
    at_kill = {}

    def kill_one(done, total):
        if done >= 2 and not at_kill:
            at_kill.update(written())
            assert workers[0].children()  # it is at work
            workers[0].kill()

    Path("grid.yml").write_text(SLOW_GRID)
    pctli.sweep("grid.yml", "out", scheduler=address, progress=kill_one)
    assert 0 < len(at_kill) < SLOW_RUNS
    assert at_kill.items() <= written().items()
    assert_slow_grid_is_right(table())
    assert workers[1].poll() is None and not workers[1].children()


def test_a_scheduler_that_is_not_there_is_a_plain_error(networks, monkeypatch):
    monkeypatch.setattr(cluster, "RUNTIME", RuntimeParameters(connect_timeout=0.2))
    grid = {"instances": "nets/a.json", "methods": "mod-prim"}
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(pctli.InputError, match="no dask scheduler answers"):
            pctli.sweep(grid, "out", scheduler=f"127.0.0.1:{deaf.getsockname()[1]}")
    with pytest.raises(pctli.InputError, match="is no address"):
        pctli.sweep(grid, "out", scheduler="nonsense://")


def own_notebook(parameters, code):
    cells = [nbformat.v4.new_code_cell(text) for text in (parameters, code)]
    cells[0].metadata["tags"] = ["parameters"]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), "mine.ipynb")


def test_a_reader_s_notebook_runs_at_each_point_and_its_plan_is_checked(networks, command, table):
    own_notebook(
        "instance = ''\np: int | None = None\noutput = ''\nstyle = ''",
        "import json, shutil\n"
        "assert style != 'raises', 'no such style'\n"
        "assert p == 4 and json.load(open(instance))['name'] == 'gap-a-0'\n"
        "shutil.copy(f'{style}.json', output)",
    )
    result = pctli.solve(pctli.read("nets/a.json", p=4), "mod-prim")
    plan = {"facilities": result.plan.facilities, "trenches": result.plan.trenches, "cost": 1}
    Path("whole.json").write_text(json.dumps(plan))
    Path("cut.json").write_text(json.dumps(plan | {"trenches": plan["trenches"][1:]}))
    Path("grid.yml").write_text("instances: nets/a.json\np: 20%\nstyle: [whole, cut, raises]")
    assert command("sweep grid.yml --out out --notebook mine.ipynb --workers 2") == 1
    rows = {row["style"]: row for row in table()}
    assert float(rows["whole"]["cost"]) == result.cost
    assert "no facility serves" in rows["cut"]["error"]
    assert rows["raises"]["error"] == "AssertionError: no such style"
    executed = nbformat.read(Path("out/notebooks", rows["whole"]["notebook"]), 4)
    assert 'style = "whole"' in executed.cells[1].source


def test_a_run_that_kills_its_kernel_every_time_is_recorded_as_failed(networks, monkeypatch):
    monkeypatch.setattr(runner, "RUNTIME", RuntimeParameters(attempts=2))
    own_notebook("fatal = False", "import os\nif fatal: os._exit(1)")
    rows = pctli.sweep({"fatal": [True, False]}, "out", notebook="mine.ipynb", workers=2)
    assert list(rows["status"]) == ["error", "done"]
    assert "kernel was lost" in rows["error"][0]
