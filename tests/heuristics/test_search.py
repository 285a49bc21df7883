"""The search and its bound against enumeration, scipy and published optima."""

import csv

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

import pctli
from pctli.core.network import FACILITY
from pctli.core.run import begin
from pctli.paper import mod_prim
from pctli.solver import search
from pctli.solver.bounds import neighbourhoods
from pctli.solver.bounds.ascent import prove_cheaply
from pctli.solver.search.annealing import improve
from pctli.solver.search.construction import COARSENING, coarsen
from tests.heuristics.cases import feasible_runs
from tests.truth import DATA, enumerated_optimum, needs_data
from tests.tuning import tune


def path(n, **changes):
    ends = {"tail": np.arange(n - 1), "head": np.arange(1, n)}
    costs = {"demand": 1, "opening": 0, "trench": 1, "cable": 1, "p": 1}
    return pctli.Instance(ids=range(n), **ends, **costs | changes)


def test_small_instances_are_solved_and_never_bounded_too_high():
    for run in feasible_runs(300, sizes=[(None, None)]):
        optimum = enumerated_optimum(run.instance)
        run.offer(mod_prim.build(run))
        prove_cheaply(run)
        assert run.bound <= optimum * (1 + 1e-9)
        improve(run, 500)
        assert run.cost == pytest.approx(optimum, rel=1e-7, abs=0)
        assert run.iteration == 0


@pytest.mark.parametrize("room", [None, 3])
def test_the_bound_stays_below_any_plan_also_with_candidates_in_groups(room, monkeypatch):
    if room:
        monkeypatch.setattr(neighbourhoods, "_room", lambda network: room * len(network.demand))
    for run in feasible_runs(80, sizes=((25, 60), (60, 200))):
        run.offer(mod_prim.build(run))
        prove_cheaply(run)
        other = pctli.solve(run.instance, "search", iterations=1000, bound=False)
        assert run.bound <= other.cost * (1 + 1e-9)


def test_without_cables_the_bound_is_the_spanning_tree():
    instance = pctli.generate("plane", size=2000, p=1, candidates=1, ratio=0)
    graph = csr_array((instance.trench, (instance.tail, instance.head)), shape=(2000, 2000))
    weight = minimum_spanning_tree(graph).sum() + instance.opening.min()
    result = pctli.solve(instance, "search")
    assert (result.status, result.bound) == ("optimal", pytest.approx(weight))


def test_the_bound_knows_that_only_p_facilities_open():
    result = pctli.solve(pctli.generate("plane", size=6000, p=8), "search", iterations=5000)
    assert result.gap < 0.2


def test_a_coarse_network_keeps_the_demand_and_can_be_served(monkeypatch):
    tune(monkeypatch, COARSENING, fewest_cells=4, cells_per_facility=0)
    made = 0
    for run in feasible_runs(120, sizes=((25, 60), (60, 200))):
        facilities = np.flatnonzero(mod_prim.build(run) == FACILITY)
        if small := coarsen(run.network, facilities, run.rng):
            made += 1
            assert small.instance.demand.sum() == pytest.approx(run.instance.demand.sum())
            assert pctli.solve(small.instance, "mod-prim").status == "feasible"
            assert pctli.solve(run.instance, "search", iterations=0).plan
    assert made > 30


def test_a_large_network_starts_from_well_placed_facilities():
    instance = pctli.generate("plane", size=10_000, p=10, candidates=200)
    run = begin(instance)
    descended = search.polish(run, mod_prim.build(run))
    assert pctli.solve(instance, "search", iterations=0, bound=False).cost < 0.95 * descended


def test_the_facility_of_a_long_path_goes_to_its_middle():
    half = 50_000
    result = pctli.solve(path(2 * half + 1), "search", iterations=100, bound=False)
    assert result.cost == 2 * half + half * (half + 1)


def test_two_clients_are_joined_and_proved_across_a_long_chain_of_junctions():
    n = 50_000
    run = begin(path(n, demand=np.r_[1, np.zeros(n - 2), 1], cable=0))
    search.solve(run)
    assert run.cost == run.bound == n - 1


def test_a_lone_facility_moves_where_cable_is_dear():
    points = np.random.default_rng(0).uniform(0, 1000, (150, 3))
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    best_star = 21 * distances.sum(axis=1).min()
    instance = pctli.from_points(points, p=1, ratio=20, all_links=True)
    assert pctli.solve(instance, "search").cost <= best_star


def test_costs_in_other_units_give_the_same_plan():
    instance = pctli.generate("gap-b", size=60, p=4)
    plans = []
    for unit in (2.0**-20, 2.0**30):
        costs = {name: unit * getattr(instance, name) for name in ("trench", "cable", "opening")}
        plans.append(pctli.solve(instance.replace(**costs), "search", bound=False).plan)
    assert plans[0].trenches == plans[1].trenches


def test_a_time_limit_alone_is_used_and_no_limit_is_a_fixed_count():
    instance = pctli.generate("gap-a", size=60, p=4)
    assert pctli.solve(instance, "search", time_limit=0.3).stopped == "time limit"
    assert pctli.solve(instance, "search").iterations == 200 * instance.node_count


@needs_data
@pytest.mark.parametrize(
    "file",
    [
        "orlib/pmed5.txt",
        "orlib/pmed15.txt",
        "orlib/cap131.txt",
        "stp/b18.stp",
        "stp/c15.stp",
        "stp/vienna_I056_pace016.gr",
    ],
)
def test_published_optima_are_nearly_met(file):
    with (DATA / file).with_name("optima.csv").open() as table:
        optimum = next(
            float(r["optimum"]) for r in csv.DictReader(table) if file.endswith(r["file"])
        )
    result = pctli.solve(pctli.read(DATA / file), "search", iterations=40_000)
    assert 0.9 * optimum <= result.bound <= optimum + 0.01
    assert optimum - 0.01 <= result.cost <= 1.002 * optimum
