"""The process in which large models are solved."""

import subprocess
import sys
import textwrap
import time

import psutil
import pytest

import pctli
from pctli.experiments.instances import generate
from pctli.solver.policy import THRESHOLDS
from tests.truth import seven_nodes
from tests.tuning import tune


def solvers_under(process):
    return [child for child in process.children() if "serve()" in " ".join(child.cmdline())]


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return answer


@pytest.fixture
def slow():
    """Its full model keeps either solver busy far longer than these tests wait."""
    return generate("gap-a", p=10)


def test_a_script_needs_no_main_guard_and_may_be_a_daemon_like_a_dask_worker(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        textwrap.dedent("""
        import multiprocessing, sys, pctli
        from pctli.solver.policy import THRESHOLDS
        multiprocessing.current_process().daemon = True
        vars(THRESHOLDS)["thread_variables"] = 0
        events = []
        sys.addaudithook(
            lambda event, given: event == "subprocess.Popen"
            and "serve()" in str(given[1])
            and events.append("in a process")
        )
        print("started")
        instance = pctli.Instance(
            ids="ab", demand=1, opening=[3, 9], tail=[0], head=[1], trench=5, cable=2.5
        )
        result = pctli.solve(instance, "ilp", full=True)
        print(result.status, result.cost, *set(events))
        """)
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, cwd=tmp_path)
    assert (done.stdout, done.stderr) == ("started\noptimal 10.5 in a process\n", "")


def test_the_time_limit_ends_a_solver_that_is_still_loading(slow):
    result = pctli.solve(slow, "ilp", full=True, time_limit=1)
    assert (result.status, result.stopped) == ("feasible", "time limit")
    assert result.bound < result.cost
    assert not solvers_under(psutil.Process())


def test_ctrl_c_returns_the_best_plan_and_ends_the_solver(slow):
    def interrupt(_):
        if solvers_under(psutil.Process()):
            raise KeyboardInterrupt

    result = pctli.solve(slow, "ilp", full=True, progress=interrupt)
    assert (result.status, result.stopped) == ("feasible", "interrupted")
    assert not solvers_under(psutil.Process())


def test_a_killed_solver_leaves_the_best_plan_and_a_note(slow):
    def kill(_):
        for solver in solvers_under(psutil.Process()):
            solver.kill()

    result = pctli.solve(slow, "ilp", full=True, progress=kill)
    assert (result.status, result.stopped) == ("feasible", "solver failed")
    assert "SCIP failed" in result.notes[0]


def test_a_failing_solver_leaves_the_best_plan_and_its_message(monkeypatch):
    def fail(*_):
        raise MemoryError("no room")

    monkeypatch.setattr("pctli.solver.mip.session.perform", fail)
    tune(monkeypatch, THRESHOLDS, thread_variables=10**6)
    result = pctli.solve(seven_nodes(5), "ilp", full=True)
    assert (result.status, result.stopped) == ("feasible", "solver failed")
    assert "no room" in result.notes[0]


def test_the_solver_dies_with_a_killed_parent():
    code = "import pctli; pctli.solve(pctli.generate('gap-a'), 'ilp', full=True)"
    with subprocess.Popen([sys.executable, "-c", code]) as parent:
        try:
            (solver,) = wait_for(lambda: solvers_under(psutil.Process(parent.pid)))
            wait_for(lambda: solver.memory_info().rss > 400e6)  # it has its job
        finally:
            parent.kill()

    def ended():
        try:
            return solver.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(ended, seconds=10)  # sooner than it could notice a broken pipe
