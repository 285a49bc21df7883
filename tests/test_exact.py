"""``exact`` against enumeration, the unreduced integer program and published optima."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp

import pctli
from pctli import Instance
from pctli.core.cost_step import highest_useful_bound, round_up
from pctli.core.network import FACILITY, UNUSED
from pctli.core.run import Run, begin
from pctli.paper import mod_prim
from pctli.paper.f_subproblem import PRICING
from pctli.paper.model import build_model
from pctli.solver.bounds import relaxation as dual
from pctli.solver.bounds.ascent import DualAscent
from pctli.solver.bounds.subproblem import Subproblem
from pctli.solver.policy import lp_starts_cold
from pctli.solver.proof.branch_and_bound import BRANCHING
from pctli.solver.proof.pipeline import PIPELINE
from pctli.solver.proof.plan_search import PlanSearch
from pctli.solver.search.annealing import improve
from pctli.solver.search.construction import construct
from pctli.solver.search.local import polish
from tests.truth import DATA, all_plans, enumerated_optimum, needs_data, random_instance
from tests.tuning import replace_everywhere, tune


def covering_instance(seed):
    """Sites that each serve a few clients cheaply, which often makes the LP fractional."""
    rng = np.random.default_rng(seed)
    sites, clients = 6, 9
    tail = np.concatenate([rng.choice(sites, 3, replace=False) for _ in range(clients)])
    draw = (lambda n: rng.integers(0, 3, n)) if seed % 2 else (lambda n: 2 * rng.random(n))
    return Instance(
        ids=range(sites + clients),
        demand=np.r_[rng.integers(0, 2, sites), rng.integers(1, 3, clients)],
        opening=np.r_[8 + draw(sites), np.full(clients, np.inf)],
        tail=tail,
        head=sites + np.repeat(np.arange(clients), 3),
        trench=draw(len(tail)) + 2 * (seed % 3),
        cable=draw(len(tail)) + 1,
        directed=seed % 5 == 0,
        p=int(rng.integers(2, 5)) + 2 * (seed % 5 == 0),
        exactly=seed % 7 == 0,
    )


def full_model_value(instance, integral=True):
    """Give the paper's unreduced model to scipy's solver."""
    model = build_model(begin(instance).network)
    answer = milp(
        model.cost,
        constraints=LinearConstraint(*model.rows()),
        integrality=(np.arange(len(model.cost)) < len(model.columns)) * integral,
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return answer.fun


def assert_proves(result, optimum, label):
    assert result.status == ("infeasible" if optimum == math.inf else "optimal"), label
    if result.plan is not None:
        assert result.cost == pytest.approx(optimum, rel=1e-7, abs=0), label
        assert result.bound <= optimum * (1 + 1e-9), label


def leave_poor_plans(monkeypatch):
    """Start from MOD_PRIM's plan, and let no local search improve it or any other."""
    replace_everywhere(monkeypatch, construct, lambda run: run.offer(mod_prim.build(run)))
    replace_everywhere(monkeypatch, improve, lambda *_, **__: None)
    replace_everywhere(monkeypatch, polish, lambda *_, **__: math.inf)
    monkeypatch.setattr(PlanSearch, "__call__", lambda *_, **__: None)


@pytest.fixture
def no_heuristics(monkeypatch):
    """Leave the tree to find the optimum, so that a cut through it cannot go unseen."""
    leave_poor_plans(monkeypatch)


@pytest.mark.parametrize("thousand", range(3))
def test_equals_enumeration(thousand):
    for seed in range(1000 * thousand, 1000 * thousand + 1000):
        instance = random_instance(seed)
        assert_proves(pctli.solve(instance, "exact"), enumerated_optimum(instance), seed)


@pytest.mark.parametrize("pricings", [1, 3, BRANCHING.node_rounds])
def test_the_tree_alone_is_complete_however_poor_its_bounds(pricings, no_heuristics, monkeypatch):
    tune(monkeypatch, BRANCHING, node_rounds=pricings)
    tune(monkeypatch, PIPELINE, root_rounds=1)
    replace_everywhere(monkeypatch, lp_starts_cold, lambda _: True)
    branched = 0
    for seed in range(3000, 3250):
        instance = random_instance(seed)
        result = pctli.solve(instance, "exact")
        assert_proves(result, enumerated_optimum(instance), seed)
        assert "networks" not in result.details, seed
        branched += result.iterations > 2
    assert branched >= 5


