"""OpenStreetMap extracts, drawn on a grid of 0.0001 degrees at the equator."""

import math
from itertools import count

import osmium
import pandas as pd
import pytest
from pytest import approx

import pctli
from pctli import InputError

EAST, NORTH = 11.131949, 11.057427  # metres in a step
ROAD, HOUSE = {"highway": "residential"}, {"building": "house"}
SQUARE = {"highway": "pedestrian", "area": "yes"}


def place(x, y):
    return f'lon="{10 + x / 1e4:.7f}" lat="{y / 1e4:.7f}"'


def tagged(tags):
    return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())


def box(x, y, width, height):
    return (x, y), (x + width, y), (x + width, y + height), (x, y + height), (x, y)


class Map:
    """Collects nodes by their place. A way's stop of None is a node that the file lacks."""

    def __init__(self, folder, sign=1):
        self.path, self.ids = folder / "map.osm", count(sign, sign)
        self.refs, self.nodes, self.ways, self.relations = {}, [], [], []

    def node(self, at, tags=(), more=""):
        if at is None:
            return 10**6
        if at not in self.refs:
            self.refs[at] = name = next(self.ids)
            self.nodes.append(f'<node id="{name}" {more} {place(*at)}>{tagged(dict(tags))}</node>')
        return self.refs[at]

    def way(self, stops, tags, more=""):
        refs, name = "".join(f'<nd ref="{self.node(at)}"/>' for at in stops), next(self.ids)
        self.ways.append(f'<way id="{name}" {more}>{refs}{tagged(tags)}</way>')
        return name

    def area(self, ways, tags):
        members = "".join(f'<member type="way" ref="{way}" role=""/>' for way in ways)
        tags = tagged({"type": "multipolygon"} | tags)
        self.relations.append(f'<relation id="{next(self.ids)}">{members}{tags}</relation>')

    def saved(self, *parts):
        parts = parts or (*self.nodes, *self.ways, *self.relations)
        self.path.write_text("\n".join(['<osm version="0.6">', *parts, "</osm>"]))
        return self.path

    def buildings(self, **options):
        return pctli.read(f"{self.saved()}:buildings", **options)


@pytest.fixture(params=[1, -1], ids=["published", "new in an editor"])
def town(request, tmp_path):
    return Map(tmp_path, request.param)


def network(path, home):
    homes, site = (
        pd.DataFrame({"lon": [10 + x / 1e4], "lat": [y / 1e4]}) for x, y in (home, (0, 0))
    )
    return pctli.read(path, clients=homes, sites=site, cable_price=0)


def way_to(path, home):
    return pctli.solve(network(path, home)).cost


def straight(x, y):
    return math.hypot(x * EAST, y * NORTH)


def test_a_square_is_crossed_but_a_ring_road_is_not(town):
    town.way([(0, 0), (10, 0)], ROAD)
    town.way([(50, 30), (60, 30)], ROAD)
    town.way(box(10, 0, 40, 30), SQUARE)
    assert way_to(town.saved(), (60, 30)) == approx(20 * EAST + straight(40, 30))
    town.ways[-1] = town.ways[-1].replace('"yes"', '"no"')
    assert way_to(town.saved(), (60, 30)) == approx(60 * EAST + 30 * NORTH)


def test_a_crossing_bends_around_a_hole_and_ends_at_a_street_within(town):
    town.way([(0, 0), (10, 0)], ROAD)
    town.way([(45, 0), (60, 0)], ROAD)
    west = town.way([(50, 20), (10, 20), (10, 0), (10, -20)], {})
    east = town.way([(50, 20), (50, -20), (10, -20)], {})
    town.area([west, town.way(box(20, -10, 10, 14), {}), east], {"highway": "pedestrian"})
    assert way_to(town.saved(), (60, 0)) == approx(35 * EAST + straight(10, 4) + straight(15, 4))


