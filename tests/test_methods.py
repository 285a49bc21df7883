"""What every method in the registry promises."""

import functools
import math

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra, minimum_spanning_tree

import pctli
from pctli import METHODS, InputError, Instance, Plan
from pctli.core import run as run_module
from pctli.paper import mod_prim
from tests.truth import (
    DATA,
    SEVEN_NODE_OPTIMA,
    enumerated_optimum,
    needs_data,
    random_instance,
    seven_nodes,
)

every_method = pytest.mark.parametrize("method", METHODS)


@functools.cache
def small(seed):
    instance = random_instance(seed)
    return instance, enumerated_optimum(instance)


@pytest.fixture(scope="module")
def medium():
    return pctli.generate("gap-c", seed=3, size=40, p=2)


@every_method
def test_plans_are_never_below_the_optimum_and_bounds_never_above(method):
    for seed in range(40 if method == "ilp" else 200):
        instance, optimum = small(seed)
        result = pctli.solve(instance, method, iterations=20, seed=seed)
        assert (result.status == "infeasible") == (optimum == math.inf), seed
        if result.plan is not None:
            assert result.cost == pctli.check(instance, result.plan).cost
            assert result.cost >= optimum * (1 - 1e-12), seed
            assert (result.bound or 0) <= optimum * (1 + 1e-9), seed
            assert result.status != "optimal" or result.cost <= optimum * (1 + 1e-7), seed


@every_method
def test_a_seed_and_an_iteration_limit_fix_the_plan(method, medium):
    first, second = (pctli.solve(medium, method, iterations=5, seed=7) for _ in range(2))
    assert first.plan == second.plan


@every_method
@pytest.mark.parametrize("limit", [{"iterations": 0}, {"iterations": 1}, {"time_limit": 0}])
def test_a_start_never_comes_back_worse(method, limit, medium):
    best = pctli.solve(medium, "exact")
    assert pctli.solve(medium, method, start=best.plan, **limit).cost == best.cost


@every_method
def test_no_time_still_gives_a_plan(method, medium):
    result = pctli.solve(medium, method, time_limit=0)
    assert result.status == "feasible"
    assert result.cost == pctli.check(medium, result.plan).cost


@pytest.mark.parametrize("method", ["brkga", "brkga-guided", "lagrangian", "search", "exact"])
def test_the_clock_stops_a_run(method, monkeypatch):
    ticks = iter(range(10**9))
    for module in (run_module, pctli.solver.solve):
        monkeypatch.setattr(module, "working_time", lambda: next(ticks))
    hard = pctli.generate("fp_11", p=13)
    result = pctli.solve(hard, method, time_limit=30, iterations=10**9)
    assert result.stopped == "time limit"


@every_method
def test_ctrl_c_returns_the_best_plan_so_far(method, medium):
    seen = []

    def interrupt(progress):
        if progress.cost is not None and not seen:
            seen.append(progress.cost)
            raise KeyboardInterrupt

    result = pctli.solve(medium, method, progress=interrupt)
    assert result.cost == pytest.approx(seen[0])
    assert result.stopped == "interrupted" or result.status == "optimal"


@every_method
def test_history_only_improves_and_ends_at_the_result(method, medium):
    heard = []
    result = pctli.solve(medium, method, iterations=30, progress=heard.append)
    costs = [entry.cost for entry in result.history if entry.cost is not None]
    bounds = [entry.bound for entry in result.history if entry.bound is not None]
    assert costs == sorted(costs, reverse=True)
    assert bounds == sorted(bounds)
    assert costs[-1] == pytest.approx(result.cost)
    assert set(result.history) <= set(heard)


@pytest.mark.parametrize("method", ["exact", "auto", "relax-and-fix", "lagrangian", "search"])
@pytest.mark.parametrize(("trench_price", "optimum"), SEVEN_NODE_OPTIMA.items())
def test_seven_nodes(method, trench_price, optimum):
    assert pctli.solve(seven_nodes(trench_price), method).cost == optimum


