"""Side constraints in files, messages, other methods, curves, sweeps and outputs."""

import json
import math

import highspy
import pandas as pd
import pytest
from pytest import approx

import pctli
from pctli import InputError, InvalidPlanError, Plan
from pctli.cli import main
from pctli.io.exports import bill_of_materials
from tests.side_constraints.cases import constrained_instance, constrained_optimum

SITES = "id,x,y,demand,opening\na,0,0,0,5\nb,10,0,2,\nc,20,0,3,\nd,30,0,0,40\n"
CABLES = "name,capacity,price\nthin,3,1\nthick,5,4\n"
CHAIN = Plan(["a"], [("a", "b"), ("b", "c")])


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sites.csv").write_text(SITES)
    (tmp_path / "cables.csv").write_text(CABLES)
    return lambda **options: pctli.read("sites.csv", **{"p": 2, "cable_price": 0} | options)


@pytest.mark.parametrize(
    ("options", "cost", "cause"),
    [
        ({"max_demand": 3}, 65, "'a' serves a demand of 5, which is 2 over its max_demand of 3"),
        ({"max_cables": 4}, 35, "from 'a' to 'b' carries 5, which is 1 over its max_cables"),
        ({"max_distance": 12}, 65, "'c' is at a distance of 20, which is 8 over"),
        ({"must_open": ["d"]}, 60, "'d', which must open"),
    ],
)
def test_a_side_constraint_changes_the_optimum_and_the_checker_names_it(read, options, cost, cause):
    assert pctli.solve(read(**options)).cost == cost
    with pytest.raises(InvalidPlanError, match=cause):
        pctli.check(read(**options), CHAIN)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_demand": 4, "p": 1}, "5.* 4"),
        ({"max_distance": 9}, "2 clients.* 9 .*'b', 'c'"),
        ({"max_cables": 2}, "1 client needs more cables.*'c'"),
        ({"must_open": ["a", "d"], "p": 1}, "must open"),
    ],
)
def test_infeasible_is_explained(read, options, cause):
    result = pctli.solve(read(**options))
    assert result.status == "infeasible"
    assert pd.Series(result.notes).str.contains(cause).any(), result.notes


@pytest.mark.parametrize("method", sorted(pctli.METHODS.keys() - {"auto", "search", "ilp"}))
def test_no_method_ignores_a_side_constraint(read, method):
    with pytest.raises(InputError, match=r"max_cables.*auto"):
        pctli.solve(read(max_cables=4), method)


def test_a_method_of_one_s_own_cannot_pass_off_a_plan_over_capacity(read):
    with pytest.raises(InvalidPlanError, match="over its max_demand"):
        pctli.solve(read(max_demand=3), lambda run: CHAIN)


def test_an_instance_file_keeps_every_side_constraint_and_only_then_is_version_2(tmp_path):
    path, versions = tmp_path / "instance.json", set()
    for instance in map(constrained_instance, range(60)):
        pctli.write(instance, path)
        versions.add((bool(instance.side_constraints), json.loads(path.read_text())["version"]))
        assert constrained_optimum(pctli.read(path)) == constrained_optimum(instance)
    assert versions == {(False, 1), (True, 2)}


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_a_model_file_has_the_side_constraints(tmp_path, name):
    for instance in (one for one in map(constrained_instance, range(30)) if one.demand.any()):
        if (optimum := constrained_optimum(instance)) < math.inf:
            pctli.write(instance, tmp_path / name)
            (solver := highspy.Highs()).silent()
            solver.readModel(str(tmp_path / name))
            solver.run()
            assert solver.getObjectiveValue() == approx(optimum, rel=1e-4, abs=1e-5)


def test_a_plan_file_names_its_parallel_edge_and_the_clients_left_out(tmp_path):
    instance = pctli.Instance(
        ids="abc",
        demand=[0, 1, 1],
        opening=[0, math.inf, math.inf],
        tail=[0, 0, 1],
        head=[1, 1, 2],
        trench=[1, 3, 50],
        cable=0,
        length=[9, 2, 1],
        max_distance=5,
        unserved_cost=[math.inf, math.inf, 7],
    )
    (result := pctli.solve(instance)).save(path := tmp_path / "plan.json")
    assert tuple(result.breakdown) == (0, 3, 0)
    document = json.loads(path.read_text())
    assert (document["unserved"], document["breakdown"]["unserved"]) == (["c"], 7)
    assert pctli.check(instance, pctli.read_plan(path)).cost == 10


def test_the_bill_shows_loads_types_and_who_is_left_out(read):
    result = pctli.solve(read(cables="cables.csv", max_demand=6, trench_price=9))
    facilities, _, trenches = bill_of_materials(result)
    assert facilities[["demand", "capacity"]].to_numpy().tolist() == [[5, 6]]
    rows = trenches[["cables", "capacity", "cable_type"]].to_numpy().tolist()
    assert sorted(rows) == [[3, 3, "thin"], [5, 5, "thick"]]
    result.save("bill.xlsx")
    items = pd.read_excel("bill.xlsx", "Items").query("item == 'cable type'")
    assert dict(zip(items["class"], items["quantity"], strict=True)) == {"thin": 10, "thick": 10}
    result = pctli.solve(read(max_distance=12, p=1, unserved_cost=20))
    assert bill_of_materials(result).clients["served"].tolist() == ["yes", "no"]


def test_a_curve_keeps_the_side_constraints_and_names_what_opens(read, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["curve", "sites.csv", "--max-demand", "3", "-p", "1,2"])
    assert "no plan at 1: The clients need 5 cables" in capsys.readouterr().err
    table = pctli.cost_curve(read(max_demand=3), p=[1, 2]).table
    assert table["status"].tolist() == ["infeasible", "optimal"]
    assert (table["cost"][1], table["open"][1]) == (65, "a, d")


def test_a_sweep_takes_side_constraints_and_a_catalogue(read):
    grid = {"instances": "sites.csv", "methods": ["auto"], "p": 2, "cables": "cables.csv"}
    runs = pctli.sweep(grid | {"max_demand": [3, 5], "must_open": ["a"]}, "out", workers=1)
    assert runs.sort_values("max_demand")["cost"].tolist() == [65, 35]


def test_crossing_trenches_are_counted():
    points = pctli.from_points([(0, 0), (2, 2), (0, 2), (2, 0)], p=2, max_cables=1)
    crossed = Plan(["0", "2"], [("0", "1"), ("2", "3")])
    assert "1 pair of trenches" in " ".join(pctli.solve(points, lambda run: crossed).notes)
    assert "No trenches cross." in pctli.solve(points).notes
