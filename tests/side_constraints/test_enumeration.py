"""Every part that knows of side constraints, against enumeration. PCTLI_SEEDS=5000 runs more."""

import math
import os
from functools import cache

import pytest

import pctli
from pctli import InvalidPlanError, Plan
from pctli.core.limits import Limits
from pctli.core.network import forest_of
from pctli.core.run import Run
from pctli.solver.constrained.capacity_bound import price_capacities
from pctli.solver.constrained.infeasibility import find_infeasibility
from pctli.solver.constrained.pruning import without_excess
from pctli.solver.constrained.relaxed_problem import relaxed_problem_of
from pctli.solver.mip.compact import compact_model
from pctli.solver.mip.ilp import submit
from pctli.solver.presolve.pipeline import ALL_RULES, Shrunk, reductions
from pctli.solver.presolve.usable import fewest_facilities
from pctli.solver.search.construction import construct
from tests.side_constraints.cases import (
    constrained_instance,
    constrained_optimum,
    constrained_plans,
)

SEEDS = int(os.environ.get("PCTLI_SEEDS", 250))


@cache
def cases():
    instances = (constrained_instance(seed) for seed in range(SEEDS))
    return [(one, constrained_optimum(one)) for one in instances if one.side_constraints]


def runs():
    """Yield a run for each case that has clients and is not plainly infeasible."""
    for instance, optimum in cases():
        run = Run(instance, Limits(10))
        if instance.clients.size and find_infeasibility(run, lambda: False) is None:
            yield run, optimum


def near(optimum):
    return pytest.approx(optimum, rel=1e-7, abs=0)


def test_the_cases_mix_every_side_constraint_and_some_have_no_plan():
    assert len({name for instance, _ in cases() for name in instance.side_constraints}) == 6
    assert 0.15 < sum(optimum == math.inf for _, optimum in cases()) / len(cases()) < 0.6


def test_the_checker_costs_or_rejects_each_plan():
    for instance, _ in cases():
        ids, plans = instance.ids, list(constrained_plans(instance))
        for cost, feeds in plans[:: len(plans) // 10 + 1]:
            fed = {ids[node]: feed for node, feed in enumerate(feeds) if isinstance(feed, tuple)}
            plan = Plan(
                [ids[node] for node, feed in enumerate(feeds) if feed == "open"],
                [(ids[parent], child) for child, (parent, _) in fed.items()],
                {child: edge for child, (_, edge) in fed.items()},
            )
            if cost == math.inf:
                with pytest.raises(InvalidPlanError, match=r"over|must open"):
                    pctli.check(instance, plan)
            else:
                assert pctli.check(instance, plan).cost == near(cost), instance


@pytest.mark.parametrize(
    ("method", "parameters"),
    [("auto", {}), ("ilp", {}), ("ilp", {"solver": "HIGHS", "full": True})],
)
def test_a_proving_method_equals_enumeration(method, parameters):
    for instance, optimum in cases():
        result = pctli.solve(instance, method, time_limit=10, **parameters)
        assert result.status == ("optimal" if optimum < math.inf else "infeasible"), instance
        assert result.cost == (near(optimum) if optimum < math.inf else None), instance


def test_search_is_valid_and_nearly_always_optimal():
    missed = 0
    for instance, optimum in cases():
        result = pctli.solve(instance, "search", iterations=600)
        assert result.status != "infeasible" or optimum == math.inf, instance
        assert (result.bound or 0) <= optimum * (1 + 1e-9), instance
        missed += (math.inf if result.cost is None else result.cost) != near(optimum)
    assert missed <= len(cases()) // 50


def test_any_forest_of_optional_clients_is_cut_to_the_constraints_and_a_valid_one_stays():
    cut = 0
    for instance, _ in cases():
        instance = instance.replace(unserved_cost=1.0, must_open=None, max_demand=None)
        run, free = Run(instance), instance.replace(max_cables=None, max_distance=None)
        plan = pctli.solve(free.replace(unserved_cost=1e6), "search", iterations=0).plan
        if plan and run.side is not None:
            forest = forest_of(run.network, pctli.check(free, plan))
            rest = run.consider(without_excess(run.network, run.side, forest))
            assert rest < math.inf and run.consider(forest) in (rest, math.inf), instance
            cut += run.consider(forest) == math.inf
    assert cut > len(cases()) // 20


def test_priced_capacities_give_a_valid_bound_that_often_beats_the_relaxation():
    gains = 0
    for run, optimum in runs():
        construct(relaxed := relaxed_problem_of(run).run)
        price_capacities(run, lambda: False)
        assert run.bound <= optimum * (1 + 1e-9), run.instance
        assert run.infeasible is None or optimum == math.inf, run.instance
        gains += run.bound > relaxed.cost
    assert gains > len(cases()) // 50


@pytest.mark.parametrize(("solver", "dense"), [("SCIP", False), ("HIGHS", False), ("HIGHS", True)])
def test_the_compact_model_is_exact_but_for_the_reach(solver, dense, monkeypatch):
    monkeypatch.setattr("pctli.solver.mip.compact.is_dense", lambda network: dense)
    for run, optimum in runs():
        if run.instance.max_distance is None:
            fewest = fewest_facilities(run.network, run.side)
            submit(run, compact_model(run.network, run.side, fewest), solver, None)
            assert run.proved and run.cost == near(optimum), run.instance


def test_the_presolve_keeps_the_optimum():
    shrunk_ones = 0
    for seed in range(4 * SEEDS):
        instance = constrained_instance(seed, nodes=6, edges=6)
        if instance.side_constraints and (steps := reductions(instance, ALL_RULES, repeat=True)):
            shrunk = Shrunk(steps)
            smaller = constrained_optimum(shrunk.instance) + shrunk.fixed_cost
            assert smaller == near(constrained_optimum(instance)), instance
            shrunk_ones += shrunk.instance.node_count < 6
    assert shrunk_ones > SEEDS / 2