@pytest.mark.parametrize("method", ["mod-prim", "exact"])
def test_the_two_ends_are_scipys_spanning_tree_and_shortest_paths(method):
    plane = pctli.generate("plane", size=60, p=1, candidates=1)
    plane = plane.replace(opening=np.where(np.isfinite(plane.opening), 0, np.inf))
    graph = csr_array((plane.length, (plane.tail, plane.head)), shape=(60, 60))
    spanning = pctli.solve(plane.replace(trench=plane.length, cable=0), method)
    shortest = pctli.solve(plane.replace(trench=0, cable=plane.length), method)
    assert spanning.cost == pytest.approx(minimum_spanning_tree(graph).sum())
    assert shortest.cost == pytest.approx(dijkstra(graph, False, plane.candidates).sum())


@needs_data
@pytest.mark.parametrize(
    ("file", "ratio", "p", "optimum"),
    [
        ("gap-a/332GapAS.txt", 0.5, 30, 417.5),
        ("gap-a/332GapAS.txt", 0.25, 10, 368.25),
        ("pc/334PCodesS.txt", 0.25, 25, 481.0),
        ("chess/334ChessS.txt", 0.5, 28, 669.5),
    ],
)
def test_reference_runs(file, ratio, p, optimum):
    instance = pctli.read(DATA / "ufllib" / file, ratio=ratio, p=p)
    assert pctli.solve(instance, "exact").cost == optimum
    lagrangian = pctli.solve(instance, "lagrangian")
    assert lagrangian.bound <= optimum <= lagrangian.cost <= 1.01 * optimum


def one_way(arcs, candidates, p, **more):
    ids = sorted({node for arc in arcs for node in arc})
    return Instance(
        ids=ids,
        demand=[node not in candidates for node in ids],
        opening=[1 if node in candidates else math.inf for node in ids],
        tail=[ids.index(arc[0]) for arc in arcs],
        head=[ids.index(arc[1]) for arc in arcs],
        trench=1,
        cable=1,
        directed=True,
        p=p,
        **more,
    )


@pytest.mark.parametrize(
    ("instance", "cause"),
    [
        (one_way(["Aa", "ba"], "A", 1), "No candidate reaches 1 client: 'b'"),
        (one_way(["Aa", "Bb", "Cc"], "ABC", 2), "need at least 3 facilities"),
        (one_way(["Aa"], "A", 2, exactly=True), "has 1 candidate"),
    ],
)
def test_infeasibility_is_explained(instance, cause):
    result = pctli.solve(instance)
    assert (result.status, result.plan) == ("infeasible", None)
    assert cause in result.notes[-1]


@every_method
def test_roots_are_found_where_the_greedy_cover_needs_too_many(method):
    arcs = ["Aa", "Ab", "Ac", "Bd", "Be", "Bf", "Ca", "Cb", "Cd", "Ce"]
    result = pctli.solve(one_way(arcs, "ABC", 2), method, iterations=3)
    assert set(result.plan.facilities) == {"A", "B"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "best"}, "no method 'best'"),
        ({"method": "brkga", "populaton": 3}, "no parameter 'populaton'"),
        ({"method": "brkga", "population": "many"}, "whole number"),
        ({"method": "lagrangian", "deflection": 1}, "deflection"),
        ({"threads": 0}, "threads"),
        ({"time_limit": math.nan}, "time limit"),
        ({"iterations": -1}, "iterations"),
        ({"seed": -1}, "seed"),
        ({"start": Plan(["1"], [])}, "starting plan is not valid"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        pctli.solve(seven_nodes(1), **options)


def test_a_bound_above_the_plan_is_never_passed_on(monkeypatch):
    def overclaim(run):
        run.prove(run.offer(mod_prim.build(run)) + 1)

    monkeypatch.setattr(mod_prim, "solve", overclaim)
    with pytest.raises(RuntimeError, match="gave the bound"):
        pctli.solve(seven_nodes(1), "mod-prim")


def test_auto_picks_by_size_and_says_so():
    for size, picked in ((50, "exact"), (8000, "search")):
        result = pctli.solve(pctli.generate("plane", size=size), iterations=1)
        assert result.method == picked
        assert f"auto picked {picked}" in result.notes[0]
