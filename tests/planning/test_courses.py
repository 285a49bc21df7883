"""Drops around closed streets, and trenches that hide behind others."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import shapely.ops
from matplotlib.figure import Figure
from pytest import approx

import pctli
from pctli.geometry import crossings
from pctli.geometry.crossings import crossings_of
from tests.geo.drawing import ORIGIN, frame, lines, points

CLOSED = "closed_streets.geojson --clients closed_homes.geojson --sites closed_site.geojson"


def drops_of(instance):
    """Return each client's drop as a line, in the metres of the drawing."""
    edges = [np.flatnonzero(instance.head == client)[0] for client in instance.clients]
    ends = np.stack([instance.coordinates[end[edges]] for end in (instance.head, instance.tail)], 1)
    return shapely.linestrings(ends - ORIGIN)


def cutting_note(instance):
    return next((note for note in instance.notes if "no way around" in note), "")


def test_each_drop_that_must_cut_is_named_and_the_street_is_drawn(run):
    printed = run(f"solve {CLOSED} --no-dig nodig --allow-crossing -o plan.svg")
    assert "3 drops must cut a motorway or a street" in printed and "'h1', 'h2', 'CAB'" in printed
    run(f"convert {CLOSED} --no-dig nodig --allow-crossing -o town.json")
    run("solve town.json -o again.svg")
    assert Path("plan.svg").read_text("utf-8") == Path("again.svg").read_text("utf-8")
    ax = pctli.solve(pctli.read("town.json")).plot(Figure().add_subplot())
    [dashed] = [line for line in ax.lines if line.is_dashed()]
    assert dashed.get_xydata()[:2].tolist() == [[500000, 6700000], [500200, 6700000]]


COURSES = [(0, 20), (200, 20)], [(0, 0), (200, 0)], [(0, 20), (-50, 0), (0, -70), (200, -70)]


@pytest.mark.parametrize(
    ("columns", "options", "length"),
    [
        ({"shut": ["no", "yes", "no"]}, {"no_dig": "shut"}, 60),
        ({"highway": ["service", "primary", "service"]}, {"roads": ["service"]}, 60),
        ({"highway": ["service", "footway", "service"]}, {"roads": ["service"]}, 30),
    ],
)
def test_a_drop_goes_the_other_way_unless_only_a_path_is_left_out(columns, options, length):
    instance = pctli.from_streets(lines(*COURSES, **columns), points((100, -10)), **options)
    assert drops_of(instance)[0].length == approx(length, abs=0.01)
    assert not cutting_note(instance)


def test_a_drop_from_a_wall_starts_at_the_wall_that_faces_its_street():
    house = frame([shapely.box(95, -20, 105, -10)])
    streets = lines(*COURSES, shut=["no", "yes", "no"])
    instance = pctli.from_streets(streets, house, no_dig="shut", from_wall=True)
    assert drops_of(instance)[0].length == approx(50, abs=0.01)


def test_an_edge_tables_closed_link_bars_drops_too():
    places = {"id": [*"abcdef"], "x": [0, 200] * 3, "y": [20, 20, 0, 0, -70, -70]}
    edges = {"from": [*"acea"], "to": [*"bdfe"], "shut": ["no", "yes", "no", "no"]}
    home = pd.DataFrame({"x": [100], "y": [-10]})
    instance = pctli.from_edges(edges, places, clients=home, no_dig="shut")
    assert instance.length[instance.head == instance.clients[0]] == approx(60)


@pytest.mark.parametrize("seed", range(25))
def test_a_drop_is_the_shortest_clear_one_or_is_named(seed):
    rng = np.random.default_rng(seed)
    streets = shapely.linestrings(rng.uniform(0, 300, (8, 2, 2)))
    open_ones, closed = shapely.multilinestrings(streets[:2]), shapely.multilinestrings(streets[2:])
    homes = rng.uniform(0, 300, (12, 2))
    layer = frame(streets, shut=["no"] * 2 + ["yes"] * 6)
    instance = pctli.from_streets(layer, points(*homes), no_dig="shut", allow_crossing=True)
    samples = shapely.get_coordinates(open_ones.segmentize(0.5))
    for home, drop, client in zip(homes, drops_of(instance), instance.clients, strict=True):
        is_named = repr(instance.ids[client]) in cutting_note(instance)
        inner = shapely.ops.substring(drop, 0.06, drop.length - 0.06)
        assert inner.intersects(closed) == is_named
        # Only ways with some room on both sides count, since the rays are two degrees apart.
        turned = [(samples - home) @ [1, 1j] * np.exp(1j * turn) for turn in (-0.04, 0, 0.04)]
        fans = [
            shapely.linestrings([[home, home + np.r_[z.real, z.imag]] for z in w]) for w in turned
        ]
        is_clear = ~shapely.intersects(fans, closed).any(axis=0)
        is_wide = np.convolve(is_clear, np.ones(41), "same") == 41
        if is_wide.any():
            assert not is_named and drop.length <= abs(turned[1][is_wide]).min() + 0.01


def test_a_cable_through_other_turbines_is_counted_and_drawn_aside(run):
    printed = run("solve row.csv --cables row_cables.csv -o plan.json")
    for text in (printed, run("check row.csv plan.json --cables row_cables.csv")):
        assert "3 crossings: 2 pairs of trenches run along each other" in text
        assert "'OSS' to 'T3' through 'T1', 'T2'" in text
    instance = pctli.read("row.csv", cables="row_cables.csv")
    ax = pctli.plots.plot_plan((instance, pctli.read_plan("plan.json")), Figure().add_subplot())
    aside = [np.nanmax(abs(line.get_ydata())) for line in ax.lines if line.get_linewidth() > 2]
    assert max(aside) > 100


def test_a_row_in_rounded_degrees_is_a_row_but_a_near_miss_is_none():
    star = pctli.Plan(["0"], [("0", "1"), ("0", "2")])
    for north, is_noted in ((54.007001, True), (54.0072, False)):
        row = pctli.from_points([(8, 54), (8.011, north), (8.022, 54.014)], crs="EPSG:4326")
        notes = pctli.solve(row, lambda run: star).notes
        assert any("'0' to '2' through '1'" in note for note in notes) == is_noted


def test_a_node_far_below_a_trench_is_not_on_it():
    star = pctli.Plan(["0"], [("0", "1"), ("0", "2")])
    shaft = pctli.from_points([(0, 0, 0), (5, 0, -9), (10, 0, 0)])
    assert not any("through" in note for note in pctli.solve(shaft, lambda run: star).notes)


@pytest.mark.parametrize("seed", range(20))
def test_crossings_on_a_grid_are_those_that_shapely_finds(seed, monkeypatch):
    monkeypatch.setattr(crossings, "CROSSINGS", crossings.CROSSINGS._replace(block=7))
    rng = np.random.default_rng(seed)
    instance = pctli.from_points(rng.integers(0, 5, (12, 2)))
    edges, places = rng.choice(instance.edge_count, 14, replace=False), instance.coordinates
    ends = np.stack([places[instance.tail[edges]], places[instance.head[edges]]], axis=1)
    drawn = {at: line for at, line in enumerate(shapely.linestrings(ends)) if line.length}
    meet = {(a, b): drawn[a].relate(drawn[b])[0] for a, b in itertools.combinations(drawn, 2)}
    nodes = enumerate(shapely.points(places))
    through = [(at, n) for n, point in nodes for at in drawn if drawn[at].contains(point)]
    expected = [[pair for pair in meet if meet[pair] == kind] for kind in "01"] + [sorted(through)]
    assert [sorted(map(tuple, one.tolist())) for one in crossings_of(instance, edges)] == expected