def test_equals_the_integer_program_where_the_lp_is_fractional(no_heuristics):
    fractional = 0
    for seed in range(150):
        instance = covering_instance(seed)
        result = pctli.solve(instance, "exact", threads=1 + seed % 2)
        if result.status != "infeasible":
            optimum = full_model_value(instance)
            assert_proves(result, optimum, seed)
            fractional += full_model_value(instance, integral=False) < optimum - 1e-4
    assert fractional >= 10


@pytest.mark.parametrize("seed", [153, 271, 323, 415, 511])
def test_costs_over_fifteen_orders_of_magnitude_do_not_stall_it(seed):
    instance = random_instance(seed, nodes=30, edges=110)
    assert instance.trench.max() > 1e13 * instance.trench.min()
    assert pctli.solve(instance, "exact", iterations=200).status == "optimal"


def test_cheap_cable_does_not_stall_it():
    points = np.random.default_rng(0).random((35, 2))
    instance = pctli.from_points(points, cable_price=0.01, facilities=["1"])
    assert pctli.solve(instance, "exact", iterations=10).status == "optimal"


def test_long_paths_do_not_unsettle_it():
    instance = pctli.generate("plane", 100, size=1000, candidates=100, p=5, ratio=0.5)
    assert pctli.solve(instance, "exact", iterations=10).status == "optimal"


def test_free_cable_without_junctions_needs_no_branching():
    for seed in range(5000, 5400):
        instance = random_instance(seed).replace(cable=0, demand=1, directed=False)
        result = pctli.solve(instance, "exact")
        assert_proves(result, enumerated_optimum(instance), seed)
        assert result.iterations <= 1


def forests_of(run):
    """Yield the cost and the forest of every plan."""
    network = run.network
    arcs = {(t, e): arc for arc, (t, e) in enumerate(zip(network.tail, network.edge, strict=True))}
    codes = arcs | {"open": FACILITY, None: UNUSED}
    for cost, feeds in all_plans(run.instance):
        yield cost, np.array([codes[feed] for feed in feeds])


def runs_with_room():
    """Yield small runs whose best plan is dearer than the optimum, with all their plans."""
    for seed in range(4000, 4400):
        instance = random_instance(seed)
        if instance.clients.size and enumerated_optimum(instance) < math.inf:
            run = begin(instance)
            plans = sorted(forests_of(run), key=lambda plan: plan[0])
            run.offer(plans[min(len(plans) - 1, 3)][1])
            if run.cost > plans[0][0] * (1 + 1e-6):
                yield run, [plan for plan in plans if plan[0] < run.cost * (1 - 1e-9)]


@pytest.mark.parametrize("warm", [False, True])
def test_fixing_by_reduced_cost_keeps_every_better_plan(warm):
    barred = required = 0
    for run, better in runs_with_room():
        problem, arcs = Subproblem(run), len(run.network.tail)
        if warm:
            ascent = DualAscent(run)
            list(ascent.steps())
            problem.start_from(ascent.multipliers())
        for _ in range(6):
            problem.evaluate()
            assert problem.value <= better[0][0]
            problem.fix(highest_useful_bound(run.cost, run.step, tolerance=0))
            problem.descend()
        for _, forest in better:
            assert problem.allowed[forest[forest >= 0]].all()
            assert problem.allowed[arcs:][forest == FACILITY].all()
            assert not problem.required[forest == UNUSED].any()
        barred += np.count_nonzero(~problem.allowed[:arcs])
        required += np.count_nonzero(problem.required & (run.network.demand == 0))
    assert barred > 50
    assert required > 0


def test_pairs_of_every_better_plan_survive():
    checked = dropped = 0
    for run, better in runs_with_room():
        side = begin(run.instance)
        kept = dual.survivors(run, dual.relax(side)).toarray()
        arcs = len(run.network.tail)
        dropped += np.count_nonzero(~kept[run.instance.clients, :arcs])
        for _, forest in better:
            for client in run.instance.clients:
                node = client
                while forest[node] >= 0:
                    assert kept[client, forest[node]]
                    node = run.network.tail[forest[node]]
                assert kept[client, arcs + node]
                checked += 1
    assert checked > 100
    assert dropped > 100


@pytest.mark.parametrize("seed", range(300))
def test_every_plan_costs_a_multiple_of_the_step(seed):
    instance = random_instance(seed)
    if seed % 2:  # tenths are no exact floats
        instance = instance.replace(trench=instance.trench / 10, cable=instance.cable * 0.3)
    step = Run(instance).step
    for cost, _ in all_plans(instance):
        assert round_up(cost, step) == pytest.approx(cost, rel=1e-12, abs=0)


