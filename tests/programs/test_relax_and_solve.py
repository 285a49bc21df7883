import math

import pytest

import pctli
from pctli._util.errors import InputError
from pctli.experiments.instances import generate
from tests.programs.cases import covering, known_optima
from tests.truth import enumerated_optimum, needs_data, random_instance


def relax_and_solve(instance, **options):
    return pctli.solve(instance, "relax-and-solve", **options)


def test_small_instances_are_solved_to_a_proof():
    for seed in range(150):
        instance = random_instance(seed)
        optimum, result = enumerated_optimum(instance), relax_and_solve(instance, kicks=0)
        assert result.status == ("optimal" if optimum < math.inf else "infeasible"), seed
        if result.plan is not None:
            assert result.cost == pytest.approx(optimum, rel=1e-7, abs=0), seed
            assert result.bound <= optimum * (1 + 1e-12), seed


def test_a_bound_from_a_narrowed_model_is_not_believed():
    missed = 0
    for seed in range(25):
        instance = covering(seed, sites=14, clients=24, p=4)
        if (optimum := pctli.solve(instance, "exact").cost) is None:
            continue
        result = relax_and_solve(instance, kicks=0, width=0, sure=0.51)
        assert result.bound <= optimum <= result.cost, seed
        missed += result.cost > optimum
    assert missed


def test_scip_improves_on_the_plan_that_it_is_given_and_does_so_again():
    instances = [generate("gap-c", seed, size=60, p=3) for seed in range(8)]
    results = [relax_and_solve(instance, kicks=0) for instance in instances]
    improved = [result for result in results if result.cost < result.details["start_cost"]]
    assert improved
    for result in improved[:2]:
        assert result.cost == pytest.approx(pctli.solve(result.instance, "exact").cost)
        assert relax_and_solve(result.instance, kicks=0).plan.trenches == result.plan.trenches


@pytest.mark.parametrize("sure", [0.5, 1.1])
def test_sure_must_single_out_one_arc_into_a_node(sure):
    with pytest.raises(InputError, match="sure must be above"):
        relax_and_solve(covering(351), sure=sure)


@needs_data
def test_reaches_the_known_optima():
    for instance, optimum in known_optima():
        assert relax_and_solve(instance).cost == optimum
