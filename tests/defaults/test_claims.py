"""A status and a bound are about the user's problem: all links of a point set, and the right p."""

import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import pctli
from pctli.geometry import neighbours
from pctli.io import draft
from pctli.solver.bounds import straight_lines
from pctli.solver.policy import THRESHOLDS
from pctli.solver.proof.link_pricing import LINKS
from tests.tuning import tune

CASES = Path(__file__).parent / "cases"
BETTER = 1_151_887


def test_p_has_no_limit_where_opening_has_a_price():
    assert pctli.solve(pctli.read(CASES / "two.csv")).cost == 1040
    assert pctli.solve(pctli.read(CASES / "two.csv", p=1)).cost == 10_500
    assert pctli.read(CASES / "points501.csv").p == 1
    assert pctli.read(CASES / "points501.csv", opening_cost=9).p is None
    assert pctli.read(CASES / "beasley_small.txt", opening_cost=9).p == 1  # the format states it


def test_a_readers_bound_is_only_a_claim():
    seen = []
    result = pctli.solve(
        pctli.read(CASES / "two.csv", p=2), CASES / "liar.py", progress=seen.append
    )
    assert (result.status, result.cost, result.bound) == ("feasible", 25_530, None)
    assert result.details.items() >= {"claimed_bound": 25_530, "claimed_status": "optimal"}.items()
    assert {step.bound for step in (*result.history, *seen)} == {None}


def test_a_readers_bound_is_a_claim_without_clients_too():
    sites = pctli.read(CASES / "two.csv", must_open="west").replace(demand=0)
    result = pctli.solve(sites, lambda run: run.prove(run.offer(pctli.Plan(["west"], []))))
    assert (result.status, result.cost, result.bound) == ("feasible", 500, None)


def test_the_optimum_of_501_points_is_that_of_all_their_links(tmp_path):
    points = pctli.read(CASES / "points501.csv", p=3, trench_price=0)
    better = pctli.check(points, pctli.read_plan(CASES / "points501_better.json")).cost
    assert better == approx(BETTER, abs=1)
    pctli.write(points, tmp_path / "points.json")
    for instance in (pickle.loads(pickle.dumps(points)), pctli.read(tmp_path / "points.json")):
        result = pctli.solve(instance)
        assert result.status == "optimal" and result.cost <= better
        assert pctli.check(instance, result.plan).cost == result.cost
    # With free trenches, each point has a straight cable from the nearest facility.
    places = points.coordinates
    opened = places[[points.index[name] for name in result.plan.facilities]]
    straight = np.linalg.norm(places[:, None] - opened, axis=2).min(axis=1).sum()
    assert result.cost == approx(straight)
    for method in ("search", "lagrangian"):
        other = pctli.solve(points, method, iterations=20)
        assert other.status == "feasible" and 0.9 * result.cost < other.bound <= result.cost


def test_links_whose_prices_are_not_known_leave_no_bound():
    points = pctli.read(CASES / "points501.csv", p=3, trench_price=0)
    uneven = points.replace(cable=points.cable + 1)
    result = pctli.solve(uneven, "search", iterations=20)
    assert (result.status, result.bound) == ("feasible", None)
    assert "no bound" in result.notes[0]


def random_points(seed, folder):
    """Return a reader of 20 to 45 points, in any metric and with any constraints that it takes."""
    rng = np.random.default_rng(seed)
    n, path = int(rng.integers(20, 46)), folder / "points"
    places = rng.random((n, 2)) * 40 + rng.integers(0, 2, (n, 1)) * rng.choice([0, 300])
    options = {"trench_price": rng.choice([0, 1, 1, 9]), "cable_price": rng.choice([0, 0.1, 1, 5])}
    options |= {"p": int(rng.integers(1, 5)), "exactly": bool(rng.random() < 0.2)}
    options |= [{}, {}, {"unserved_cost": 25}, {"must_open": "1"}, {"max_demand": 3 * n}][seed % 5]
    if (weights := [None, None, "EUC_2D", "FLOOR_2D", "MAN_2D", "ATT"][seed % 6]) is not None:
        rows = "".join(f"{at} {x} {y}\n" for at, (x, y) in enumerate(places, 1))
        path.write_text(f"DIMENSION: {n}\nEDGE_WEIGHT_TYPE: {weights}\nNODE_COORD_SECTION\n{rows}")
    else:
        opening = np.where(np.arange(n) < rng.choice([5, n]), rng.integers(0, 90, n), math.inf)
        table = np.c_[places / (1, 100)[seed % 2], rng.choice([0, 1, 1, 3], n), opening]
        rows = "".join(",".join(map(str, row)).replace("inf", "") + "\n" for row in table)
        path.write_text(("x,y", "lon,lat")[seed % 2] + f",demand,opening\n{rows}")
        options |= {} if seed % 2 else {"crs": "plain"}
    return lambda **more: pctli.read(path, **options | more)


