"""The paper's decoder against a plain reading of it, the evolution, and decoders of one's own."""

import math

import numpy as np
import pytest

import pctli
from pctli._util.errors import InputError
from pctli.core.forests import trim_and_cost
from pctli.core.network import plan_of
from pctli.core.run import begin
from pctli.paper import brkga
from pctli.paper.brkga import EvolutionParameters, evolve
from pctli.paper.kruskal import decode_all
from tests.heuristics.cases import feasible_runs
from tests.truth import seven_nodes


def plain_kruskal(instance, keys):
    """Return the facilities and the edges, as sets, that the paper's words give."""
    root = instance.node_count
    links = [*zip(instance.tail, instance.head, strict=True)]
    links += [(root, node) for node in instance.candidates]
    tree, facilities, edges = list(range(root + 1)), set(), set()
    for a, b in (links[link] for link in np.argsort(-keys, kind="stable")):
        if tree[a] != tree[b] and (a != root or len(facilities) < instance.p):
            tree = [tree[a] if label == tree[b] else label for label in tree]
            if a == root:
                facilities.add(instance.ids[b])
            else:
                edges.add(frozenset((instance.ids[a], instance.ids[b])))
    return facilities, edges


@pytest.mark.parametrize("family", ["gap-a", "plane"])
@pytest.mark.parametrize("p", [1, 4, 30])
def test_the_decoder_is_kruskal_in_falling_key_order(family, p):
    instance = pctli.generate(family, size=80, p=p)
    run = begin(instance)
    for _ in range(10):
        keys = run.rng.random(instance.edge_count + len(instance.candidates), np.float32)
        plan = plan_of(instance, run.network, brkga.decode(run, keys))
        decoded = set(plan.facilities), set(map(frozenset, plan.trenches))
        assert decoded == plain_kruskal(instance, keys)


def test_any_keys_give_a_valid_plan_at_its_true_cost():
    for run in feasible_runs(150):
        links, forest = brkga.links_of(run), np.empty(run.instance.node_count, np.int32)
        for _ in range(5):
            cost = np.empty(1)
            keys = run.rng.random((1, len(links.arc)), np.float32)
            decode_all(run.network, links, keys, cost, forest)
            assert cost[0] < math.inf
            assert cost[0] == pytest.approx(trim_and_cost(run.network, forest), rel=1e-9, abs=0)
            pctli.check(run.instance, plan_of(run.instance, run.network, forest))


@pytest.mark.parametrize("batch", [7, 50])
def test_a_generation_has_the_papers_shares(batch):
    seen, sizes = [], []

    def evaluate(keys, costs):
        seen.extend(keys.copy())
        sizes.append(len(keys))
        costs[:] = keys[:, 0]

    run = begin(seven_nodes(1))
    run.default_limits(iterations=1)
    parameters = EvolutionParameters(50, 0.2, 0.15, 0.7, keys_per_batch=batch * (4000 + 7))
    evolve(run, parameters, 4000, evaluate)
    assert max(sizes) == batch
    first, new = np.array(sorted(seen[:50], key=lambda keys: keys[0])), np.array(seen[50:])
    assert len(new) == 40  # the elite is not decoded again
    shared = (new[:, None] == first[None]).mean(axis=2)
    children = shared[shared.sum(axis=1) > 0.5]
    assert len(children) == 33
    assert children[:, :10].max(axis=1) == pytest.approx(0.7, abs=0.04)
    assert children[:, 10:].max(axis=1) == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize("method", ["brkga", "brkga-guided"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"population": 1}, "at least 2"),
        ({"population": 10**13}, "more than is free"),
        ({"elite": 0}, "above 0"),
        ({"elite": 0.6, "mutants": 0.5}, "add up to 1.1"),
        ({"inheritance": 70}, "from 0 to 1"),
    ],
)
def test_senseless_parameters_are_refused(method, options, cause):
    with pytest.raises(InputError, match=cause):
        pctli.solve(seven_nodes(1), method, **options)


@pytest.mark.parametrize("descent", [False, True])
def test_the_guided_decoder_always_finds_a_plan(descent):
    for run in feasible_runs(100):
        options = {"population": 2, "iterations": 0, "descent": descent}
        result = pctli.solve(run.instance, "brkga-guided", **options)
        assert not any("mod-prim" in note for note in result.notes)


def test_knowing_the_costs_mends_the_decoder():
    instance = pctli.generate("gap-a", seed=3, p=10)
    optimum = pctli.solve(instance, "exact").cost
    assert pctli.solve(instance, "brkga", iterations=200).cost > 1.2 * optimum
    assert pctli.solve(instance, "brkga-guided", iterations=40).cost < 1.03 * optimum


def test_a_plain_function_can_be_the_decoder():
    instance, costs = seven_nodes(1), []

    def decoder(instance, keys):
        if keys[-1] < 0.2:
            return None
        run = begin(instance)
        plan = plan_of(instance, run.network, brkga.decode(run, keys))
        costs.append(pctli.check(instance, plan).cost)
        keys[:] = 0  # which must not reach the population
        return plan

    result = pctli.solve(instance, "brkga-guided", decoder=decoder, iterations=5, population=20)
    assert result.cost == min(costs)
    assert len(costs) > 60


@pytest.mark.parametrize(
    ("decoder", "cause"),
    [
        ("mine", "must be a Python function"),
        (lambda instance, keys: 3.5, "not float"),
        (lambda instance, keys: pctli.Plan(["1"], []), "decoder's plan is not valid"),
    ],
)
def test_a_faulty_decoder_is_explained(decoder, cause):
    with pytest.raises(InputError, match=cause):
        pctli.solve(seven_nodes(1), "brkga-guided", decoder=decoder)