@given(st.integers(1, 10**6), st.sampled_from([0.25, 0.1, 1, 1e-6]))
def test_a_useful_bound_admits_the_next_cheaper_plan_and_no_more(steps, step):
    cost = steps * step
    cutoff = highest_useful_bound(cost, step, 5e-8)
    assert (steps - 1) * step <= cutoff
    assert round_up(cutoff, step) == pytest.approx(cost, rel=1e-12)


def certified_value(certificate):
    """Recompute the Lagrangian value with dense Bellman-Ford and nothing of the solver's."""
    instance, tail, head = certificate.instance, certificate.tail, certificate.head
    multipliers, root = certificate.multipliers.toarray(), tail < 0
    assert multipliers.min() >= 0
    cable = np.r_[instance.cable, 0][certificate.edge]
    trench = np.where(root, instance.opening[head], np.r_[instance.trench, 0][certificate.edge])
    value = 0.0
    for client in instance.clients:
        length = instance.demand[client] * cable + multipliers[client]
        distance = np.r_[np.full(instance.node_count, np.inf), 0]
        for _ in range(instance.node_count):
            np.minimum.at(distance, head, distance[tail] + length)
        value += distance[client]
    reduced = trench - multipliers.sum(axis=0)
    feed = np.where(instance.demand > 0, np.inf, 0)
    np.minimum.at(feed, head[~root], reduced[~root])
    extra = reduced[root] - feed[head[root]]
    for at in np.argsort(extra)[: instance.p]:
        if instance.exactly or extra[at] < 0:
            feed[head[root][at]] = reduced[root][at]
    return value + feed.sum()


@pytest.mark.parametrize("seed", range(30))
def test_the_certificate_gives_the_roots_bound(seed):
    instance = covering_instance(seed).replace(directed=False)
    certificate = pctli.solve(instance, "exact").details["certificate"]
    assert certified_value(certificate) == pytest.approx(certificate.bound, rel=1e-9)
    assert 0.9 * full_model_value(instance, integral=False) <= certificate.bound


@pytest.fixture(scope="module")
def branching():
    instance = pctli.generate("fp_11", seed=1, ratio=0.75, p=13)
    result = pctli.solve(instance, "exact")
    assert result.iterations > 3
    return instance, result.cost


def test_stopped_early_its_bound_is_valid(branching):
    instance, optimum = branching
    for nodes in (1, 2, 3):
        result = pctli.solve(instance, "exact", iterations=nodes)
        assert (result.status, result.stopped) == ("feasible", "iteration limit")
        assert result.bound <= optimum <= result.cost


def test_threads_give_the_same_optimum_and_the_same_plan_each_time(branching):
    instance, optimum = branching
    first, second = (pctli.solve(instance, "exact", threads=2) for _ in range(2))
    assert first.cost == optimum
    assert first.plan == second.plan


def test_without_memory_for_warm_starts_it_still_proves(branching, monkeypatch):
    tune(monkeypatch, BRANCHING, warm_start_bytes=0)
    starts, begin_node = [], Subproblem.__init__

    def record(problem, run, branch=None, start=None):
        starts.append(start)
        begin_node(problem, run, branch, start)

    monkeypatch.setattr(Subproblem, "__init__", record)
    assert_proves(pctli.solve(branching[0], "exact"), branching[1], "no memory")
    assert len(starts) > 3
    assert len(set(starts) - {None}) == 1  # the root's


def test_a_full_pool_leaves_the_bound_valid(branching, monkeypatch):
    instance, optimum = branching
    roomy = pctli.solve(instance, "exact", iterations=1)
    tune(monkeypatch, PRICING, most_steps=2000)
    result = pctli.solve(instance, "exact", iterations=1)
    assert result.details["certificate"].bound < roomy.details["certificate"].bound
    assert 0 < result.bound <= optimum <= result.cost


@needs_data
def test_or_library_optima():
    with (DATA / "orlib" / "optima.csv").open() as file:
        published = list(csv.DictReader(file))
    assert len(published) >= 35
    for row in published:
        result = pctli.solve(pctli.read(DATA / "orlib" / row["file"]), "exact")
        assert result.status == "optimal", row
        assert result.cost == pytest.approx(float(row["optimum"]), abs=0.002), row


@needs_data
def test_steinlib_optima():
    with (DATA / "stp" / "optima.csv").open() as file:
        published = [row for row in csv.DictReader(file) if row["file"] != "c18.stp"]
    assert len(published) > 10
    for row in published:
        result = pctli.solve(pctli.read(DATA / "stp" / row["file"]), "exact")
        assert_proves(result, float(row["optimum"]), row)