@pytest.mark.parametrize("seed", range(60))
def test_every_claim_on_a_sparse_graph_holds_for_all_links(seed, tmp_path, monkeypatch):
    read = random_points(seed, tmp_path)
    truth = pctli.solve(read())
    assert truth.status == "optimal"
    monkeypatch.setattr(draft, "COMPLETE_UP_TO", 5)
    monkeypatch.setattr(neighbours, "NEIGHBOURS", neighbours.NEIGHBOURS._replace(nearest=(2,) * 3))
    monkeypatch.setattr(straight_lines, "MOST_LISTED", (10**6, 400)[seed % 4 == 0])
    tune(monkeypatch, THRESHOLDS, sparse_degree=1, dense_pairs=0)
    tune(monkeypatch, LINKS, nearest=2, from_sample=1)
    points = read()
    assert points.neighbour_graph and points.edge_count < truth.instance.edge_count
    priced = pctli.solve(points)
    assert (priced.status, priced.cost) == ("optimal", approx(truth.cost))
    tune(monkeypatch, THRESHOLDS, linked_points=0, dense_pairs=math.inf)
    for method in ("auto", "search"):
        result = pctli.solve(points, method, iterations=30)
        assert all((step.bound or 0) <= truth.cost * (1 + 1e-9) for step in result.history)
        assert result.bound <= truth.cost * (1 + 1e-9) <= result.cost * (1 + 2e-7)
        assert result.status == "feasible" or result.cost == approx(truth.cost)


def test_no_plan_on_the_neighbour_graph_is_not_infeasible(monkeypatch):
    places = np.random.default_rng(0).random((520, 2)) * 1000
    points = pctli.from_points(places, facilities="0", max_distance=1)
    assert pctli.solve(points).status == "infeasible"
    tune(monkeypatch, THRESHOLDS, linked_points=0)
    assert pctli.solve(points).status == "unknown"


def test_a_converted_tsplib_file_keeps_its_rounding(tmp_path):
    places = np.random.default_rng(0).integers(0, 9000, (510, 2))
    rows = "".join(f"{at} {x} {y}\n" for at, (x, y) in enumerate(places, 1))
    text = f"DIMENSION: 510\nEDGE_WEIGHT_TYPE: CEIL_2D\nNODE_COORD_SECTION\n{rows}"
    (tmp_path / "a.tsp").write_text(text)
    pctli.write(pctli.read(tmp_path / "a.tsp", trench_price=0), tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text())["distance"] == "CEIL_2D"
    star = pctli.Plan(["1"], [("1", str(node)) for node in range(2, 511)])
    cost = np.ceil(np.linalg.norm(places - places[0], axis=1)).sum()
    assert pctli.check(pctli.read(tmp_path / "a.json"), star).cost == cost


@pytest.mark.parametrize("method", ["auto", "search"])
def test_a_second_phase_on_a_neighbour_graph_has_a_bound_for_all_links(method):
    places = np.random.default_rng(1).random((510, 2)) * 1000
    options = {"facilities": range(6), "opening_cost": 900, "ratio": 0.3}
    first = pctli.solve(pctli.from_points(places[:450], **options), "search", iterations=99)
    truth = pctli.solve(pctli.from_points(places, built=first, all_links=True, **options))
    result = pctli.solve(pctli.from_points(places, built=first, **options), method, iterations=99)
    assert truth.status == "optimal" and 0 < result.bound <= truth.cost * (1 + 1e-9)
    assert method == "search" or result.cost == approx(truth.cost)
