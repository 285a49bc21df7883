"""The stages that ``auto`` chooses, takes and reports."""

import pytest

import pctli
from pctli.solver.policy import THRESHOLDS
from tests.tuning import tune

WITH_ASCENT = ["construction", "dual ascent", "branch and bound"]


@pytest.mark.parametrize(
    ("ratio", "thresholds", "stages", "method", "trace"),
    [
        (0, {}, ["construction", "dual ascent"], "exact", "networks"),
        (0.02, {}, WITH_ASCENT, "exact", "networks"),
        (1, {}, ["construction", "branch and bound"], "exact", "certificate"),
        (1, {"cold_lp_pairs": 0}, WITH_ASCENT, "exact", "networks"),
        (1, {"branching_pairs": 0}, ["search"], "search", "first_local_optimum_seconds"),
    ],
)
def test_size_and_cable_price_decide(ratio, thresholds, stages, method, trace, monkeypatch):
    tune(monkeypatch, THRESHOLDS, **thresholds)
    result = pctli.solve(pctli.generate("plane", size=40, p=3, ratio=ratio), iterations=50)
    assert (result.details["stages"], result.method) == (stages, method)
    assert result.notes[0] == f"auto picked {method}; its stages were {', '.join(stages)}."
    assert trace in result.details
    assert ("networks" in result.details) == ("dual ascent" in stages)
    assert ("certificate" in result.details) == (method == "exact")


def test_exact_never_gives_up_the_proof(monkeypatch):
    tune(monkeypatch, THRESHOLDS, branching_pairs=0)
    result = pctli.solve(pctli.generate("plane", size=40, p=3, ratio=1), "exact", iterations=50)
    assert result.details["stages"] == ["construction", "branch and bound"]


@pytest.mark.parametrize(
    ("max_demand", "thresholds", "later", "method"),
    [
        (100, {}, [], "exact"),
        (4, {}, ["paper's model"], "ilp"),
        (4, {"model_pairs": 0}, ["compact model"], "ilp"),
        (4, {"model_columns": 0}, ["capacity bound", "local search"], "search"),
    ],
)
def test_side_constraints_take_stages_until_one_proves(
    max_demand, thresholds, later, method, monkeypatch
):
    tune(monkeypatch, THRESHOLDS, **thresholds)
    instance = pctli.generate("plane", size=12, p=3, ratio=0.1, candidates=5)
    instance = instance.replace(max_demand=max_demand)
    result = pctli.solve(instance, iterations=1000, time_limit=600)
    first = ["construction", "dual ascent", "relaxed problem"]
    assert (result.details["stages"], result.method) == (first + later, method)
    assert ("solver" in result.details) == (method == "ilp")
    assert (result.status == "optimal") == (method != "search")


def test_trench_capacities_get_cuts_and_no_solver_of_integer_programs(monkeypatch):
    instance = pctli.generate("plane", size=25, candidates=1, ratio=0).replace(max_cables=7)
    result = pctli.solve(instance, iterations=1000)
    assert (result.details["stages"][-1], result.method) == ("capacity cuts", "exact")
    assert result.status == "optimal" and "solver" not in result.details
    tune(monkeypatch, THRESHOLDS, capacity_cut_nodes=24)
    assert "capacity cuts" not in pctli.solve(instance, iterations=1).details["stages"]
