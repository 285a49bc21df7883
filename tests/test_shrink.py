import itertools
import math

import numpy as np
import pytest

import pctli
from pctli import Instance, Plan
from pctli.shrink import shrink
from tests.truth import all_plans, enumerated_optimum, random_instance, seven_nodes


def with_junctions(seed, nodes, edges):
    """A random instance in which most nodes only pass cables on."""
    instance = random_instance(seed, nodes, edges)
    passing = np.random.default_rng(seed).random(nodes) < 0.65
    passing[instance.candidates[0]] = False
    demand = np.where(passing, 0, instance.demand)
    return instance.replace(demand=demand, opening=np.where(passing, np.inf, instance.opening))


def plans(instance):
    for _, feeds in itertools.islice(all_plans(instance), 0, 400, 13):
        named = list(zip(instance.ids, feeds, strict=True))
        trenches = [(instance.ids[feed[0]], name) for name, feed in named if type(feed) is tuple]
        yield Plan([name for name, feed in named if feed == "open"], trenches)


def cost(instance, plan):
    return pctli.check(instance, plan).cost


def path(nodes, **changes):
    ends = {"tail": np.arange(nodes - 1), "head": np.arange(1, nodes), "trench": 2, "cable": 1}
    opening, demand = np.r_[0, np.full(nodes - 1, np.inf)], np.r_[np.zeros(nodes - 1), 3]
    return Instance(ids=range(nodes), demand=demand, opening=opening, **(ends | changes))


def test_the_optimum_stays_and_plans_go_both_ways():
    contracted = 0
    for seed in range(500):
        original = with_junctions(seed, 6, 5 + seed % 4)
        if (shrunk := shrink(original)) is None:
            continue
        small = shrunk.instance
        assert enumerated_optimum(small) == pytest.approx(enumerated_optimum(original), 1e-12, 0)
        for plan in plans(small):
            expanded = shrunk.expand(plan)
            assert cost(original, expanded) == pytest.approx(cost(small, plan), 1e-12, 0)
            contracted += len(expanded.trenches) > len(plan.trenches)
        for plan in plans(original):
            assert cost(small, shrunk.restrict(plan)) <= cost(original, plan) * (1 + 1e-12)
    assert contracted > 20


@pytest.mark.parametrize("seed", range(60))
def test_edges_cut_into_chains_cost_what_they_did(seed):
    whole, rng = random_instance(seed, 5, 7), np.random.default_rng(seed)
    whole = whole.replace(demand=whole.demand + 1)
    size, rows = 5, []
    for a, b, trench, cable in zip(whole.tail, whole.head, whole.trench, whole.cable, strict=True):
        parts = int(rng.integers(2, 6))
        stops = [a, *size + rng.permutation(parts - 1), b]
        rows += [(u, v, trench / parts, cable / parts) for u, v in itertools.pairwise(stops)]
        size += parts - 1
    tail, head, trench, cable = rng.permutation(np.array(rows)).T
    cut = whole.replace(
        ids=range(size),
        demand=np.r_[whole.demand, np.zeros(size - 5)],
        opening=np.r_[whole.opening, np.full(size - 5, np.inf)],
        **{"tail": tail, "head": head, "trench": trench, "cable": cable},
    )
    shrunk = shrink(cut)
    assert shrunk.instance.node_count == 5
    assert enumerated_optimum(shrunk.instance) == pytest.approx(enumerated_optimum(whole), 1e-12, 0)
    for plan in plans(shrunk.instance):
        expanded = shrunk.expand(plan)
        assert cost(cut, expanded) == pytest.approx(cost(shrunk.instance, plan), 1e-12, 0)
        assert set(shrunk.restrict(expanded).trenches) == set(plan.trenches)


def test_a_long_path_becomes_one_edge():
    original = path(50_000, length=1)
    shrunk = shrink(original)
    assert shrunk.instance.ids == ("0", "49999")
    assert shrunk.instance.length.tolist() == [49_999]
    assert cost(original, shrunk.expand(Plan(["0"], [("0", "49999")]))) == 5 * 49_999


def test_a_chain_with_an_arc_against_it_leads_nowhere():
    shrunk = shrink(path(4, tail=[0, 2, 2], head=[1, 1, 3], directed=True))
    assert enumerated_optimum(shrunk.instance) == math.inf


def test_both_of_two_parallel_edges_stay_where_the_cables_decide():
    edges = {"tail": [0, 0, 1, 2], "head": [1, 1, 2, 3], "trench": [1, 5, 0, 0]}
    original = path(4, **edges, cable=[2, 0, 0, 0])
    for demand, optimum in ((1, 3), (3, 5)):
        shrunk = shrink(original.replace(demand=[0, 0, 0, demand]))
        assert enumerated_optimum(shrunk.instance) == optimum


def test_nothing_is_shrunk_without_junctions_or_past_the_largest_cost():
    assert shrink(seven_nodes(1)) is None
    assert shrink(path(4, trench=1e100)) is None
