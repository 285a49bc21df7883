"""The dual ascent and what rests on it, against enumeration and the integer program."""

import math

import numpy as np
import pytest

import pctli
from pctli.core.forests import trim_and_cost
from pctli.core.network import entering_columns
from pctli.core.run import begin
from pctli.paper import mod_prim
from pctli.solver.bounds import duals, neighbourhoods
from pctli.solver.bounds.ascent import DualAscent
from pctli.solver.policy import THRESHOLDS
from pctli.solver.proof.plan_search import Ledger, share_of
from tests.test_exact import (
    assert_proves,
    certified_value,
    forests_of,
    full_model_value,
    leave_poor_plans,
)
from tests.truth import DATA, enumerated_optimum, needs_data, random_instance
from tests.tuning import tune


def street_instance(seed, nodes=24):
    """A planar network with junctions and cheap cable, where both stages have work to do."""
    rng = np.random.default_rng(seed)
    ratio, candidates = rng.choice([0, 0.02, 0.08]), int(rng.choice([1, 4, nodes // 2]))
    plane = pctli.generate("plane", seed, size=nodes, candidates=candidates, ratio=0.5)
    p = int(rng.integers(1, min(candidates, 4) + 1))
    return plane.replace(
        demand=np.r_[rng.choice([0, 0, 1, 2], nodes - 1), 1],
        opening=plane.opening * rng.choice([0.001, 0.1, 0.4]),
        cable=ratio * plane.trench * rng.uniform(0.5, 1.5, plane.edge_count),
        p=p,
        exactly=seed % 4 == 0,
    )


def finished_ascent(instance, attempt=0):
    run = begin(instance)
    run.offer(mod_prim.build(run))
    ascent = DualAscent(run, attempt)
    for _ in ascent.steps():
        pass
    return ascent


@pytest.fixture
def never_direct(monkeypatch):
    tune(monkeypatch, THRESHOLDS, cold_lp_pairs=-1, cold_p_median_pairs=-1)


@pytest.fixture
def no_search(monkeypatch):
    """Leave a poor plan in place, so that an arc removed in error cannot go unseen."""
    leave_poor_plans(monkeypatch)


@pytest.mark.parametrize("cramped", [False, True])
def test_no_plan_costs_less_than_the_bound_of_any_of_its_columns(cramped, monkeypatch):
    if cramped:  # candidates open in groups, and multipliers go unlisted
        monkeypatch.setattr(neighbourhoods, "_room", lambda network: len(network.demand))
        monkeypatch.setattr(duals.Duals, "room", 3)
    raised = 0
    for seed in range(6000, 6400):
        instance = random_instance(seed)
        if not instance.clients.size or enumerated_optimum(instance) == math.inf:
            continue
        ascent = finished_ascent(instance, attempt=seed % 3)
        run, bounds = ascent.duals.run, ascent.bounds_of_use()
        for cost, forest in forests_of(run):
            assert run.bound <= cost * (1 + 1e-12), seed
            forest = forest.astype(np.int32)
            cost, used = trim_and_cost(run.network, forest), entering_columns(run.network, forest)
            assert bounds[used[used >= 0]].max() <= cost * (1 + 1e-12), seed
        raised += (bounds[bounds < math.inf] > run.cost).any()
    assert raised > 100


def test_the_bound_couples_trenches_cables_and_openings():
    gaps = []
    for seed in range(40):
        instance = street_instance(seed)
        optimum = full_model_value(instance)
        gaps.append(1 - finished_ascent(instance).duals.bound / optimum)
    assert min(gaps) >= 0
    assert np.mean(gaps) < 0.02


@pytest.mark.parametrize("searching", [True, False])
def test_reducing_equals_enumeration(searching, never_direct, request):
    if not searching:
        request.getfixturevalue("no_search")
    for seed in range(7000, 7700):
        instance = random_instance(seed + 1000 * searching)
        result = pctli.solve(instance, "exact")
        assert_proves(result, enumerated_optimum(instance), instance.name)
        assert "dual ascent" in result.details.get("stages", ["dual ascent"]), instance.name


def test_reducing_equals_the_integer_program(no_search):
    reduced = 0
    for seed in range(100, 170):
        instance = street_instance(seed)
        result = pctli.solve(instance, "exact")
        assert_proves(result, full_model_value(instance), seed)
        reduced += len(result.details.get("networks", ())) > 1
    assert reduced > 10


def priced_value(certificate):
    """Recompute the ascent's bound with dense Bellman-Ford and nothing of the solver's."""
    instance, tail, head = certificate.instance, certificate.tail, certificate.head
    arcs, gains = np.flatnonzero(tail >= 0), []
    cable, trench = (cost[certificate.edge[arcs]] for cost in (instance.cable, instance.trench))
    for site in instance.candidates:
        lambdas = (certificate.multipliers + certificate.in_tree.get(site, 0)).toarray()[:, arcs]
        assert lambdas.min() >= 0 and (lambdas.sum(axis=0) <= trench * (1 + 1e-9)).all()
        length = np.outer(instance.demand, cable) + lambdas
        distance = np.full((instance.node_count, instance.node_count), np.inf)
        distance[site] = 0
        for _ in range(instance.node_count):
            np.minimum.at(distance, head[arcs], distance[tail[arcs]] + length.T)
        surplus = np.maximum(certificate.prices - distance.diagonal(), 0)
        gains.append(surplus[instance.clients].sum() - instance.opening[site])
    best = np.sort(gains)[::-1][: instance.p]
    rest = best[1:] if instance.exactly else np.maximum(best[1:], 0)
    return certificate.prices[instance.clients].sum() - best[0] - rest.sum()


def with_drops(instance, count):
    """Add clients at dead ends, which the presolve turns into a fixed cost."""
    n = instance.node_count
    added = {"demand": 1, "opening": np.inf, "trench": 300, "cable": 1}
    return instance.replace(
        **{name: np.r_[getattr(instance, name), [one] * count] for name, one in added.items()},
        ids=range(n + count),
        tail=np.r_[instance.tail, :count],
        head=np.r_[instance.head, n : n + count],
        length=None,
        coordinates=None,
    )


def test_a_stranger_can_check_both_certificates():
    with_trees = 0
    for seed in range(200, 250):
        result = pctli.solve(with_drops(street_instance(seed), seed % 2 * 5), "exact")
        if "ascent_certificate" in result.details:
            for name, value_of in (
                ("certificate", certified_value),
                ("ascent_certificate", priced_value),
            ):
                certificate = result.details[name]
                value = value_of(certificate)
                assert certificate.bound <= value * (1 + 1e-9), (seed, name)
                assert value <= result.cost * (1 + 1e-9), (seed, name)
            assert certificate.bound > 0.8 * result.cost
            with_trees += bool(certificate.in_tree)
    assert with_trees > 5


def test_branching_on_junctions_proves_a_vertex_cover():
    """Each pair of ten junctions shares a client: nine are needed, and the LP halves them all."""
    low, high = np.triu_indices(10, 1)
    instance = pctli.Instance(
        ids=range(55),
        demand=np.arange(55) >= 10,
        opening=np.where(np.arange(55) < 10, 1, np.inf),
        tail=np.r_[low, high],
        head=np.tile(np.arange(10, 55), 2),
        trench=1 + 1e-4 * np.random.default_rng(0).random(90),
        cable=0,
    )
    result = pctli.solve(instance, "exact", iterations=500)
    assert (result.status, round(result.cost)) == ("optimal", 45 + 9)


def test_a_run_repeats_and_two_threads_prove_the_same_cost():
    plane = pctli.generate("plane", size=150, candidates=8, p=3, ratio=0.02)
    instance = plane.replace(demand=np.arange(150) % 3 == 0)
    first, second = (pctli.solve(instance, "auto") for _ in range(2))
    assert first.status == "optimal" and first.plan == second.plan
    assert [step[1:] for step in first.history] == [step[1:] for step in second.history]
    assert_proves(pctli.solve(instance, "auto", threads=2), first.cost, "two threads")


def test_time_goes_to_what_has_lately_gained():
    early, steady = Ledger(), Ledger()
    early.add(100, 50.0)
    steady.add(100, 1.0)
    assert share_of(early, steady) > 0.5
    for _ in range(5):
        early.add(100, 0.0)
        steady.add(100, 1.0)
    assert 0 < share_of(early, steady) < 0.2


@needs_data
@pytest.mark.parametrize(("name", "optimum"), [("I053", 30854904), ("I085", 80628079)])
def test_the_ascent_nearly_meets_published_optima(name, optimum):
    bound = finished_ascent(pctli.read(DATA / "vienna" / f"{name}.gr.gz")).duals.bound
    assert 0.998 * optimum <= bound <= optimum
