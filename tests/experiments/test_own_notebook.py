"""A reader's notebook has its own folder, its modules, its values and an end."""

import json
import os
import signal
from contextlib import suppress
from pathlib import Path

import nbformat
import papermill
import psutil
import pytest

import pctli
from pctli.experiments.grid.expansion import jobs_of
from pctli.experiments.runtime import own_notebook as running
from pctli.experiments.runtime import working_folder
from pctli.experiments.runtime.parameters import RuntimeParameters
from pctli.experiments.runtime.parameters_cell import has_dependent_lines, with_values
from pctli.experiments.runtime.working_folder import WorkingFolder
from pctli.notebook import scraps_in
from tests.book.tree import ROOT
from tests.experiments.test_contest import write
from tests.experiments.test_sweeps import own_notebook

SCRATCH = """
import pathlib, time
import weights
from pctli.notebook import glue

for name in ("work.txt", "deep/work.txt"):
    pathlib.Path(name).write_text(str(100 * k))
pathlib.Path(meeting, str(k)).touch()
while len(list(pathlib.Path(meeting).iterdir())) < 2:
    time.sleep(0.01)
glue("read", " ".join(open(name).read() for name in ("work.txt", "deep/work.txt", "../up.txt")))
glue("score", weights.SCALE * int(open("deep/data.txt").read()))
"""


def test_runs_read_the_caller_s_files_and_never_each_other_s(networks, monkeypatch):
    own_notebook("k = 0\nmeeting = ''", SCRATCH)
    files = {"here/work.txt": "mine", "here/deep/work.txt": "mine", "here/deep/data.txt": "3"}
    write(
        files | {"up.txt": "up", "weights.py": "from scale import SCALE", "scale.py": "SCALE = 10"}
    )
    write({"here/weights.py": "SCALE = 0"})  # the one beside the notebook wins, as in JupyterLab
    (meeting := networks / "meeting").mkdir()
    monkeypatch.chdir("here")
    grid = {"k": [1, 2], "meeting": str(meeting)}
    rows = pctli.sweep(grid, "out", notebook="../mine.ipynb", workers=2)
    assert list(rows["read"]) == ["100 100 up", "200 200 up"] and set(rows["score"]) == {30}
    assert Path("work.txt").read_text() == Path("deep/work.txt").read_text() == "mine"
    kept = Path("out/notebooks", rows["run"][1])
    assert {path.relative_to(kept).as_posix(): path.read_text() for path in kept.rglob("*.*")} == {
        "work.txt": "200",
        "deep/work.txt": "200",
    }
    assert {job.key for job in jobs_of(grid, "../mine.ipynb")} == set(rows["run"])
    write({"../scale.py": "SCALE = 2000"})
    assert not {job.key for job in jobs_of(grid, "../mine.ipynb")} & set(rows["run"])


@pytest.mark.parametrize(
    "code", ["%%time\nimport helper", "%run -i helper.py", "!ls\nimport helper"]
)
def test_a_module_is_found_beside_a_magic(networks, code):
    write({"helper.py": ""})
    own_notebook("k = 0", code)
    assert set(jobs_of({}, "mine.ipynb")[0].notebook_modules) == {"helper.py"}


def test_what_is_too_large_to_copy_is_linked_and_must_not_change(
    networks, monkeypatch, tmp_path_factory
):
    monkeypatch.setattr(working_folder, "MOST_COPIED_BYTES", 2**17)
    write(
        {"large.txt": "x" * 2**18, "parts/a.py": "theirs", **{f"parts/{n}": "" for n in range(9)}}
    )
    home = WorkingFolder(tmp_path_factory.mktemp("run"), {"parts/a.py": b"travelled"})
    assert (home.path / "parts/a.py").read_text() == "travelled"
    assert Path("parts/a.py").read_text() == "theirs" and (home.path / "parts/8").exists()
    assert len((home.path / "large.txt").read_text()) == 2**18 and home.written() == {}
    home.check_shared()
    (home.path / "large.txt").write_text("scratch")
    with pytest.raises(pctli.InputError, match=r"large\.txt changed during the run"):
        home.check_shared()


#: A parameters cell, and the same with the values typed in.
CELLS = [
    ("a = 100\nb = a // 5", "a = 50\nb = a // 5"),
    ("a: int = 1 // 0\nb: int = a + 1; c = b * 2", "a = 50\nb = a + 1; c = b * 2"),
    ("a, z = 1, 9\nb = z - a", "a, z = 50, 9\nb = z - a"),
    ("a = z = 1\nb = [z * a for _ in 'x']", "a, z = 50, 1\nb = [z * a for _ in 'x']"),
    ("z = 1\nif z:\n    a = 5\n    b = 2 * a", "z = 1\na = 50\nb = 2 * a"),
    ("a = 1\na *= 2\nb = a", "a = b = 50"),
    ("a = 1\ndef f(x=a):\n    a = 2\n    return x * a\nb = f()\ndel f", "a = 50\nb = 100"),
]