@pytest.mark.parametrize("mark", ['action="delete"', "visible='false'"])
def test_deleted_objects_are_gone(town, mark):
    town.node((10, 5), more=mark)
    town.way([(0, 0), (10, 5), (20, 0)], ROAD)
    town.way([(0, 0), (20, 0)], ROAD, mark)
    town.way([(0, 0), (0, -10), (20, -10), (20, 0)], ROAD, 'action="modify"')
    town.way(box(0, 20, 2, 2), HOUSE, mark)
    town.node((5, 30), HOUSE)
    assert way_to(town.saved(), (20, 0)) == approx(20 * EAST + 20 * NORTH)
    assert town.buildings().ids == (f"node/{town.refs[5, 30]}",)
    assert "Left out 3 deleted objects." in town.buildings().notes


@pytest.mark.parametrize("name", ["map.osm", "map.osm.pbf"])
def test_a_way_is_cut_where_its_nodes_are_missing(tmp_path, name):
    town = Map(tmp_path)
    town.way([(0, 0), (10, 0), None, (25, 0), None, (40, 0), (50, 0), None], ROAD)
    town.way([(0, 0), (0, 20), (50, 20), (50, 0)], ROAD)
    town.way([None, None], ROAD)
    with osmium.SimpleWriter(path := tmp_path / f"copy-{name}") as writer:
        osmium.apply(town.saved(), writer)
    assert way_to(path, (40, 0)) == approx(60 * EAST + 40 * NORTH)
    notes = " ".join(pctli.read(path).notes)
    assert "Cut 1 way" in notes and "Left out 1 way whose nodes are missing" in notes


@pytest.mark.parametrize(
    ("tags", "is_ground"),
    [
        *(({key: "yes"}, False) for key in ("tunnel", "bridge")),
        *(({key: "-1"}, False) for key in ("layer", "level")),
        ({"bridge": "viaduct"}, False),
        ({"location": "underground"}, False),
        ({"tunnel": "no", "level": "0", "covered": "yes"}, True),
        ({"tunnel": "building_passage"}, True),
    ],
)
def test_a_drop_ends_on_the_ground_and_a_trench_may_pass_anywhere(town, tags, is_ground):
    town.way([(0, 0), (40, 0)], ROAD)
    town.way([(0, 0), (0, 10), (90, 10)], ROAD | tags)
    town.way([(90, 10), (99, 10)], ROAD)
    assert way_to(town.saved(), (30, 8)) == approx(30 * EAST + (12 if is_ground else 8) * NORTH)
    assert way_to(town.saved(), (99, 10)) == approx(99 * EAST + 10 * NORTH)


def test_a_building_counts_once(town):
    town.node((10, 0), {"building": "yes", "entrance": "main"})
    town.node((5, 5), HOUSE | {"addr:housenumber": "7"})
    town.node((90, 90), {"building": "entrance"})
    house = town.way(box(0, 0, 10, 10), HOUSE)
    town.way(box(0, 0, 10, 10), HOUSE)
    town.way(box(1, 1, 3, 3), HOUSE)
    town.way(box(7, 7, 5, 5), {"building": "yes", "building:part": "yes"})
    town.area([house], {"type": "building"} | HOUSE)
    neighbour = town.way(box(-10, 0, 10, 10), HOUSE)
    town.area([town.way(box(20, 0, 30, 30), {}), town.way(box(25, 5, 20, 20), {})], HOUSE)
    in_the_yard = town.way(box(30, 10, 5, 5), HOUSE)
    town.way(box(60, 0, 5, 5), {"building": "no"})
    town.ways.append(town.ways[0])
    ids = town.buildings().ids
    assert ids[:3] == (str(house), str(neighbour), str(in_the_yard))
    assert len(ids) == 4 and ids[3].startswith("relation/")


def test_outbuildings_are_clients_only_on_request(town):
    for at, kind in enumerate(("house", "shed", "garages", "yes")):
        town.node((10 * at, 0), {"building": kind})
    for homes in (town.buildings(), town.buildings(skip_outbuildings=True)):
        assert "2 sheds, garages and ruins; --keep-outbuildings" in " ".join(homes.notes)
        assert homes.node_tags.values("building").tolist() == ["house", "yes"]
    assert len(town.buildings(skip_outbuildings=False).clients) == 4


def test_leaving_out_outbuildings_needs_clients(town):
    town.way([(0, 0), (30, 0)], ROAD)
    (edges := town.path.with_name("edges.csv")).write_text("from,to,length\na,b,1\n")
    for path in (town.saved(*town.nodes, *town.ways), edges):
        with pytest.raises(InputError, match="needs --clients"):
            pctli.read(path, skip_outbuildings=True)


