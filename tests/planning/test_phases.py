"""A second phase on a plan as built, and the comparison of two plans."""

import json
import math
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import pctli
from pctli import InputError, InvalidPlanError, Plan
from pctli.io.exports import bill_of_materials
from pctli.io.streets.town import write_town
from tests.geo.drawing import depot, lines, points, tee
from tests.side_constraints.cases import LEEWAY, constrained_instance, constrained_plans

FIRST = "id,x,y,demand,opening\nhub,0,0,0,100\nspare,90,0,0,500\na,10,0,1,\nb,10,20,2,\n"
PRICES = "--trench-price 3 --cable-price 1"


@pytest.fixture
def phases(run):
    """The first phase digs hub to a to b. Then c comes, 5 beyond b."""
    Path("one.csv").write_text(FIRST)
    Path("two.csv").write_text(FIRST + "c,10,25,1,\n")
    plan = {"facilities": ["hub"], "trenches": [["hub", "a"], ["a", "b"]]}
    Path("one.json").write_text(json.dumps(plan))
    return run


def test_the_bill_of_a_second_phase_lists_only_new_work(phases):
    printed = phases(f"solve two.csv {PRICES} --built one.json -o a.csv -o a.xlsx -o a.svg")
    assert "cost       50 (opening 0 + trench 15 + cable 35)" in printed
    bill = pd.read_csv("a.csv").set_index("kind")
    assert bill.loc["total", ["trench_length", "cable_length", "cost"]].tolist() == [5, 35, 50]
    assert bill["client"].dropna().tolist() == ["c"]
    items = pd.read_excel("a.xlsx", "Items", index_col=0)
    assert items["cost"].to_dict() == {"trench": 15, "cable": 35, "Total": 50}
    assert items["quantity"].dropna().tolist() == [5, 35]
    assert "already built" in Path("a.svg").read_text("utf-8")
    phases(f"convert two.csv {PRICES} --built one.json -o two.json")
    assert "cost       50 (" in phases("solve two.json")
    assert "cost       55 (" in phases("solve two.json --trench-price 4")


@pytest.mark.parametrize("method", pctli.METHODS)
def test_every_method_has_it(phases, method):
    instance = pctli.read("two.csv", trench_price=3, cable_price=1, built="one.json")
    result = pctli.solve(instance, method, iterations=20)
    assert result.breakdown.opening == 0 and 50 <= result.cost < 108  # c's own trench to the hub
    assert {("hub", "a"), ("a", "b")} < {*result.plan.trenches}


@pytest.mark.parametrize(
    ("network", "options", "cost"),
    [("built2.csv", {"p": 2, "built": "built1.json"}, 20), ("two.csv", {"built": "two.json"}, 0)],
)
def test_what_is_built_stays_and_only_new_work_is_paid_for(network, options, cost, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1] / "defaults" / "cases")
    result = pctli.solve(pctli.read(network, **options))
    assert (result.status, result.cost, result.bound) == ("optimal", cost, approx(cost))
    old = pctli.read_plan(options["built"])
    assert {*old.trenches} <= {*result.plan.trenches} and old.facilities == result.plan.facilities


def test_a_plan_that_undoes_the_first_phase_is_rejected_or_repaired(phases):
    instance = pctli.read("two.csv", built="one.json")
    moved = Plan(["spare"], [("spare", "a"), ("a", "b"), ("b", "c")])
    with pytest.raises(InvalidPlanError, match="gives up the built facility 'hub'"):
        pctli.check(instance, moved)
    plan = {"facilities": ["hub"], "trenches": [["hub", "a"], ["hub", "b"], ["b", "c"]]}
    Path("star.json").write_text(json.dumps(plan))
    assert "leaves the built way to 'b'" in phases("check two.csv star.json --built one.json", 1)
    assert ("a", "b") in pctli.read_plan("star.json", instance, repair=True).trenches


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("--max-demand 2", "'hub' serves a demand of 3, which is 1 over its max_demand of 2"),
        ("--max-cables 2", "the trench from 'hub' to 'a' carries 3"),
        ("--max-distance 29", "the client 'b' is at a distance of 30"),
        ("--facilities hub,a --must-open a", "it leaves closed 'a', which must open"),
        ("--max-demand 3 -p 1", "The clients need 4 cables"),
    ],
)
def test_a_limit_that_rules_out_what_is_built_is_named(phases, limit, cause):
    printed = phases(f"solve two.csv --built one.json {limit}", 1)
    assert "infeasible" in printed and cause in printed and "What is built" in printed


def test_built_facilities_count_toward_p_and_raise_its_default(phases):
    phases("solve one.csv -p 2 --exactly -o both.json")
    assert "opens 2 facilities, but p is 1" in phases("solve two.csv --built both.json -p 1", 1)
    Path("free.csv").write_text(FIRST.replace(",100", ",0").replace(",500", ",0"))
    assert (pctli.read("free.csv").p, pctli.read("free.csv", built="both.json").p) == (1, 2)