@pytest.mark.parametrize(("cell", "typed"), CELLS)
def test_a_parameters_cell_runs_as_if_the_values_were_typed_in(cell, typed):
    assert has_dependent_lines(cell)
    exec(with_values(cell, {"a": 50}), got := {})
    exec(typed, wanted := {})
    assert {k: v for k, v in got.items() if k[0] != "_"} == {
        k: v for k, v in wanted.items() if k[0] != "_"
    }


def test_a_line_that_cannot_be_followed_is_named(networks):
    own_notebook("\nk = 1\nfor k in range(3):\n    m = k", "")
    with pytest.raises(pctli.InputError, match="line 3 of its parameters sets k"):
        jobs_of({"k": 2}, "mine.ipynb")


def test_derived_values_follow_in_a_sweep_and_under_plain_papermill(networks):
    own_notebook(
        "population: int = 100\nelite: int = population // 5\nsteps: int = int(1e4)",
        "from pctli.notebook import check_parameters, glue\n"
        "check_parameters()\nglue('seen', repr((elite, steps)))",
    )
    Path("grid.yml").write_text("population: 50\nsteps: 1e3")
    assert list(pctli.sweep("grid.yml", "out", notebook="mine.ipynb")["seen"]) == ["(10, 1000)"]
    options = {"kernel_name": "python3", "language": "python"}
    papermill.execute_notebook("mine.ipynb", "out.ipynb", {"population": 35}, **options)
    assert scraps_in("out.ipynb") == {"seen": "(7, 10000)"}


ENDLESS = """
import json, time
from pctli.notebook import glue
if how != "idles":
    glue("plan", json.load(open("plan.json")))
while how == "prints":
    print("x" * 4000)
time.sleep(0 if how == "ends" else 3600)
"""


@pytest.mark.parametrize("declared", ["", "\ntime_limit = None"])
def test_a_notebook_ends_at_its_time_limit_with_what_it_had(networks, monkeypatch, declared):
    monkeypatch.setattr(running, "RUNTIME", RuntimeParameters(setup_seconds=0))
    own_notebook("instance = ''\nhow = ''" + declared, ENDLESS)
    greedy = pctli.solve(pctli.read("nets/a.json"), "mod-prim")
    greedy.save("plan.json")
    ways = ["idles"] if declared else ["idles", "waits", "prints", "ends"]
    grid = {"instances": "nets/a.json", "how": ways, "time_limit": 1 if declared else 3}
    rows = pctli.sweep(grid, "out", notebook="mine.ipynb", workers=2).set_index("how")
    assert list(rows["status"]) == ["unknown", "feasible", "feasible", "feasible"][: len(ways)]
    assert list(rows.index[rows["stopped"] == "time limit"]) == ways[:3]
    assert set(rows["cost"].dropna()) <= {greedy.cost} and (rows["cpu_seconds"] > 0).all()
    assert max(path.stat().st_size for path in Path("out/notebooks").glob("*.ipynb")) < 2e6


def test_a_chapter_is_screened_and_gets_no_credit_for_mod_prim(networks, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    grid = {"instances": "nets/a.json", "p": 4, "q": [0, 1], "iterations": 0}
    with pytest.warns(UserWarning, match="skipped relax-and-fix q=0: q must be at least 1"):
        rows = pctli.sweep(grid, "out", notebook=ROOT / "notebooks/relax-and-fix.ipynb")
    assert (list(rows["status"]), rows["cost"].count()) == (["unknown"], 0)
    assert "image/png" in Path("out/notebooks", rows["notebook"][0]).read_text()


def test_a_chapter_keeps_its_figures_whatever_the_backend(tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    chapter = nbformat.read(ROOT / "notebooks/brkga.ipynb", 4)
    chapter.cells = chapter.cells[:4]
    nbformat.write(chapter, tmp_path / "in.ipynb")
    assert "image/png" in json.dumps(papermill.execute_notebook(tmp_path / "in.ipynb", None).cells)


def test_a_finished_kernel_ends_with_its_programs_and_gets_no_interrupt(networks, monkeypatch):
    """A kernel that is still tidying up after its last cell would print that as an error."""
    signals, send = [], os.killpg
    monkeypatch.setattr(os, "killpg", lambda group, one: (signals.append(one), send(group, one)))
    code = "import subprocess\nfrom pctli.notebook import glue\n"
    own_notebook("k = 0", code + "glue('pid', subprocess.Popen(['sleep', '600']).pid)")
    (pid,) = pctli.sweep({"k": 1}, "out", notebook="mine.ipynb", workers=1)["pid"]
    assert signal.SIGINT not in signals
    with suppress(psutil.NoSuchProcess):
        assert psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
