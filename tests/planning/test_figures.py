"""The cost to build, options that applied to nothing, and the credit."""

import json
from pathlib import Path

import pandas as pd
import pyogrio
import pytest
from matplotlib.figure import Figure
from pytest import approx

import pctli
from pctli.plots import plot_network
from tests.geo.drawing import UTM, depot, homes, tee
from tests.side_constraints.cases import constrained_instance, constrained_optimum

PENALTY = "penalty.csv --unserved-cost 4000"
CREDIT = "© OpenStreetMap contributors"


def test_penalties_stand_apart_in_every_output(run):
    summary = run(f"solve {PENALTY} -o bill.csv -o bill.xlsx -o plan.json -o map.html")
    for text in (summary, run(f"check {PENALTY} plan.json")):
        assert "to build   120 (opening 100 + trench 10 + cable 10)" in text
        assert "served     1 of 2 clients" in text
    assert json.loads(Path("plan.json").read_text())["cost"] == 4120
    total = pd.read_csv("bill.csv").set_index("kind").loc["total"]
    assert total[["cost", "unserved_cost", "clients", "left_out"]].tolist() == [120, 4000, 1, 1]
    sheets = pd.read_excel("bill.xlsx", None, index_col=0)
    assert sheets["Facilities"]["cost"]["Total"] == sheets["Items"]["cost"]["Total"] == 120
    figures = sheets["Summary"]["value"][["cost to build", "penalties", "clients served"]]
    assert figures.tolist() == [120, 4000, 1]
    assert "<th>cost to build<td>120.00" in Path("map.html").read_text("utf-8")
    result = pctli.solve(pctli.read("penalty.csv", unserved_cost=4000))
    assert result.build_cost == 120
    title = result.plot(Figure().add_subplot()).get_title("left")
    assert title == "120 to build, with 1 facility\n1 of 2 clients served; penalties 4,000"


def test_the_curve_tells_what_is_built_and_who_is_served(run):
    run("curve penalty.csv --unserved-cost 5,4000,12000 -o curve.csv -o curve.png")
    table = pd.read_csv("curve.csv")[["to_build", "unserved", "served", "cost"]]
    assert table.to_numpy().tolist() == [[0, 10, 0, 10], [120, 4000, 1, 4120], [10110, 0, 2, 10110]]


@pytest.mark.parametrize("name", ["max_distance", "max_demand", "unserved_cost"])
@pytest.mark.parametrize("seed", range(6))
def test_each_point_of_a_curve_is_the_optimum_for_its_value(name, seed):
    instance, values = constrained_instance(seed, 5), [0.5, 2, 4, 9]
    curve = pctli.cost_curve(instance, **{name: values})
    scale = instance.demand if name == "unserved_cost" else 1
    optima = [constrained_optimum(instance.replace(**{name: v * scale})) for v in values]
    assert curve.table["cost"].fillna(float("inf")).tolist() == approx(optima)
    curve.plot(Figure().add_subplot()).figure.draw_without_rendering()


def test_a_curve_of_ports_keeps_the_files_own_as_solve_does(run):
    Path("two.csv").write_text("id,x,y,demand,opening,max_demand\nold,0,0,0,0,1\nnew,9,0,0,5,\n")
    Path("two.csv").write_text(Path("two.csv").read_text() + "a,0,1,1,,\nb,0,2,1,,\nc,0,3,1,,\n")
    assert "applied to 1 of 2 sites" in run("curve two.csv -p 2 --max-demand 1,2 -o ports.csv")
    assert pd.read_csv("ports.csv")["status"].tolist() == ["infeasible", "optimal"]
    assert "not of both" in run("curve two.csv --max-distance 1,2 --max-demand 1,2", 2)
    run("curve row.csv --max-distance 3999,4000 -o reach.csv")
    assert pd.read_csv("reach.csv")["status"].tolist() == ["infeasible", "optimal"]