def test_overpass_s_forms_are_read(town):
    def stops(corners):
        return "".join(f"<nd {place(*at)}/>" for at in corners)

    area = tagged(HOUSE | {"type": "multipolygon"})
    town.way([(0, 0), (30, 0)], ROAD)
    assert way_to(town.saved(*town.ways, *town.nodes[::-1]), (30, 0)) == approx(30 * EAST)
    path = town.saved(
        "<note>From OpenStreetMap</note>",
        f'<way id="1">{stops([(0, 0), (30, 0)])}<nd/>{stops([(40, 0)])}{tagged(ROAD)}</way>',
        f'<way id="2"><center {place(5, 5)}/>{tagged(HOUSE)}</way>',
        f'<relation id="2"><center {place(7, 5)}/>{area}</relation>',
        f'<relation id="3"><member type="way" ref="9" role="outer">{stops(box(10, 4, 2, 2))}',
        f"</member>{area}</relation>",
    )
    assert pctli.read(path).length == approx([30 * EAST])
    homes = pctli.read(f"{path}:buildings")
    assert homes.ids == ("2", "relation/2", "relation/3")
    assert (homes.coordinates[:, 0] - 10) * 1e4 == approx([5, 7, 11])
    assert "centre of 4 objects" in " ".join(homes.notes)


def test_a_pbf_file_may_carry_places_on_its_ways_but_no_history(tmp_path):
    town = Map(tmp_path)
    town.way([(0, 0), (30, 0)], ROAD)
    path, history = tmp_path / "ways.osm.pbf", tmp_path / "past.osh.pbf"
    with osmium.SimpleWriter(osmium.io.File(path, "pbf,locations_on_ways=true")) as writer:
        for way in filter(
            lambda one: one.is_way(), osmium.FileProcessor(town.saved()).with_locations()
        ):
            writer.add_way(way)
    assert pctli.read(path).length == approx([30 * EAST])
    with osmium.SimpleWriter(history) as writer:
        osmium.apply(town.path, writer)
    with pytest.raises(InputError, match="history"):
        pctli.read(history)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("<remark> runtime error: Query timed out </remark>", "Overpass did not finish.*timed out"),
        ('<node id="1" lat="0" lon="0">', "line 3"),
        ('<node id="-1" lat="0" lon="0">', "line 3"),
        ('<node id="1" lat="north" lon="0"/>', "north"),
        (f'<way id="1"><center lat="1"/>{tagged(ROAD)}</way>', "lon"),
        (f'<way id="1"><nd ref="5"/>{tagged(HOUSE)}</way>', "no roads.*:buildings"),
    ],
)
def test_a_broken_extract_is_refused_with_its_cause(tmp_path, body, cause):
    with pytest.raises(InputError, match=cause):
        pctli.read(Map(tmp_path).saved(body))


def test_a_plan_is_carried_over_when_the_junctions_are_numbered_anew(tmp_path):
    town = Map(tmp_path)
    for at in range(0, 50, 10):
        town.way([(at, 0), (at + 10, 0)], ROAD)
        town.way([(at, 0), (at, 30), (at + 10, 30)], ROAD)
        for y in (2, 28):
            town.node((at + 5 + y // 10, y), HOUSE)
    options = {"clients": town.path, "sites": pd.DataFrame({"lon": [10], "lat": [-1e-4]})}
    # A plan for dear trenches, on a network with dear cable, is not what a repair would build anew.
    old = pctli.solve(pctli.read(town.saved(), cable_price=0, **options))
    old.save(plan := tmp_path / "plan.json")
    town.way([(0, 0), (-20, 0)], ROAD)
    new = pctli.read(town.saved(), cable_price=0, **options)
    with pytest.raises(pctli.InvalidPlanError):
        pctli.check(new, pctli.read_plan(plan))
    dear = pctli.read(town.path, cable_price=50, **options)
    assert pctli.check(new, pctli.read_plan(plan, dear, repair=True)).cost == approx(old.cost)
    assert pctli.check(new, pctli.solve(dear).plan).cost > 1.02 * old.cost
