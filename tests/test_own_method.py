"""A reader's own method, as a function and as a file."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import pctli
from pctli import InputError, InvalidPlanError, Plan
from pctli.cli import main
from pctli.core.network import FACILITY, UNUSED
from pctli.core.run import Run
from pctli.paper import mod_prim
from tests.truth import enumerated_optimum, random_instance

PATH = pctli.from_edges([("a", "b", 1), ("b", "c", 2), ("c", "d", 3)], facilities=["a", "d"], p=1)
FROM_A = Plan(["a"], ["ab", "bc", "cd"])
COST_FROM_A = 6 + 1 + 3 + 6


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_function_offers_or_returns_a_plan_and_sees_the_whole_network():
    def mine(run):
        assert run.instance is junctions
        assert run.offer(FROM_A) == 6 + 6

    junctions = PATH.replace(demand=[0, 0, 0, 1])
    result = pctli.solve(junctions, mine)
    assert (result.method, result.status, result.plan) == ("mine", "feasible", FROM_A)
    assert pctli.solve(PATH, lambda run: FROM_A).cost == COST_FROM_A


def test_a_method_that_offers_nothing_gets_no_credit_for_another_s_plan():
    result = pctli.solve(PATH, lambda run: None)
    assert (result.status, result.cost) == ("unknown", None)


def test_parameters_need_no_annotation_and_text_follows_the_default():
    heard = []

    def mine(
        run, weight=1, *, shift=0.5, flag=False, word="a", free=None, sizes=(1,), iterations=7
    ):
        heard.append(repr((weight, shift, flag, word, free, sizes, iterations)))

    pctli.solve(PATH, mine, weight="0.5", shift="-2", flag="true", word="3", free="4", sizes="1,2")
    pctli.solve(PATH, mine, weight="2", free={1: 2}, iterations=3)
    assert heard == [
        "(0.5, -2.0, True, '3', 4, [1, 2], 7)",
        "(2, 0.5, False, 'a', {1: 2}, (1,), 3)",
    ]
    with pytest.raises(InputError, match="shift must be a number, not 'far'"):
        pctli.solve(PATH, mine, shift="far")
    with pytest.raises(InputError, match="needs a value of 'depth'"):
        pctli.solve(PATH, lambda run, *, depth: None)


def test_a_registered_module_needs_no_annotation_either(monkeypatch):
    Path("plain.py").write_text("def solve(run, *, noise=0.3):\n    run.details['noise'] = noise")
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setitem(pctli.METHODS, "plain", "plain")
    assert pctli.solve(PATH, "plain", noise="1").details == {"noise": 1.0}


@pytest.mark.parametrize(
    ("forest", "cause"),
    [
        ([FACILITY, 0], "each of 4 nodes, not 2"),
        (None, "each of 4 nodes, not None"),
        ([FACILITY, 99, UNUSED, UNUSED], "has 99 for 'b'"),
        ([FACILITY, 2**32 + 1, UNUSED, UNUSED], "for 'b'"),
        ([FACILITY, 0, UNUSED, UNUSED], "has 0 for 'b', which is not the number of an arc into"),
        ([FACILITY, 1.5, math.nan, UNUSED], "has 1.5 for 'b'"),
        ([UNUSED, FACILITY, UNUSED, UNUSED], "opens 'b', which is no candidate"),
        (Plan(["a"], ["ab"]), "no facility serves 'c', 'd'"),
    ],
)
def test_an_invalid_offer_is_explained_and_never_kept(forest, cause):
    run = Run(PATH)
    with pytest.raises(InvalidPlanError, match=cause):
        run.offer(forest)
    assert run.forest is None


def test_a_forest_that_is_no_plan_warns_and_fails_a_method_that_has_no_other():
    def mine(run):
        assert run.offer(np.array([FACILITY, UNUSED, UNUSED, UNUSED])) == math.inf

    with (
        pytest.warns(UserWarning, match="serves 'b'"),
        pytest.raises(InvalidPlanError, match="serves 'b'"),
    ):
        pctli.solve(PATH, mine)


def test_a_plain_run_works_on_any_network_that_has_a_plan():
    feasible = 0
    for instance in map(random_instance, range(200)):
        if (optimum := enumerated_optimum(instance)) < math.inf:
            run, feasible = Run(instance), feasible + 1
            assert optimum * (1 - 1e-9) <= run.offer(mod_prim.build(run)) < math.inf
    assert feasible > 100


def solved(code, capsys, *options):
    pctli.write(PATH, "path.json")
    Path("my.py").write_text(code)
    with pytest.raises(SystemExit) as ended:
        main(["solve", "path.json", "--method", "my.py", "--json", *options])
    return ended.value.code, *capsys.readouterr()


def test_a_file_is_a_method_whose_prints_stay_out_of_the_plan_and_whose_edits_count(capsys):
    code = "import pctli\nprint(1)\ndef solve(run, *, root='{}'):\n    print(2)\n"
    code += "    run.prove(3)\n    return pctli.solve(run.instance.replace(opening=OPEN[root]))\n"
    code += "OPEN = dict(a=[0, 9e9, 9e9, 9e9], d=[9e9, 9e9, 9e9, 0])"
    for root, options, opened in (("a", (), "a"), ("d", (), "d"), ("d", ("--set", "root=a"), "a")):
        status, out, _ = solved(code.format(root), capsys, *options)
        plan = json.loads(out)
        assert (status, plan["method"], plan["facilities"]) == (0, "my", [opened])
        assert "my claims the bound" in plan["notes"][-1]


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("def solve(run:\n", "my.py: line 1: SyntaxError"),
        (
            "import helpers",
            "my.py: line 1: ModuleNotFoundError: No module named 'helpers'; it must be",
        ),
        ("solve = 3", "my.py: it must define a function solve"),
        ("def solve():\n    pass", "must take the run"),
        ("def solve(run, start=0):\n    pass", "rename that parameter"),
        ("def solve(run):\n    1 / 0", "my.py: line 2: ZeroDivisionError"),
        ("def solve(run):\n    raise SystemExit(0)", "my.py: line 2: SystemExit"),
        ("def solve(run):\n    run.offer([-1, 0])", "my.py: line 2: a forest has"),
        (
            "from pctli.paper.mod_prim import build\n"
            "def solve(run):\n    run.prove(run.offer(build(run)) + 9)",
            "is above its plan's cost",
        ),
    ],
)
def test_a_fault_in_the_file_is_bad_input_with_its_line(capsys, code, cause):
    status, out, error = solved(code, capsys)
    assert (status, out) == (2, "")
    assert cause in error.splitlines()[-1]
