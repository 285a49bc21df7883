"""solve, check, convert and generate, as a user runs them."""

import json
import math
import signal
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import pctli
from pctli.cli import main, terminal
from pctli.io import FORMATS, ReadOptions
from pctli.io.options import flag
from pctli.problem.result import Progress

EDGES = "from,to,length\na,b,2\nb,c,3\n"
SOLVE = "solve roads.csv --method mod-prim --facilities a"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a folder that holds roads.csv; give its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(terminal, "PROGRESS", terminal.ProgressParameters(quiet_seconds=3600))
    Path("roads.csv").write_text(EDGES)

    def run(line, *more):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *more])
        return stop.value.code, *capsys.readouterr()

    return run


def test_the_summary_tells_the_cost_and_the_columns(run):
    status, out, _ = run(SOLVE)
    assert status == 0
    assert "12 (opening 0 + trench 5 + cable 7)" in out
    assert "length = 'length'" in out


def test_json_stands_alone_on_standard_output_and_equals_the_file(run):
    status, out, err = run(f"{SOLVE} --json -o plan.json --ratio 2 --opening-cost 1 --seed 4")
    plan = json.loads(out)
    assert (status, plan) == (0, json.loads(Path("plan.json").read_text()))
    assert (plan["format"], plan["version"], plan["seed"]) == ("pctli-plan", 1, 4)
    assert (plan["cost"], plan["trenches"]) == (1 + 5 + 14, [["a", "b"], ["b", "c"]])
    assert "note: Columns of roads.csv" in err


def test_check_accepts_only_a_valid_plan_at_its_true_cost(run):
    run(f"{SOLVE} -o plan.json")
    status, out, _ = run("check roads.csv plan.json --json")
    assert (status, json.loads(out)["cost"]) == (0, 12)
    status, _, err = run("check roads.csv plan.json --ratio 2")
    assert status == 1
    assert "rejected: plan.json: it states the cost 12, but the true cost is 19" in err
    Path("plan.json").write_text('{"facilities": ["a"], "trenches": [["a", "b"]]}')
    status, _, err = run("check roads.csv plan.json")
    assert (status, "no facility serves 'c'" in err) == (1, True)
    status, _, err = run(f"{SOLVE} --start plan.json")
    assert (status, "plan.json: the starting plan is not valid" in err) == (2, True)


def test_a_plan_over_any_links_can_be_checked_and_started_from(run):
    points = np.random.default_rng(0).random((600, 2))
    np.savetxt("points.txt", points, header="x y")
    star = {"facilities": [1], "trenches": [[1, node] for node in range(2, 601)]}
    Path("star.json").write_text(json.dumps(star))
    status, out, _ = run("check points.txt star.json --json")
    assert status == 0
    cost = json.loads(out)["cost"]
    assert cost == pytest.approx(2 * sum(math.dist(point, points[0]) for point in points))
    plan = json.loads(run("solve points.txt --method mod-prim --start star.json --json")[1])
    assert plan["neighbour_graph"]
    assert plan["cost"] <= cost


def test_no_plan_is_status_1_with_the_cause(run):
    Path("roads.csv").write_text(EDGES + "d,e,1\n")
    status, out, err = run(f"{SOLVE} --json -o plan.png")
    assert (status, json.loads(out)["status"]) == (1, "infeasible")
    assert "No candidate reaches 2 clients: 'd', 'e'" in err
    assert not Path("plan.png").exists()
    assert run(f"{SOLVE} --largest-piece")[0] == 0


def test_convert_writes_what_solve_would_read(run):
    assert run("convert roads.csv -p 2 --exactly --ratio 3 --facilities a,c -o net.json")[0] == 0
    instance = pctli.read("net.json")
    assert (instance.p, instance.exactly, instance.cable.tolist()) == (2, True, [6, 9])
    assert instance.candidates.tolist() == [0, 2]
    assert run("convert net.json")[1] == Path("net.json").read_text()


def test_generate_follows_its_seed(run):
    first, again, other = (run(f"generate gap-a --size 20 -p 3 --seed {s}")[1] for s in (1, 1, 2))
    assert first == again != other
    assert (len(json.loads(first)["nodes"]), json.loads(first)["p"]) == (20, 3)


