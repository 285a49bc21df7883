"""The choice of facilities under side constraints, and what a run says when it finds no plan."""

import itertools
import math
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import pctli
from pctli.core.network import FACILITY
from pctli.core.run import Run
from pctli.solver.constrained.nearest_miss import nearest_miss_of
from pctli.solver.policy import THRESHOLDS
from pctli.solver.search.penalties import PENALTIES
from tests.programs.oracle import fault, kind_of, network, optimum
from tests.tuning import tune


def streets(side, seed, sites, **constraints):
    """A grid with a client at every node."""
    rng, at = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    tail, head = (
        np.r_[at[:-1].ravel(), at[:, :-1].ravel()],
        np.r_[at[1:].ravel(), at[:, 1:].ravel()],
    )
    length, opening = rng.integers(5, 15, len(tail)), np.full(at.size, np.inf)
    opening[rng.choice(at.size, sites, replace=False)] = 100
    costs = {"trench": 10 * length, "cable": length / 10, "length": length, "opening": opening}
    return pctli.Instance(
        ids=at.ravel().tolist(), demand=1, tail=tail, head=head, **costs, **constraints
    )


def test_a_free_choice_of_facilities_costs_no_more_than_a_forced_one():
    town = streets(18, 1, 6, p=3, max_demand=95, max_distance=110, unserved_cost=250)

    def cost(instance):
        return pctli.solve(instance, "search", iterations=6000, bound=False).cost

    choices = itertools.combinations(town.candidates, 3)
    forced = [cost(town.replace(must_open=np.isin(np.arange(324), sites))) for sites in choices]
    assert cost(town) <= 1.01 * min(forced) < np.median(forced)


def test_duals_and_districts_give_no_false_plan_or_bound(monkeypatch):
    tune(monkeypatch, PENALTIES, large_tree=1)
    for seed in [seed for seed in range(100, 145) if kind_of(seed) in ("ports", "reach", "mixed")]:
        result = pctli.solve(instance := network(seed), "search", iterations=3000)
        assert not fault(result, least := optimum(instance)), seed
        assert (result.cost or math.inf) <= 1.1 * least or least == 0, seed


def test_the_ascent_with_prizes_and_forced_sites_is_valid_and_near(monkeypatch):
    tune(monkeypatch, THRESHOLDS, quick_lp_pairs=0)
    monkeypatch.setattr("pctli.solver.exact.solve", lambda *_, **__: None)
    monkeypatch.setattr("pctli.solver.mip.ilp.submit_constrained", lambda *_: None)
    gaps = []
    for seed in [seed for seed in range(100, 400) if kind_of(seed) == "forced and optional"]:
        result = pctli.solve(instance := network(seed), iterations=200)
        assert not fault(result, optimum(instance)), seed
        gaps += [result.gap] * ("dual ascent" in result.details.get("stages", ()))
    assert len(gaps) > 20 and np.median(gaps) < 0.03


def test_the_search_pays_for_a_site_a_million_times_dearer_than_the_rest():
    instance = pctli.read(Path(__file__).with_name("dear_site.json"))
    assert all(pctli.solve(instance, "search", seed=seed).plan for seed in range(5))


@pytest.mark.parametrize("method", ["auto", "search", "ilp"])
@pytest.mark.parametrize("seed", range(3))
def test_the_least_reach_that_it_names_is_that_of_the_best_sites(seed, method):
    town = streets(7, seed, 8, p=2)
    forced = town.candidates[: seed % 2]
    graph = nx.Graph()
    graph.add_weighted_edges_from(zip(town.tail, town.head, town.length, strict=True))
    choices = (set(one) for one in itertools.combinations(town.candidates, 2))
    ways = (nx.multi_source_dijkstra_path_length(graph, one) for one in choices if one >= {*forced})
    least = min(max(way.values()) for way in ways)
    town = town.replace(must_open=np.isin(np.arange(49), forced))
    short = pctli.solve(town.replace(max_distance=least - 2), method, iterations=0)
    assert short.status == "infeasible" and f"must be at least {least:g}." in short.notes[-1]
    assert pctli.solve(town.replace(max_distance=least), method, iterations=0).plan


def test_ports_and_reach_together_are_proved_too_few():
    row = {"tail": range(5), "head": range(1, 6), "trench": 1, "cable": 0}
    sites = {"demand": [0, 1, 1, 1, 1, 0], "opening": [0, *[math.inf] * 4, 0], "max_demand": 2}
    town = pctli.Instance(ids="sabcdt", length=[1, 0.5, 0.5, 0.5, 4], **row, **sites)
    result = pctli.solve(town.replace(max_distance=4), "search")
    assert result.status == "infeasible" and "at least 4.5." in result.notes[-1]


def test_without_a_plan_or_a_proof_it_names_the_nearest_miss():
    # Two sites with 5 ports each cannot share three clients of 3 cables, though the sum fits.
    ends = {"tail": [0, 0, 0, 1, 1, 1], "head": [2, 3, 4] * 2, "trench": 1, "cable": 0}
    opening = [0, 0, *[math.inf] * 3]
    town = pctli.Instance(
        ids="stabc", demand=[0, 0, 3, 3, 3], opening=opening, max_demand=5, **ends
    )
    result = pctli.solve(town, "search")
    miss = r"nearest miss, the facility '[st]' serves a demand of 6, which is 1 over its max_demand"
    assert result.status == "unknown" and re.search(miss, result.notes[-1])
    assert pctli.solve(town).status == "infeasible"


@pytest.mark.parametrize("limit", ["max_cables", "max_distance"])
def test_the_nearest_miss_names_a_trench_or_a_reach_too(limit):
    ends = {"tail": [0, 1], "head": [1, 2], "trench": 1, "cable": 0, "length": 1, "directed": True}
    opening = [0, math.inf, math.inf]
    run = Run(pctli.Instance(ids="sab", demand=[0, 1, 1], opening=opening, **ends, **{limit: 1.5}))
    nearest_miss_of(run).consider(np.array([FACILITY, 0, 1], np.int32))
    assert re.search(f"nearest miss.* 0.5 .*{limit}", nearest_miss_of(run).describe())