def test_ports_that_the_file_overrules_get_a_note(run):
    note = "--max-demand changed nothing: it applied to no site, since the file's own value holds"
    assert f"{note} (384)." in run("solve ports.csv --max-demand 100")


STREETS = {"highway": ["track", "service"], "shut": ["no", "no"], "max_cables": [9, 9]}
PRICES = {"track": 1, "service": 2}


@pytest.mark.parametrize(
    ("flag", "options"),
    [
        ("--max-cables", {"max_cables": 1}),
        ("--unserved-cost", {"clients": homes(unserved_cost=[1, 2]), "unserved_cost": 5}),
        ("--opening-cost", {"sites": depot(opening=[3]), "opening_cost": 5}),
        ("--connection-cost", {"sites": depot(), "connection_cost": 5}),
        ("--from-wall", {"clients": homes(), "from_wall": True}),
        ("--skip-empty", {"clients": homes(), "skip_empty": True}),
        ("--road-price", {"roads": ["track"], "road_prices": PRICES}),
        ("--road-price", {"road_prices": {"track": 1, "primary": 2}}),
        ("--trench-price", {"trench_price": 3, "road_prices": PRICES}),
        ("--roads", {"roads": ["track", "service"]}),
        ("--no-dig", {"no_dig": "shut"}),
        ("--largest-piece", {"largest_piece": True}),
        ("--crs", {"crs": "EPSG:3067"}),
    ],
)
def test_an_option_that_applied_to_nothing_gets_a_note(flag, options):
    notes = pctli.from_streets(tee(**STREETS), **options).notes
    assert [note.split()[0] for note in notes if "changed nothing" in note] == [flag]


def test_options_that_applied_get_no_such_note():
    options = {"max_demand": 5, "unserved_cost": 9, "opening_cost": 1, "connection_cost": 2}
    options |= {"trench_price": 3, "road_prices": PRICES, "crs": UTM, "max_cables": 4}
    notes = pctli.from_streets(tee(highway=[*PRICES]), homes(), depot(), **options).notes
    assert not [note for note in notes if "changed nothing" in note or "applied to" in note]


EXTRACT = """<osm version="0.6">
<node id="1" lon="10" lat="0"/><node id="2" lon="10.002" lat="0"/>
<node id="3" lon="10.001" lat="0.0003"><tag k="building" v="house"/></node>
<node id="4" lon="10.002" lat="0.0003"><tag k="building" v="house"/></node>
<way id="5"><nd ref="1"/><nd ref="2"/><tag k="highway" v="residential"/></way></osm>"""


@pytest.mark.parametrize("network", ["town.osm", "town.osm:buildings", "town.json"])
def test_whatever_is_drawn_from_an_extract_carries_the_credit(run, network):
    Path("town.osm").write_text(EXTRACT)
    run("convert town.osm --clients town.osm -o town.json")
    run(f"solve {network} -o a.json -o a.svg -o a.html -o a.geojson -o a.gpkg")
    run(f"compare {network} a.json a.json -o b.svg -o b.html")
    for name in ("a.svg", "a.html", "b.svg", "b.html"):
        assert CREDIT in Path(name).read_text("utf-8")
    assert CREDIT in json.loads(Path("a.geojson").read_text())["attribution"]
    assert CREDIT in pyogrio.read_info("a.gpkg", layer="clients")["layer_metadata"]["attribution"]


@pytest.mark.parametrize(
    ("streets", "clients", "is_credited"),
    [
        (tee(osmid=[1, 2]), homes(), True),
        (tee(**{"@id": ["way/1", "way/2"]}), homes(), True),
        (tee(), homes(id=["node/1", "way/2"]), True),
        (tee(), homes().rename(columns={"id": "osm_id"}), True),
        (tee(id=[1, 2], highway=["track"] * 2), homes(), False),
    ],
)
def test_the_credit_outlasts_a_conversion_by_other_tools(streets, clients, is_credited):
    ax = plot_network(pctli.from_streets(streets, clients), Figure().add_subplot())
    assert any(CREDIT in text.get_text() for text in ax.texts) == is_credited
