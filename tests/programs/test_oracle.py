"""Every status, cost and bound of ``auto``, held against an integer program of the tests' own."""

import math
from dataclasses import replace
from functools import cache

import pytest

import pctli
from pctli.core.run import Run
from tests.programs.oracle import KINDS, fault, kind_of, network, optimum
from tests.programs.unaided import solve_unaided
from tests.side_constraints.cases import constrained_instance, constrained_optimum

SEEDS = range(44)
ITERATIONS = 100


@cache
def least_cost(seed):
    return optimum(network(seed))


@cache
def results_of(seed):
    instance = network(seed)
    ways = [pctli.solve] if instance.side_constraints else [pctli.solve, solve_unaided]
    return [solve(instance, iterations=ITERATIONS, time_limit=math.inf) for solve in ways]


def test_the_program_agrees_with_enumeration():
    optima = []
    for seed in range(150):
        instance = constrained_instance(seed)
        costs = [*instance.trench, *instance.cable, *instance.opening[instance.candidates]]
        if all(cost == 0 or 1e-3 < cost < 1e3 for cost in costs):
            optima.append(constrained_optimum(instance))
            assert optimum(instance) == pytest.approx(optima[-1], abs=1e-6), seed
    assert len(optima) > 60 and 10 < optima.count(math.inf) < len(optima) - 30


def test_no_claim_is_false_and_most_networks_are_proved():
    faults = [(seed, fault(one, least_cost(seed))) for seed in SEEDS for one in results_of(seed)]
    assert [(seed, text) for seed, text in faults if text] == []
    statuses = [one.status for seed in SEEDS for one in results_of(seed)]
    assert statuses.count("infeasible") >= 2
    assert statuses.count("optimal") + statuses.count("infeasible") >= 0.9 * len(statuses)
    assert {kind_of(seed) for seed in SEEDS if least_cost(seed) < math.inf} == set(KINDS)


def test_a_bound_that_is_too_high_is_caught(monkeypatch):
    prove = Run.prove

    def exaggerate(run, bound):
        prove(run, run.cost if 1.05 * bound >= run.cost else bound)

    monkeypatch.setattr(Run, "prove", exaggerate)
    seeds = [seed for seed in SEEDS if not network(seed).side_constraints]
    caught = 0
    for seed in seeds:
        try:
            result = solve_unaided(network(seed), iterations=ITERATIONS)
        except RuntimeError as error:  # the solver has caught it by itself
            assert "gave the bound" in str(error)
        else:
            caught += bool(fault(result, least_cost(seed)))
    assert caught >= 3


def test_each_false_claim_is_named():
    result = pctli.solve(network(0), iterations=ITERATIONS)
    bare = replace(result, history=(), bound=None)
    assert "bound" in fault(replace(bare, history=result.history), result.cost - 1)
    assert "below" in fault(result, math.inf)
    assert "optimal" in fault(bare, result.cost - 1)
    assert "infeasible" in fault(replace(bare, status="infeasible", cost=None), result.cost)