def test_a_cable_type_is_ordered_again_only_where_it_is_outgrown(phases):
    types = [("thin", 3, 2), ("thick", 9, 5)]
    instance = pctli.read("two.csv", trench_price=30, cables=types, built="one.json")
    result = pctli.solve(instance)
    assert result.build_cost == 5 * 30 + 5 * 2 + 10 * 5
    assert bill_of_materials(result).trenches["cable_cost"].sum() == 5 * 2 + 10 * 5


def least_new_work(instance, first):
    """Enumerate the plans that keep the first phase's ways, and take off what it has paid for."""
    old = pctli.check(first.instance, first.plan)
    feeds = dict.fromkeys(old.facilities.tolist(), "open")
    feeds |= dict(zip(old.child.tolist(), zip(old.parent, old.edge, strict=True), strict=True))

    def load(plan, node):
        below = (n for n, feed in enumerate(plan) if type(feed) is tuple and feed[0] == node)
        return instance.demand[node] + sum(load(plan, other) for other in below)

    def type_for(load):
        return next((one for one in instance.catalogue if load <= one.capacity * LEEWAY), None)

    least, built = math.inf, [feeds.get(node) for node in range(instance.node_count)]
    for cost, plan in constrained_plans(instance):
        if cost < math.inf and all(plan[node] == feed for node, feed in feeds.items()):
            cost -= instance.opening[old.facilities].sum() + instance.trench[old.edge].sum()
            for node, edge in zip(old.child.tolist(), old.edge, strict=True):
                cost -= instance.cable[edge] * (laid := load(built, node))
                if instance.catalogue and type_for(laid) == type_for(load(plan, node)):
                    cost -= instance.length[edge] * type_for(laid).price
            least = min(least, cost)
    return least


@pytest.mark.parametrize("seed", range(80))
def test_the_second_phase_is_the_least_new_work_that_keeps_the_first(seed, tmp_path):
    instance = constrained_instance(seed)
    is_early = np.arange(instance.node_count) % 2 == 1
    first = pctli.solve(instance.replace(demand=instance.demand * is_early))
    if not (first.plan and first.plan.facilities):
        return
    # A plan records no demands, so a later client must not lie on an old one's way.
    is_passed = np.isin(
        np.arange(instance.node_count), pctli.check(first.instance, first.plan).order
    )
    instance = instance.replace(demand=instance.demand * (is_early | ~is_passed))
    pctli.write(instance, tmp_path / "all.json")
    second = pctli.solve(pctli.read(tmp_path / "all.json", built=first))
    optimum = least_new_work(instance, first)
    assert (np.inf if second.plan is None else second.cost) == approx(optimum, rel=1e-7, abs=1e-7)
    assert second.status in ("optimal", "infeasible")
    if second.plan:
        assert bill_of_materials(second).facilities["cost"].sum() == approx(second.build_cost)


@pytest.mark.parametrize("name", ["plan.json", "plan.geojson", "plan.gpkg"])
def test_a_town_that_grew_keeps_exactly_what_was_dug(tmp_path, name):
    write_town(tmp_path)
    houses = geopandas.read_file(tmp_path / "buildings.gpkg")
    prices = {"trench_price": 40, "cable_price": 2, "connection_cost": 90, "p": 3}

    def town(houses, **options):
        files = tmp_path / "streets.geojson", houses, tmp_path / "sites.csv"
        return pctli.from_streets(*files, **prices, **options)

    first = pctli.solve(town(houses[::3]))
    first.save(tmp_path / name)
    assert pctli.solve(town(houses[::3], built=tmp_path / name)).build_cost == approx(0, abs=1e-6)
    grown, fresh = town(houses, built=tmp_path / name), town(houses)
    assert (fresh.trench - grown.trench).sum() == approx(first.breakdown.trench)
    assert not [note for note in grown.notes if "lacks" in note or "would not cost" in note]
    second = pctli.solve(grown)
    facts = pctli.compare(first, second).as_dict()
    assert len(facts["newly_served"]) == len(houses) - len(houses[::3])
    dug = bill_of_materials(second).facilities["trench_length"].sum()
    assert facts["added"]["length"] == approx(dug)


@pytest.mark.parametrize("name", ["plan.json", "plan.geojson"])
def test_the_long_way_round_stays_the_built_one(tmp_path, name):
    ring = lines([(0, 0), (100, 0)], [(0, 0), (0, 80), (100, 80), (100, 0)], [(100, 0), (300, 0)])
    homes = points((-9, 40), (50, 89), (109, 40), (200, 9), (50, -9), (-9, 60), id=[*"abcdef"])
    first = pctli.solve(pctli.from_streets(ring, homes[:4], depot(), cable_price=0))
    first.save(tmp_path / name)
    grown = pctli.from_streets(ring, homes, depot(), cable_price=0, built=tmp_path / name)
    assert grown.length[grown.trench == 0].sum() == approx(first.breakdown.trench)


@pytest.mark.parametrize("name", ["star.json", "star.geojson"])
def test_a_neighbour_graph_holds_what_was_built(tmp_path, name):
    places = np.random.default_rng(0).random((520, 2)) * 1000
    star = Plan(["0"], [("0", str(node)) for node in range(1, 520)])
    pctli.solve(pctli.from_points(places, plan=star), lambda run: star).save(tmp_path / name)
    assert (pctli.from_points(places, built=tmp_path / name).trench == 0).sum() == 519