def test_a_parameter_reaches_the_method(run):
    Path("roads.csv").write_text(EDGES + "a,c,4\n")
    weights = (run(f"{SOLVE} --json --set cable-weight={weight}")[1] for weight in (0, 9))
    assert [json.loads(out)["breakdown"]["trench"] for out in weights] == [5, 6]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve absent.csv", "absent.csv: cannot be read"),
        ("solve roads.csv --method magic", "no method 'magic'"),
        (f"{SOLVE} -p 0", "at least 1"),
        (f"{SOLVE} -p many", "-p"),
        (f"{SOLVE} --time-limit nan", "time limit"),
        (f"{SOLVE} --set colour=red", "no parameter 'colour'"),
        (f"{SOLVE} --set colour", "NAME=VALUE"),
        (f"{SOLVE} --solver SCIP", "no parameter 'solver'"),
        (f"{SOLVE} -o plan.doc", "must end in"),
        (f"{SOLVE} -o plan.geojson", "no coordinates"),
        (f"{SOLVE} -o absent/plan.json", "folder does not exist"),
        (f"{SOLVE} -o ./roads.csv", "is an input"),
        (f"{SOLVE} -o link.csv", "is an input"),
        ("solve other.csv --nodes roads.csv -o roads.csv", "is an input"),
        ("convert roads.csv -o net.csv", "written as JSON"),
        ("check roads.csv roads.csv", "not valid JSON"),
        ("generate maze", "no family 'maze'"),
    ],
)
def test_bad_usage_is_status_2_before_any_solving(run, monkeypatch, line, cause):
    Path("link.csv").symlink_to("roads.csv")
    monkeypatch.setattr("pctli.solver.solve.Run", None)
    status, out, err = run(line)
    assert (status, out, cause in err) == (2, "", True)
    assert Path("roads.csv").read_text() == EDGES


def test_a_fault_of_ours_shows_no_traceback(run, monkeypatch):
    monkeypatch.setattr("pctli.solver.solve.Run", None)
    status, _, err = run(SOLVE)
    assert (status, err.count("\n"), err.startswith("internal error")) == (70, 1, True)


def test_names_stay_plain_text(run):
    name = "\x1b[31m.csv"
    Path(name).write_text('from,to,length\n[bold]a,"b,\x1b[2J",1\n')
    status, out, _ = run("solve --method mod-prim -p 2 --facilities", '"b,\x1b[2J",[bold]a', name)
    assert (status, "\x1b" in out) == (0, False)
    assert "'[bold]a'" in out
    assert "\x1b" not in run("solve --method mod-prim", "\x1b[0m.csv")[2]


def test_every_reading_option_has_a_flag(run):
    usage = run("convert --help")[1]
    names = set(ReadOptions.__dataclass_fields__) - {"plan"}
    assert [name for name in names if f"{flag(name)} " not in usage] == []
    assert {option for one in FORMATS.values() for option in one.options} <= names


def test_long_work_tells_of_its_progress_and_of_compiling(monkeypatch, capsys):
    monkeypatch.setattr(terminal, "PROGRESS", terminal.ProgressParameters(quiet_seconds=0.001))
    with terminal.Activity("search") as activity, terminal.compilation_remark(activity):
        activity.update(Progress(0.0, 7, 200.0, 150.0))
        numba.njit(lambda values: np.cumsum(values))(np.ones(2))
    assert "iteration 7, cost 200, bound 150, gap 25 % (compiling" in capsys.readouterr().err


def test_help_waits_for_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "pctli", "solve", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "numba", "pandas"}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_prints_and_writes_the_best_plan(tmp_path):
    instance = pctli.generate("gap-a", p=10)
    pctli.write(instance, tmp_path / "net.json")
    line = "solve net.json --method brkga --iterations 1000000000 --json -o plan.json"
    with subprocess.Popen(
        [sys.executable, "-m", "pctli", *line.split()],
        cwd=tmp_path,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a CI job may ignore it
    ) as process:
        next(line for line in process.stderr if "cost" in line)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in err) == (0, False)
    printed, written = json.loads(out), pctli.read_plan(tmp_path / "plan.json")
    assert printed["stopped"] == "interrupted"
    assert pctli.check(instance, written).cost == printed["cost"]


@pytest.mark.parametrize("command", ["check roads.csv --facilities a", f"{SOLVE} --start"])
def test_a_plan_may_come_through_a_pipe(run, command):
    _, plan, _ = run(SOLVE, "--json")
    line = [sys.executable, "-m", "pctli", *command.split(), "/dev/stdin"]
    done = subprocess.run(line, input=plan, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "opening 0 + trench 5 + cable 7" in done.stdout


@pytest.mark.parametrize("command", ["solve", "check", "compare", "curve", "convert"])
def test_help_groups_every_option_by_job(run, command):
    sections = dict(part.split(":\n", 1) for part in run(f"{command} --help")[1].split("\n\n")[2:])
    assert "--drop-price" in sections["Prices"] and "--built" in sections["Facilities and clients"]
    assert sections["Options"].split()[:2] == ["-h,", "--help"]
    assert len(sections["Options"].strip().splitlines()) == 1
