import math

import numpy as np
import pytest

import pctli
from pctli._util.errors import InputError
from pctli.core.network import network_of
from pctli.experiments.instances import generate
from pctli.paper.model import build_model, full_size
from pctli.solver.bounds.relaxation import relax, survivors
from pctli.solver.mip import size
from pctli.solver.mip.session import MIP
from tests.programs.cases import covering
from tests.truth import (
    DATA,
    SEVEN_NODE_OPTIMA,
    enumerated_optimum,
    needs_data,
    random_instance,
    seven_nodes,
)
from tests.tuning import replace_everywhere, tune

VARIANTS = [(solver, full) for solver in ("SCIP", "HiGHS") for full in (False, True)]


@pytest.mark.parametrize("variant", range(len(VARIANTS)))
def test_equals_enumeration(variant):
    solver, full = VARIANTS[variant]
    for seed in range(100 * variant, 100 * variant + 100):
        instance = random_instance(seed)
        optimum = enumerated_optimum(instance)
        result = pctli.solve(instance, "ilp", solver=solver, full=full)
        if optimum == math.inf:
            assert result.status == "infeasible"
            continue
        assert result.status == "optimal", seed
        assert result.cost == pytest.approx(optimum, rel=1e-7, abs=0), seed
        assert result.bound <= optimum * (1 + 1e-12), seed
        if instance.clients.size:
            assert result.details["solver_bound"] <= optimum, seed


@pytest.mark.parametrize(("solver", "full"), VARIANTS)
@pytest.mark.parametrize("trench_price", SEVEN_NODE_OPTIMA)
def test_the_solver_itself_proves_the_seven_node_optima(trench_price, solver, full):
    result = pctli.solve(seven_nodes(trench_price), "ilp", solver=solver, full=full)
    optimum = SEVEN_NODE_OPTIMA[trench_price]
    assert (result.status, result.cost) == ("optimal", optimum)
    assert optimum - 1 < result.details["solver_bound"] <= optimum
    assert (result.details["variables"] == result.details["full_variables"]) == full


def test_another_installed_solver_serves_by_name():
    result = pctli.solve(seven_nodes(5), "ilp", solver="scipy", full=True)
    assert (result.status, result.cost) == ("optimal", 1510)


def test_the_reduced_model_keeps_a_better_plan_than_the_heuristics(monkeypatch):
    instances = [generate("gap-a", seed, size=20, p=2) for seed in range(12)]
    optima = [pctli.solve(instance, "exact").cost for instance in instances]
    tune(monkeypatch, MIP, iterations=0)
    replace_everywhere(monkeypatch, relax, lambda run: relax(run, iterations=3))
    improved = 0
    for instance, optimum in zip(instances, optima, strict=True):
        reduced = pctli.solve(instance, "ilp")
        assert reduced.status == "optimal"
        assert reduced.cost == pytest.approx(optimum)
        improved += reduced.cost < reduced.details["start_cost"]
    assert improved


def test_the_full_model_uses_no_lagrangian_code(monkeypatch):
    replace_everywhere(monkeypatch, relax, None)
    replace_everywhere(monkeypatch, survivors, None)
    assert pctli.solve(seven_nodes(5), "ilp", full=True).cost == 1510


@pytest.mark.parametrize("solver", ["SCIP", "HiGHS"])
def test_a_first_plan_dearer_by_many_orders_does_not_blunt_the_proof(solver):
    instance = pctli.Instance(
        ids="abcd",
        demand=1,
        opening=[1e-6, 3e-6, 2e-6, math.inf],
        tail=[0, 1, 2, 1, 2, 2],
        head=[1, 0, 1, 2, 3, 0],
        trench=[1e9, 1e-6, 2e-6, 1.5e-6, 1e-6, 4e-6],
        cable=0,
        p=1,
        directed=True,
    )
    assert pctli.solve(instance, "mod-prim").cost > 1e9
    result = pctli.solve(instance, "ilp", solver=solver, full=True)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(6e-6, rel=1e-9, abs=0)


@pytest.mark.parametrize("solver", ["SCIP", "HiGHS"])
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"time_limit": 0.02}, {"iterations": 0}])
def test_stopped_early_it_has_a_valid_plan_and_no_false_bound(solver, limit):
    instance = generate("gap-a", size=30, p=2)
    optimum = pctli.solve(instance, "exact").cost
    result = pctli.solve(instance, "ilp", solver=solver, full=True, **limit)
    assert (result.bound or 0) <= optimum <= pctli.check(instance, result.plan).cost


def test_a_node_limit_gives_the_same_plan_each_time():
    instance = covering(1, sites=14, clients=20, p=4)
    first, second = (pctli.solve(instance, "ilp", full=True, iterations=1) for _ in range(2))
    assert first.plan.trenches == second.plan.trenches
    assert first.bound == second.bound
    assert first.iterations <= 1


def test_the_size_is_known_without_building():
    for seed in range(40):
        network = network_of(random_instance(seed))
        assert full_size(network) == len(build_model(network).cost)
    flows = np.size(build_model(network_of(generate("gap-a", p=20))).pair_client)
    assert flows == 418_000  # as in the paper


def test_a_model_beyond_memory_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(size, "memory", lambda: 2 * 10**9)
    with pytest.raises(InputError, match=r"420,100 variables.* 3\.4 GB.* 2\.0 GB.*'exact'"):
        pctli.solve(generate("gap-a", p=20), "ilp", full=True)


@pytest.mark.parametrize("method", ["ilp", "relax-and-fix", "relax-and-solve"])
def test_a_network_beyond_any_model_is_refused(method):
    with pytest.raises(InputError, match=rf"[\d,]+ variables, and {method} takes .*'search'"):
        pctli.solve(generate("plane", size=4000, p=5), method)


@pytest.mark.parametrize("solver", ["nonesuch", "OSQP"])
def test_an_unfit_solver_is_refused_with_the_choices(solver):
    with pytest.raises(InputError, match=r"HIGHS.*SCIP"):
        pctli.solve(seven_nodes(1), "ilp", solver=solver)


@needs_data
@pytest.mark.parametrize(
    ("pattern", "p", "optimum"),
    [
        ("orlib/pmed1.*", None, 5819),
        ("orlib/cap71.*", None, 932615.75),
        ("ufllib/gap-a/332GapAS.txt", 30, 417.5),
    ],
)
def test_known_optima_are_proved(pattern, p, optimum):
    result = pctli.solve(pctli.read(next(DATA.glob(pattern)), p=p), "ilp")
    assert result.status == "optimal"
    assert result.cost == pytest.approx(optimum)
