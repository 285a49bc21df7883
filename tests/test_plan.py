"""The instance's own checks, and the checker against costs worked out another way."""

import itertools
import math

import pytest

from pctli import InputError, Instance, InvalidPlanError, Plan, check
from tests.truth import all_plans, random_instance


def line(**changes):
    """a – b – c – d, where a and d are candidates and c is a junction."""
    values = {
        "ids": "abcd",
        "demand": [1, 2, 0, 1],
        "opening": [3, math.inf, math.inf, 4],
        "tail": [0, 1, 2],
        "head": [1, 2, 3],
        "trench": [5, 1, 1],
        "cable": [2.5, 1, 1],
    }
    return Instance(**(values | changes))


def test_cost_has_three_parts():
    costing = check(line(), Plan("a", ["ab", "bc", "cd"]))
    assert costing.breakdown == (3, 7, 2 * 2.5 + 4.5)
    assert costing.cables.tolist() == [3, 1, 1]


@pytest.mark.parametrize("seed", range(60))
def test_checker_agrees_with_enumeration(seed):
    instance, cheapest = random_instance(seed), {}
    for cost, feeds in itertools.islice(all_plans(instance), 2000):
        shape = tuple(feed[0] if isinstance(feed, tuple) else feed for feed in feeds)
        cheapest[shape] = min(cost, cheapest.get(shape, math.inf))
    for shape, cost in itertools.islice(cheapest.items(), 20):
        named = list(zip(shape, instance.ids, strict=True))
        plan = Plan(
            [node for feed, node in named if feed == "open"],
            [(instance.ids[feed], node) for feed, node in named if isinstance(feed, int)],
        )
        assert check(instance, plan).cost == pytest.approx(cost, rel=1e-12, abs=0)


@pytest.mark.parametrize(("demand", "cost"), [(1, 1 + 3), (5, 6 + 5)])
def test_a_trench_takes_the_parallel_edge_that_suits_its_cables(demand, cost):
    instance = Instance(
        ids="ab",
        demand=[0, demand],
        opening=[0, math.inf],
        tail=[0, 1],
        head=[1, 0],
        trench=[1, 6],
        cable=[3, 1],
    )
    assert check(instance, Plan("a", ["ab"])).cost == cost


@pytest.mark.parametrize(
    ("changes", "facilities", "trenches", "cause"),
    [
        ({}, "z", [], "no node 'z'"),
        ({}, "aa", ["ab"], "listed twice: 'a'"),
        ({}, "bd", ["ba"], "no candidate: 'b'"),
        ({"p": 1}, "ad", ["ab"], "opens 2 facilities, but p is 1"),
        ({"p": 2, "exactly": True}, "a", ["ab", "bc", "cd"], "not exactly 2"),
        ({}, "ad", ["ab", "dc", "cb"], "more than one trench enters 'b'"),
        ({}, "ad", ["ab", "bc", "cd"], "enters the facility 'd'"),
        ({}, "a", ["ab"], "no facility serves 'd'"),
        ({}, "ad", ["bc", "cb"], "no facility serves 'b'"),
        ({}, "ad", ["ab", "cc"], "no facility feeds the trench into 'c'"),
        ({}, "a", ["ab", "ad"], "no edge from 'a' to 'd'"),
        ({"directed": True}, "ad", ["dc", "cb"], "no edge from"),
    ],
)
def test_a_broken_rule_is_named(changes, facilities, trenches, cause):
    with pytest.raises(InvalidPlanError, match=cause):
        check(line(**changes), Plan(facilities, trenches))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"ids": "abca"}, "'a' is repeated"),
        ({"trench": [1, -1, 1]}, "from 'b' to 'c' has trench cost -1"),
        ({"cable": [1, 1, math.nan]}, "cable cost nan"),
        ({"demand": [1, math.inf, 1, 1]}, "'b' has demand inf"),
        ({"opening": math.inf}, "no node is a candidate"),
        ({"head": [1, 2, 4]}, "head 4 is no node"),
        ({"demand": [1, 1]}, "demand needs 4 values"),
        ({"p": 0}, "1 or more"),
        ({"p": 1.5}, "whole number"),
        ({"exactly": True}, "needs a value of p"),
    ],
)
def test_a_bad_instance_is_refused_with_its_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        line(**changes)
