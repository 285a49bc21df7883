"""The model that readers add to, and its LP and MPS files, against enumeration."""

import math

import pytest

import pctli
from tests.truth import (
    SEVEN_NODE_OPTIMA,
    all_plans,
    enumerated_optimum,
    random_instance,
    seven_nodes,
)


def tame_instances(count):
    """The solvers' own tolerances do not suit costs of wild scales."""
    for instance in map(random_instance, range(count)):
        costs = [*instance.trench, *instance.cable, *instance.opening[instance.candidates]]
        if instance.clients.size and all(cost == 0 or 1e-2 < cost < 100 for cost in costs):
            yield instance


def test_its_plan_is_the_optimum():
    solved = 0
    for instance in tame_instances(70):
        program, optimum = pctli.IntegerProgram(instance), enumerated_optimum(instance)
        assert program.problem().solve(solver="SCIP") == pytest.approx(optimum)
        if optimum < math.inf:
            assert pctli.check(instance, program.plan()).cost == pytest.approx(optimum)
            solved += 1
        else:
            with pytest.raises(pctli.InvalidPlanError, match="no solution"):
                program.plan()
    assert solved > 20


def test_an_added_constraint_gives_the_best_plan_that_keeps_it():
    instance = seven_nodes(5)
    program = pctli.IntegerProgram(instance)
    assert list(program.constraints) == ["2.1", "2.2", "2.3", "2.4", "2.5", "2.6"]
    one_child = sum(program.dug(1, child) for child in "237") <= 1
    program.problem(one_child, program.dug("3", "7") == 0, program.opens("1") == 1).solve("SCIP")
    kept = [
        cost
        for cost, feeds in all_plans(instance)
        if sum(feed[0] == 0 for feed in feeds[1:]) <= 1 and feeds[6][0] != 2
    ]
    costing = pctli.check(instance, plan := program.plan())
    assert costing.cost == min(kept) > SEVEN_NODE_OPTIMA[5]
    carried = {arc: round(n) for arc, n in zip(program.arcs, program.cables.value, strict=True)}
    assert [carried[trench] for trench in plan.trenches] == list(costing.cables)
    with pytest.raises(pctli.InputError, match="no arc from '1' to '5'"):
        program.dug("1", "5")


def test_a_fractional_solution_is_no_plan():
    program = pctli.IntegerProgram(seven_nodes(5), relaxed=True)
    program.problem(program.dug("1", "2") == 0.5).solve("HIGHS")
    with pytest.raises(pctli.InvalidPlanError, match="fractional"):
        program.plan()


def test_a_model_too_large_is_refused_and_leaves_no_file(tmp_path):
    with pytest.raises(pctli.InputError, match="maximum of 5,000,000"):
        pctli.write(pctli.generate("plane", size=2000), tmp_path / "m.lp")
    assert list(tmp_path.iterdir()) == []
