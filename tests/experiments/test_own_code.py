"""A reader's method and notebook in a sweep, with real kernels."""

import json
import shutil
from pathlib import Path

import nbformat
import pytest

import pctli
from pctli.experiments.grid.expansion import jobs_of
from pctli.experiments.reports.comparison import Comparison
from tests.book.tree import ROOT
from tests.experiments.test_sweeps import own_notebook

METHOD = """
from pctli.paper import mod_prim

def solve(run, *, weight=1, tolerance=0):
    assert weight >= 0, "too light"
    run.prove(run.offer(mod_prim.build(run, cable_weight=float(weight))))
"""


def test_a_method_s_file_travels_and_its_content_is_part_of_the_key(networks, command, table):
    Path("grids").mkdir()
    Path("grids/my.py").write_text(METHOD)
    Path("grids/grid.yml").write_text(
        "instances: ../nets/a.json\np: 4\nweight: [-1, 0.5]\n"
        "methods: [exact, my.py: {tolerance: 2}]"
    )
    assert command("sweep grids/grid.yml --out out --workers 1") == 1
    exact, *mine = table()
    failed, good = sorted(mine, key=lambda row: row["weight"])
    assert failed["error"] == "my.py: line 5: AssertionError: too light"
    greedy = pctli.solve(pctli.read("nets/a.json", p=4), "mod-prim", cable_weight=0.5).cost
    assert (good["method"], float(good["cost"]), good["tolerance_given"]) == ("my", greedy, "2")
    assert (good["status"], good["bound"], good["claimed_status"]) == ("feasible", "", "optimal")
    assert set(Comparison(["out"]).runs["reference"]) == {float(exact["cost"])} != {greedy}

    Path("grids/my.py").write_text(
        METHOD.replace("assert", "pass  #").replace("float", "0.0 * abs")
    )
    assert command("sweep grids/grid.yml --out out --workers 1") == 0
    assert table()[0] == exact and len(table()) == 3
    assert {row["run"] for row in table("out/superseded.csv")} == {good["run"], failed["run"]}


def test_two_methods_of_one_name_are_refused(networks):
    for name, code in (("my.py", METHOD), ("nets/my.py", METHOD + "#"), ("exact.py", METHOD)):
        Path(name).write_text(code)
    for methods in (["my.py", "nets/my.py"], ["exact.py"]):
        with pytest.raises(pctli.InputError, match="another method is called"):
            jobs_of({"instances": "nets/a.json", "methods": methods})


def test_a_chapter_s_scraps_become_columns_and_an_edited_copy_only_claims_its_bound(networks):
    chapter = nbformat.read(shutil.copy(ROOT / "notebooks/lagrangian.ipynb", "chapter.ipynb"), 4)
    chapter.cells.append(nbformat.v4.new_code_cell("pass"))
    nbformat.write(chapter, "edited.ipynb")
    grid = {"instances": "nets/a.json", "p": 4, "seeds": 1, "iterations": 5, "step": 2}
    (_, row), (_, copy) = (
        next(pctli.sweep(grid, "out", notebook=name).iterrows())
        for name in ("chapter.ipynb", "edited.ipynb")
    )
    instance = pctli.read("nets/a.json", p=4)
    alone = pctli.solve(instance, "lagrangian", seed=1, iterations=5, step=2)
    optimum = pctli.solve(instance, "exact").cost
    assert list(row[["method", "cost", "bound", "reference"]]) == [
        "lagrangian",
        alone.cost,
        alone.bound,
        optimum,
    ]
    assert row["gap_percent"] == pytest.approx(100 * (alone.cost / optimum - 1)) != 0
    assert row["cpu_seconds"] > 0
    assert list(copy[["cost", "bound", "claimed_bound"]]) == [alone.cost, None, alone.bound]
    assert "reference" not in copy
    assert pctli.check(instance, pctli.read_plan(f"out/runs/{row['run']}.json")).cost == alone.cost


def test_what_a_notebook_claims_is_not_recorded_as_proved(networks):
    own_notebook(
        "instance = ''\noutput = ''\nby = ''",
        "import shutil\nfrom pctli.notebook import glue\n"
        "glue('steps', 3), glue('word', '=1+1'), glue('run', 'fast'), glue('list', [1])\n"
        "if by == 'scraps':\n    glue('cost', 1), glue('bound', 1), glue('status', 'optimal')\n"
        "else:\n    shutil.copy(by, output)",
    )
    result = pctli.solve(pctli.read("nets/a.json"), "mod-prim")
    plan = {
        "facilities": result.plan.facilities,
        "trenches": result.plan.trenches,
        "method": "exact",
    }
    Path("boast").write_text(json.dumps(plan | {"status": "optimal", "bound": 999, "cost": 2}))
    Path("despair").write_text('{"status": "infeasible"}')
    grid = {"instances": "nets/a.json", "by": ["boast", "scraps", "despair"]}
    rows = pctli.sweep(grid, "out", notebook="mine.ipynb", workers=2)
    assert list(rows["status"]) == ["feasible", "done", "unknown"]
    assert list(rows["claimed_status"]) == ["optimal", "optimal", "infeasible"]
    assert (list(rows["cost"][:2]), list(rows["claimed_bound"][:2])) == ([result.cost, 1], [999, 1])
    assert rows["bound"].isna().all() and (rows["cpu_seconds"] > 0).all() and "list" not in rows
    assert list(rows.loc[0, ["method", "steps", "word", "run_scrap"]]) == [
        "mine",
        3,
        "=1+1",
        "fast",
    ]
    comparison = Comparison(["out"])
    assert comparison.runs["reference"].isna().all()
    assert list(comparison.axes) == ["by"]
