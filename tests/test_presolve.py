import functools
import itertools
import math

import numpy as np
import pytest

import pctli
from pctli import Instance, Plan
from pctli.solver.presolve import Shrunk, shrink
from pctli.solver.presolve import pipeline as shrinking
from pctli.solver.presolve.chains import contract_chains
from pctli.solver.presolve.leaves import drop_dead_ends, fold_leaves, merge_forced_arcs
from pctli.solver.presolve.pipeline import ALL_RULES, reductions
from pctli.solver.presolve.simple_graph import drop_parallel_edges
from pctli.solver.proof.subnetwork import subnetwork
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


@functools.cache
def sparse_instance(seed):
    """A tree and a few more edges, with few candidates, so that every rule finds work."""
    nodes, rng = 4 + seed % 5 // 3 + (seed % 10 == 9), np.random.default_rng([seed, 1])
    instance = (with_junctions if seed % 2 else random_instance)(seed, nodes, nodes + seed % 3 // 2)
    tail, head = instance.tail.copy(), instance.head.copy()
    tail[: nodes - 1], head[: nodes - 1] = rng.integers(0, np.arange(1, nodes)), range(1, nodes)
    opening = np.where(rng.random(nodes) < 0.3, instance.opening, np.inf)
    return instance.replace(tail=tail, head=head, opening=np.r_[1.0, opening[1:]])


RULES = {
    "parallel edges": [drop_parallel_edges],
    "dead ends": [drop_dead_ends],
    "leaves": [fold_leaves],
    "forced arcs": [merge_forced_arcs],
    "chains": [contract_chains],
    "all": ALL_RULES,
}


@pytest.mark.parametrize("name", RULES)
def test_the_optimum_stays_and_plans_go_both_ways(name):
    reduced = 0
    for seed in range(2000):
        original = sparse_instance(seed)
        if name == "forced arcs":
            original = original.replace(directed=True)
        if not (steps := reductions(original, RULES[name], repeat=name == "all")):
            continue
        shrunk, reduced = Shrunk(steps), reduced + 1
        small, fixed = shrunk.instance, shrunk.fixed_cost
        optimum = enumerated_optimum(original)
        assert enumerated_optimum(small) + fixed == pytest.approx(optimum, 1e-12, 0), seed
        for plan in itertools.islice(plans(small), 1 + seed % 2):
            feeds = shrunk.expand_feeds(shrinking._feeds(small, plan))
            costing = pctli.check(original, shrunk.expand(plan))
            assert costing.cost == pytest.approx(cost(small, plan) + fixed, 1e-12, 0), seed
            ends = np.c_[original.tail, original.head][feeds.edge[costing.child]]
            assert (np.sort(ends) == np.sort(np.c_[costing.parent, costing.child])).all(), seed
        for plan in itertools.islice(plans(original), 1):
            assert cost(small, shrunk.restrict(plan)) + fixed <= cost(original, plan) * (1 + 1e-12)
    assert reduced > 400


def test_a_subnetwork_has_just_the_plans_that_keep_to_it():
    compared = 0
    for seed in range(1000):
        whole, rng = sparse_instance(seed), np.random.default_rng(seed)
        forward, backward = rng.random((2, whole.edge_count)) < 0.8
        backward &= not whole.directed
        facilities = np.isfinite(whole.opening) & (np.arange(whole.node_count) != 2)
        optimum = math.inf
        for price, feeds in all_plans(whole):
            fits = [
                facilities[node]
                if feed == "open"
                else (forward if whole.head[feed[1]] == node else backward)[feed[1]]
                for node, feed in enumerate(feeds)
                if feed is not None
            ]
            optimum = min(optimum, price) if all(fits) else optimum
        part = subnetwork(whole, forward, backward, facilities).instance
        assert enumerated_optimum(part) == pytest.approx(optimum, 1e-12, 0), seed
        compared += optimum < math.inf
    assert compared > 300


@pytest.mark.parametrize("method", ["auto", "exact", "search"])
def test_a_tree_with_one_candidate_needs_no_search(method):
    rng, nodes = np.random.default_rng(0), 500
    ends = {"tail": rng.integers(0, np.arange(1, nodes)), "head": np.arange(1, nodes)}
    tree = path(nodes, **ends).replace(demand=rng.integers(0, 3, nodes))
    assert shrink(tree, clients=True).instance.node_count == 1
    result = pctli.solve(tree, method)
    assert (result.status, result.iterations) == ("optimal", 0)
    assert result.cost == pctli.solve(tree, "mod-prim").cost == result.history[-1].cost


def test_clients_out_of_reach_keep_their_names():
    ends = {"tail": [0, 2, 3], "head": [1, 3, 4]}
    result = pctli.solve(path(5, **ends).replace(demand=[0, 1, 1, 0, 1]))
    assert result.status == "infeasible"
    assert result.notes[-1] == "No candidate reaches 2 clients: '2', '4'."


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