def test_what_does_not_fit_is_named(phases):
    Path("less.csv").write_text(FIRST.replace("a,10,0,1,\n", ""))
    printed = phases("solve less.csv --built one.json")
    assert "does not count as built: the trench from 'hub' to 'a', the trench from 'a'" in printed
    assert "trench 0 " not in printed
    assert "one.json: nothing of it can count as built" in phases(
        "solve row.csv --built one.json", 2
    )
    assert "is an input" in phases("solve two.csv --built one.json -o one.json", 2)
    phases("solve one.csv -p 2 --exactly -o both.json")
    printed = phases("solve two.csv --built both.json --ratio 9")
    assert "would not cost what it states" in printed


def test_ids_of_other_streets_are_not_trusted():
    main, homes = [(0, 0), (100, 0), (200, 0)], points((190, 9))
    first = pctli.solve(pctli.from_streets(lines(main, [(100, 0), (100, 50)]), homes, depot()))
    with pytest.raises(InputError, match="GeoJSON"):
        pctli.from_streets(lines([(-70, 0), (0, 0)], main), homes, depot(), built=first)


def test_a_home_that_is_gone_takes_only_its_own_trench_with_it():
    streets, homes = tee(), points((150, 10), (90, 80), id=["stays", "goes"])
    first = pctli.solve(pctli.from_streets(streets, homes, depot()))
    later = pctli.from_streets(streets, homes[:1], depot(), built=first)
    assert "'goes'" in later.notes[-1]
    assert pctli.solve(later).build_cost == approx(0)


def test_a_sweep_takes_it(phases):
    grid = {"instances": "two.csv", "methods": ["exact"], "trench_price": 3, "built": "one.json"}
    assert pctli.sweep(grid, "out", workers=1)["cost"].tolist() == [50]


def test_compare_names_every_kind_of_change(phases):
    old = {"facilities": ["hub"], "trenches": [["hub", "a"], ["a", "b"]]}
    new = {"facilities": ["spare"], "trenches": [["spare", "a"], ["a", "c"]], "cost": 1}
    for name, plan in (("old", old), ("new", new)):
        Path(f"{name}.json").write_text(json.dumps(plan))
    line = "compare two.csv old.json new.json --unserved-cost 7"
    printed = phases(f"{line} -o a.png -o a.svg -o a.html")
    assert "opening              100 to 500 (+400)" in printed
    assert "new.json: it states the cost 1, but the true cost is 804" in printed
    assert "trench dropped" in Path("a.svg").read_text("utf-8")
    assert json.loads(phases(f"{line} --json").splitlines()[0]) == {
        "costs": {"opening": [100, 500], "trench": [30, 105], "cable": [70, 185]}
        | {"to build": [200, 790], "penalties": [7, 14], "cost": [207, 804]},
        "served": [2, 2],
        "added": {"length": 105, "trenches": [["spare", "a"], ["a", "c"]]},
        "dropped": {"length": 30, "trenches": [["hub", "a"], ["a", "b"]]},
        **{"opened": ["spare"], "closed": ["hub"], "moved": {"a": ["hub", "spare"]}},
        **{"left_out": ["b"], "newly_served": ["c"]},
    }
    assert "rejected: old.json: no facility serves 'c'" in phases(
        "compare two.csv old.json new.json", 1
    )
    assert "must end in" in phases(f"{line} -o a.csv", 2)


def test_compare_takes_two_phases_and_any_p(phases):
    phases(f"solve two.csv {PRICES} --built one.json -o two.geojson")
    printed = phases(f"compare two.csv one.json two.geojson {PRICES} --built one.json")
    assert "cost                 0 to 50 (+50)" in printed and "newly served 1: 'c'" in printed
    phases("solve one.csv -p 2 --exactly -o both.json")
    assert "facilities opened    1: 'spare'" in phases("compare one.csv one.json both.json")
    assert "but p is 1" in phases("compare one.csv one.json both.json -p 1", 1)


@pytest.mark.parametrize("seed", range(30))
def test_a_difference_leads_from_one_plan_to_the_other(seed, tmp_path):
    instance = constrained_instance(seed, 6)
    plans = [
        pctli.solve(instance.replace(**other)).plan for other in ({}, {"cable": 0, "trench": 1})
    ]
    if None in plans:
        return
    difference = pctli.compare(*((instance, plan) for plan in plans))
    facts, (old, new) = difference.as_dict(), (pctli.check(instance, plan) for plan in plans)
    assert facts["costs"]["cost"] == (old.cost, new.cost)
    step = facts["added"]["length"] - facts["dropped"]["length"]
    assert instance.length[old.edge].sum() + step == approx(instance.length[new.edge].sum())
    assert {*plans[0].facilities, *facts["opened"]} - {*facts["closed"]} == {*plans[1].facilities}
    assert len(facts["left_out"]) - len(facts["newly_served"]) == len(new.unserved) - len(
        old.unserved
    )
    difference.plot(Figure().add_subplot()).figure.draw_without_rendering()
    difference.save(tmp_path / "map.html")
