import math
from unittest.mock import Mock

import pytest

import pctli
from pctli._util.errors import InputError
from pctli.core.highs import Highs
from pctli.experiments.instances import generate
from pctli.experiments.job import Job
from pctli.experiments.runtime.request import carry_out
from pctli.experiments.source import InstanceSource
from pctli.solver.bounds.relaxation import relax
from pctli.solver.mip.relax_and_fix import SWITCH, ArcLP
from tests.programs.cases import covering, known_optima, lp_value
from tests.truth import enumerated_optimum, needs_data, random_instance
from tests.tuning import replace_everywhere, tune


def relax_and_fix(instance, **options):
    return pctli.solve(instance, "relax-and-fix", **options)


@pytest.fixture(params=["paths", "arcs"])
def form(request, monkeypatch):
    """Force the arc form from the first path on, with a poor seed so that it has to price."""
    switches = Mock(wraps=ArcLP)
    replace_everywhere(monkeypatch, ArcLP, switches)
    if request.param == "arcs":
        replace_everywhere(monkeypatch, relax, lambda run: relax(run, iterations=2))
        tune(monkeypatch, SWITCH, steps=0, overlap=0)
    yield
    assert switches.called == (request.param == "arcs")


def test_free_cable_does_not_stall_the_pricing():
    instance = generate("plane", 2, size=50, ratio=0, p=3)
    result = relax_and_fix(instance, time_limit=120)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(pctli.solve(instance, "exact").cost)


@pytest.mark.usefixtures("form")
def test_the_priced_lp_has_the_value_of_the_full_lp():
    for seed in range(100):
        instance = random_instance(seed) if seed % 3 else random_instance(seed, 12, 36)
        result = relax_and_fix(instance)
        if result.plan is None or not instance.clients.size:
            continue
        value = result.details["lp_value"]
        full = lp_value(instance, unit=result.cost or 1)
        assert value == pytest.approx(full, rel=1e-7, abs=0), seed
        assert result.bound >= full * (1 - 1e-7), seed
        if seed % 3:
            assert result.bound / (1 + 1e-12) <= enumerated_optimum(instance), seed


@pytest.mark.usefixtures("form")
def test_every_round_solves_the_full_lp_under_its_fixings():
    later_rounds = undone = 0
    for seed in [*range(60), 351]:
        instance = covering(seed)
        fixed = []
        for step in relax_and_fix(instance).details.get("rounds", []):
            assert step["value"] == pytest.approx(lp_value(instance, fixed)), seed
            assert set(step["fixed"]) <= {(parent, child) for parent, child, _ in step["support"]}
            later_rounds += bool(fixed)
            if step["undone"]:
                undone += 1
                assert lp_value(instance, fixed + step["fixed"]) == math.inf
            else:
                fixed += step["fixed"]
    assert later_rounds
    assert undone


@pytest.fixture(scope="module")
def fractional():
    instances = (generate("gap-c", seed, size=60, p=3) for seed in range(40))
    return next(i for i in instances if relax_and_fix(i).iterations > 2)


def test_the_plan_is_the_best_of_the_rounds(fractional):
    result = relax_and_fix(fractional)
    rounds = result.details["rounds"]
    assert result.cost == min(step["cost"] for step in rounds)
    assert result.iterations == len(rounds)
    assert not rounds[0]["integral"]


def test_q_paths_are_fixed_in_a_round(fractional):
    for q in (1, 5):  # every node is a client, and a path's own nodes are cheaper than its end
        assert len(relax_and_fix(fractional, q=q).details["rounds"][0]["fixed"]) == q
    with pytest.raises(InputError, match="q must be at least 1"):
        relax_and_fix(fractional, q=0)


def test_an_iteration_limit_gives_the_first_rounds_of_the_whole_run(fractional):
    whole, cut = relax_and_fix(fractional), relax_and_fix(fractional, iterations=2)
    assert (cut.iterations, cut.stopped) == (2, "iteration limit")
    assert cut.details["rounds"][1]["support"] == whole.details["rounds"][1]["support"]


def test_the_time_limit_and_ctrl_c_reach_into_the_lp():
    instance = generate("fp_17", p=30)
    assert relax_and_fix(instance, time_limit=0.3).stopped == "time limit"

    def interrupt(progress):
        if progress.seconds > 0.5 and progress.cost is None:
            raise KeyboardInterrupt

    result = relax_and_fix(instance, progress=interrupt)
    assert (result.status, result.stopped) == ("feasible", "interrupted")


@needs_data
def test_ends_within_two_percent_of_the_known_optima():
    for instance, optimum in known_optima():
        result = relax_and_fix(instance)
        assert result.bound <= optimum <= result.cost <= 1.02 * optimum


def test_an_exception_in_the_solver_s_thread_is_raised(monkeypatch):
    def fail(_):
        raise TypeError("an old HiGHS")

    monkeypatch.setattr(Highs, "run", fail)
    with pytest.raises(TypeError, match="an old HiGHS"):
        pctli.solve(pctli.generate("gap-a", size=20), "relax-and-fix")


def test_a_solver_that_settles_nothing_is_no_finished_run(monkeypatch):
    monkeypatch.setattr(Highs, "run", lambda _: None)
    job = Job(InstanceSource.generated("gap-a", size=20), "relax-and-fix")
    assert pctli.solve(pctli.generate("gap-a", size=20), job.method).stopped == "solver failed"
    outcome = carry_out(job.request(), ".")
    assert outcome["status"] == "error" and "HiGHS failed" in outcome["error"]
