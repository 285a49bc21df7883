"""A reader's rule in Relax-and-Fix."""

import math
import random

import pytest

import pctli
from tests.programs.test_integer_program import tame_instances
from tests.truth import enumerated_optimum

FRACTIONAL = pctli.generate("gap-c", 1, size=80, p=4)


def test_a_rule_sees_the_lp_in_the_reader_s_ids_and_its_arcs_stay_fixed():
    seen = []

    def fix(instance, lp):
        assert instance is FRACTIONAL
        seen.append(lp)
        return [max((arc for arc in lp.x if lp.x[arc] < 1), key=lp.x.get)]

    result = pctli.solve(FRACTIONAL, "relax-and-fix", rule=fix)
    relaxed = pctli.IntegerProgram(FRACTIONAL, relaxed=True).problem().solve(solver="HIGHS")
    first, rounds = seen[0], result.details["rounds"]
    assert first.value == pytest.approx(relaxed) and not first.fixed
    for node in FRACTIONAL.ids:  # the paper's (2.4)
        assert sum(x for arc, x in first.x.items() if arc[1] == node) == pytest.approx(1, abs=1e-5)
    assert {(parent, child) for child, parent in first.parents.items()} <= first.x.keys()
    assert len(seen) > 1 and rounds[-1]["integral"]
    assert seen[-1].fixed == {arc for one in rounds[: len(seen) - 1] for arc in one["fixed"]}
    assert all(seen[-1].x[arc] == 1 for arc in seen[-1].fixed)
    assert result.bound <= pctli.solve(FRACTIONAL, "exact").cost <= result.cost


def test_a_rule_that_fixes_the_optimum_gets_it_and_one_that_is_stuck_ends():
    best = pctli.solve(FRACTIONAL, "exact")
    arcs = [*([None, name] for name in best.plan.facilities), *best.plan.trenches]
    assert pctli.solve(FRACTIONAL, "relax-and-fix", rule=lambda *_: arcs).cost == best.cost
    too_many, undone = [(None, f"f{number}") for number in range(1, 6)], []
    stuck = pctli.solve(
        FRACTIONAL, "relax-and-fix", rule=lambda _, lp: undone.append(lp.undone) or too_many
    )
    assert undone == [set(), set(too_many)] and stuck.has_own_plan
    assert pctli.solve(FRACTIONAL, "relax-and-fix", rule=lambda *_: None).iterations == 1


def test_no_rule_can_spoil_the_bound_or_the_plan():
    rng, asked = random.Random(0), []

    def wild(instance, lp):
        ids = instance.ids
        arcs = [
            (ids[a], ids[b]) for a, b in zip(instance.tail, instance.head, strict=True) if a != b
        ]
        arcs += [(None, ids[node]) for node in instance.candidates]
        asked.append(lp)
        return rng.choices(arcs, k=rng.choice([1, 1, 12])) + rng.sample(sorted(lp.x, key=str), 1)

    for instance in tame_instances(60):
        if (optimum := enumerated_optimum(instance)) < math.inf and instance.edge_count:
            result = pctli.solve(instance, "relax-and-fix", rule=wild, iterations=20)
            assert result.bound - 1e-9 <= optimum <= result.cost + 1e-9
    for seed in range(12):
        instance = pctli.generate("gap-c", seed, size=60, p=3)
        result = pctli.solve(instance, "relax-and-fix", rule=wild, iterations=10)
        assert result.bound <= pctli.solve(instance, "exact").cost <= result.cost
    assert any(lp.undone for lp in asked) and any(lp.fixed for lp in asked)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rule": lambda *_: (None, "f1")}, "named None, which is no arc"),
        ({"rule": lambda *_: [("f1", "f2")]}, r"named \('f1', 'f2'\), which is no arc"),
        ({"rule": lambda *_: {(None, "f1"): 0}}, "a list of arcs, not dict"),
        ({"rule": "nearest"}, r"function of \(instance, lp\), or a .py file"),
        ({"rule": lambda *_: [], "q": 2}, "q is a parameter of the paper's rule"),
    ],
)
def test_a_wrong_rule_is_explained(options, cause):
    with pytest.raises(pctli.InputError, match=cause):
        pctli.solve(FRACTIONAL, "relax-and-fix", **options)
