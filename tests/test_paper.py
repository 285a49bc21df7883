"""``pctli.paper`` on its own gives what ``pctli.solve`` gives, and its model is exact."""

import math
from dataclasses import replace

import pytest

import pctli
from pctli.core.limits import Limits
from pctli.core.network import network_of, plan_of
from pctli.core.run import begin
from pctli.paper import brkga, lagrangian, mod_prim, relax_and_fix
from pctli.paper.model import build_model, state
from pctli.solver.presolve import shrink
from tests.truth import enumerated_optimum, random_instance

HEURISTICS = {
    "mod-prim": mod_prim,
    "relax-and-fix": relax_and_fix,
    "brkga": brkga,
    "lagrangian": lagrangian,
}


@pytest.mark.parametrize("method", HEURISTICS)
@pytest.mark.parametrize(("seed", "family"), list(enumerate(["gap-a", "gap-b", "gap-c", "plane"])))
def test_a_heuristic_alone_gives_the_result_of_solve(method, seed, family):
    instance = pctli.generate(family, seed, size=40, p=3)
    assert shrink(instance) is None  # otherwise solve would run it on a smaller network
    run = begin(instance, Limits(iterations=30), seed)
    HEURISTICS[method].solve(run)
    result = pctli.solve(instance, method, iterations=30, seed=seed)
    assert plan_of(instance, run.network, run.forest) == result.plan
    assert (run.cost, run.iteration) == (pytest.approx(result.cost), result.iterations)
    assert max(run.bound, 0) == pytest.approx(result.bound or 0)


def test_the_model_s_optimum_equals_enumeration():
    solved = infeasible = 0
    for instance in map(random_instance, range(150)):
        if not instance.clients.size:
            continue
        optimum = enumerated_optimum(instance)
        network = network_of(instance)  # its p is at most the candidates, even for exactly p
        model = build_model(network._replace(p=instance.p or network.p))
        if model.cost.max() > 1e4:  # beyond a solver's tolerances, which only ilp allows for
            continue
        problem, _, _ = state(replace(model, cost=model.cost / (unit := model.cost.max() or 1)))
        value = problem.solve(solver="HIGHS", mip_rel_gap=0, mip_abs_gap=0)
        assert value * unit == pytest.approx(optimum, rel=1e-6, abs=0), instance.name
        solved, infeasible = solved + (optimum < math.inf), infeasible + (optimum == math.inf)
    assert solved > 50
    assert infeasible > 5
