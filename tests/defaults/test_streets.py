"""Street maps read with no option given: what the tags say counts, in every format."""

import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd
import pyogrio
import pytest
import shapely
from pytest import approx

import pctli
from pctli import InputError
from tests.geo.drawing import UTM, frame, lines, points
from tests.geo.test_osm import EAST, HOUSE, NORTH, ROAD, Map, box, way_to
from tests.truth import DATA, needs_data

CASES = Path(__file__).parent / "cases"
LAYERS = ["geojson", "gpkg", "shp", "fgb", "wkt", "other_tags", "json", "capitals"]
FORMATS = [*LAYERS, "edges", "graphml"]
#: A way round of 400 m, and a short cut of 200 m.
DETOUR, DIRECT = [(0, 0), (0, 100), (200, 100), (200, 0)], [(0, 0), (200, 0)]
pytestmark = pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")


def case(streets, clients, sites="site.csv", **options):
    return pctli.read(CASES / streets, clients=CASES / clients, sites=CASES / sites, **options)


def cost(instance):
    return pctli.solve(instance).cost


def saved(folder, kind, shapes, rows):
    """Write features with these tags in a format, and return the file's path."""
    table = pd.DataFrame(rows)
    if kind == "other_tags":
        packed = [",".join(f'"{key}"=>"{row[key]}"' for key in row) for row in rows]
        table = pd.DataFrame({"name": "King's Road", "other_tags": packed})
    elif kind == "json":
        table = pd.DataFrame({"tags": map(json.dumps, rows)})
    elif kind == "capitals":
        table = table.rename(columns=str.upper).map(str.upper, na_action="ignore")
    layer = frame(shapes, **table.to_dict("list"))
    if kind in LAYERS and kind != "wkt":
        layer.to_file(path := folder / f"map.{kind if kind in LAYERS[:4] else 'gpkg'}")
        return path
    table["wkt"] = f"SRID={UTM[5:]};" + layer.geometry.to_wkt()
    if kind != "wkt":
        for end, at in (("from", 0), ("to", -1)):
            table[end] = ["{:g} {:g}".format(*shape.coords[at]) for shape in shapes]
    if kind == "graphml":
        graph = nx.MultiGraph()
        for row in table.to_dict("records"):
            graph.add_edge(row["from"], row["to"], **{k: v for k, v in row.items() if v == v})
        nx.write_graphml(graph, path := folder / "map.graphml")
    else:
        table.to_csv(path := folder / "map.csv", index=False)
    return path


def dug(folder, kind, ways, home, **options):
    """Return the length of trench from the origin to a home."""
    path = saved(folder, kind, [shapely.LineString(way) for way, _ in ways], [t for _, t in ways])
    places = {"clients": points(home), "sites": points((0, 0))}
    return cost(pctli.read(path, cable_price=0, **places, **options))


@pytest.mark.parametrize(
    ("files", "options", "expected"),
    [
        (("sheds.osm", "sheds.osm"), {}, 79.79),
        (("sheds.osm", "sheds.osm"), {"skip_outbuildings": False}, 3971.4),
        *(
            ((name, "island.osm", "island_sites.csv"), {"p": 2, "cable_price": 0}, 373.71)
            for name in ("island.osm", "island.geojson")
        ),
        (("motorway.geojson", "motorway_home.csv"), {"cable_price": 0}, 2271.44),
        (("motorway.osm", "motorway_home.csv"), {"cable_price": 0}, 2271.44),
        (("bridge.osm", "bridge_home.csv"), {"cable_price": 0}, 2403),
    ],
)
def test_the_cases(files, options, expected):
    assert cost(case(*files, **options)) == approx(expected, rel=2e-4)


def test_a_drop_cuts_a_motorway_only_where_that_is_allowed():
    with pytest.raises(InputError, match=r"1 drop must cut .*to '3'; --allow-crossing"):
        case("cut.osm", "cut.osm")
    allowed = case("cut.osm", "cut.osm", cable_price=0, allow_crossing=True)
    assert cost(allowed) == approx(2 + 504 + 103.3, abs=0.1)


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize(
    ("tags", "length"),
    [
        ({"highway": "primary", "tunnel": "yes"}, 200),
        ({"highway": "track", "abandoned:highway": "primary"}, 200),
        ({"highway": "motorway"}, 400),
        ({"highway": "demolished"}, 400),
        ({"highway": "service", "abandoned": "yes"}, 400),
        ({"razed:highway": "service"}, 400),
        ({"dismantled:highway": "service"}, 400),
        ({"waterway": "river"}, 400),
    ],
)
def test_only_roads_that_may_be_dug_are(tmp_path, kind, tags, length):
    assert dug(tmp_path, kind, [(DETOUR, ROAD), (DIRECT, tags)], (200, 0)) == approx(length, 1e-4)


@pytest.mark.parametrize("kind", ["gpkg", "other_tags", "edges", "graphml"])
def test_a_motorway_is_dug_when_it_is_named(tmp_path, kind):
    ways = [(DETOUR, ROAD), (DIRECT, {"highway": "motorway"})]
    assert dug(tmp_path, kind, ways, (200, 0), roads=["motorway"]) == approx(200, 1e-4)
    with pytest.raises(InputError, match="none of its roads may be dug: 1 motorway; --roads"):
        dug(tmp_path, kind, ways[1:], (200, 0))


@pytest.mark.parametrize("state", ["demolished", "dismantled", "removed", "razed", "proposed"])
def test_a_road_that_is_gone_is_neither_dug_nor_in_the_way(tmp_path, state):
    town = Map(tmp_path)
    town.way([(0, 0), (0, 10), (20, 10)], ROAD)
    town.way([(0, 0), (2000, 0)], {"highway": state})
    assert way_to(town.saved(), (20, -5)) == approx(20 * EAST + 25 * NORTH)


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize(
    ("tags", "length"),
    [
        ({"tunnel": "yes"}, 100 + 120 + 90),
        ({"bridge": "viaduct"}, 100 + 120 + 90),
        ({"layer": "-1"}, 100 + 120 + 90),
        ({"bridge": "no", "layer": "0", "location": "north"}, 120 + 10),
    ],
)
def test_a_drop_ends_on_the_ground(tmp_path, kind, tags, length):
    ways = [([(0, 0), (0, 100), (200, 100)], ROAD), (DIRECT, ROAD | tags)]
    assert dug(tmp_path, kind, ways, (120, 10)) == approx(length, 1e-4)


@pytest.mark.parametrize("kind", FORMATS)
def test_a_motorway_shuts_a_home_in_unless_it_is_on_a_bridge(tmp_path, kind):
    across, motorway = [(-20_000, 50), (20_000, 50)], {"highway": "motorway"}
    with pytest.raises(InputError, match="'client-1'; --allow-crossing"):
        dug(tmp_path, kind, [(DIRECT, ROAD), (across, motorway)], (100, 80))
    (other := tmp_path / "other").mkdir()
    raised = [(DIRECT, ROAD), (across, motorway | {"bridge": "yes"})]
    assert dug(other, kind, raised, (100, 80)) == approx(180, 1e-4)


@pytest.mark.parametrize(
    ("columns", "length"),
    [
        ({"fclass": ["residential", "motorway"]}, 310),
        ({"fclass": ["service"] * 2, "tunnel": ["F", "T"], "layer": [0, 0]}, 310),
        ({"fclass": ["service"] * 2, "tunnel": ["F", "F"], "layer": [0, 0]}, 130),
        ({"highway": ["service"] * 2, "bridge": [False, True]}, 310),
        ({"highway": ["service"] * 2, "layer": [None, 1.0]}, 310),
        ({"highway": ["service", "['trunk', 'motorway']"]}, 310),
        ({"bridge": [None, "yes"], "osmid": ["1", "[2, 3]"]}, 130),
        ({"highway": ["service"] * 2, "layer": ["roads 1", "roads 2"]}, 130),
        ({"highway": ["yes", "no"]}, 130),
        ({"layer": [1, 2], "level": [3, 4], "proposed": ["yes"] * 2}, 130),
    ],
)
def test_other_programs_spellings_count_and_lookalikes_do_not(columns, length):
    streets = lines([(0, 0), (0, 100), (200, 100)], DIRECT, **columns)
    network = pctli.from_streets(streets, points((120, 10)), points((0, 0)), cable_price=0)
    assert cost(network) == approx(length, 1e-4)


def test_a_motorway_s_own_nodes_are_no_clients():
    edges = {"from": [*"abc"], "to": [*"bcd"], "length": [1, 2, 4]}
    network = pctli.from_edges(edges | {"highway": ["service", "service", "motorway"]})
    assert [network.ids[node] for node in network.clients] == [*"abc"]
    assert cost(network) == 6


@pytest.mark.parametrize("kind", ["geojson", "shp", "other_tags"])
@pytest.mark.parametrize(
    ("below", "above", "gap", "is_joined"),
    [
        ({}, {}, 0.3, True),
        ({}, {"bridge": "yes"}, 0.3, False),
        ({"tunnel": "yes"}, {"bridge": "yes"}, 0.3, False),
        ({"bridge": "yes", "layer": "1"}, {"bridge": "yes", "layer": "2"}, 0.3, False),
        ({"bridge": "yes", "layer": "1"}, {"bridge": "yes"}, 0.3, True),
        ({}, {"bridge": "yes"}, 0, True),
    ],
)
def test_a_gap_is_closed_only_on_one_level(tmp_path, kind, below, above, gap, is_joined):
    ways = [
        ([(0, 0), (50, 0)], ROAD),
        ([(50, 0), (100, 0)], ROAD | below),
        ([(100 + gap, 0), (150, 0)], ROAD | above),
        ([(150, 0), (200, 0)], ROAD),
        (DETOUR, ROAD),
    ]
    assert dug(tmp_path, kind, ways, (200, 0)) == approx(200 if is_joined else 400, 1e-4)


def test_no_drop_ends_on_a_gap_in_a_tunnel(tmp_path):
    tunnel = ROAD | {"tunnel": "yes"}
    ways = [(DETOUR, ROAD), ([(0, 0), (90, 0)], tunnel), ([(90.3, 0), (200, 0)], tunnel)]
    assert dug(tmp_path, "gpkg", ways, (90, 5)) == approx(95, 1e-4)


def hamlet(folder, north):
    """A long street with a house, and a short one to the north with another."""
    town = Map(folder)
    town.way([(0, 0), (500, 0)], ROAD)
    town.way([(0, north), (10, north)], ROAD)
    town.node((5, 1), HOUSE)
    town.node((10, north + 1), HOUSE)
    return town


def sites_at(*places):
    return pd.DataFrame([{"lon": 10 + x / 1e4, "lat": y / 1e4, "opening": 1} for x, y in places])


def test_a_small_piece_is_kept_for_a_site_with_clients(tmp_path):
    path = hamlet(tmp_path, 20).saved()
    both = pctli.read(path, clients=path, sites=sites_at((0, 0), (0, 20)), cable_price=0)
    assert cost(both) == approx(2 + 15 * EAST + 2 * NORTH)
    one = pctli.read(path, clients=path, sites=sites_at((0, 0)), cable_price=0)
    assert cost(one) == approx(1 + 10 * EAST + 22 * NORTH)
    assert len(pctli.read(path, sites=sites_at((0, 0), (0, 20))).clients) == 4


def test_a_site_s_piece_is_kept_for_the_clients_of_a_stray_beside_it(tmp_path):
    town = hamlet(tmp_path, 300)
    town.way([(0, 295), (10, 295)], ROAD)
    sites = sites_at((0, 0), (0, 295))
    network = pctli.read(town.saved(), clients=town.path, sites=sites, cable_price=0)
    assert cost(network) == approx(2 + 15 * EAST + 7 * NORTH)


def test_a_far_hamlet_with_no_site_is_asked_about(tmp_path):
    path = hamlet(tmp_path, 300).saved()
    options = {"clients": path, "sites": sites_at((0, 0)), "cable_price": 0}
    with pytest.raises(InputError, match=r"no site reaches 1 client.*--largest-piece"):
        pctli.read(path, **options)
    assert cost(pctli.read(path, largest_piece=True, **options)) == approx(
        1 + 10 * EAST + 302 * NORTH
    )


BUILDINGS = {
    "house": HOUSE,
    "was a barn": HOUSE | {"was:building": "barn"},
    "no ruin": HOUSE | {"ruins": "no"},
    "shed": {"building": "shed"},
    "ruin": {"building": "yes", "ruins": "yes"},
    "castle": {"building": "yes", "historic": "ruins"},
    "left": HOUSE | {"abandoned": "yes"},
    "razed": {"building": "yes", "razed:building": "house"},
    "gone": {"demolished:building": "yes"},
}


@pytest.mark.parametrize("kind", [*LAYERS, "osm", "table"])
def test_sheds_and_ruins_are_no_clients(tmp_path, kind):
    rows, places = list(BUILDINGS.values()), [(20 * at, 10) for at in range(len(BUILDINGS))]
    if kind == "osm":
        town = Map(tmp_path)
        for (x, y), tags in zip(places, rows, strict=True):
            town.way(box(x, y, 2, 2), tags)
        assert len(town.buildings().clients) == 3
        return
    homes = saved(tmp_path, "wkt" if kind == "table" else kind, shapely.points(places), rows)
    if kind == "table":
        homes = pd.DataFrame(rows).assign(x=points(*places).geometry.x, y=5_400_010)
    for skip, clients, length in ((None, 3, 40), (True, 3, 40), (False, 9, 160)):
        options = {"cable_price": 0, "skip_outbuildings": skip}
        network = pctli.from_streets(lines(DIRECT), homes, points((0, 0)), **options)
        assert cost(network) == approx(length + 10 * clients, 1e-4)


def test_a_shed_with_a_demand_is_a_client_and_one_with_a_price_a_candidate():
    columns = {"id": [*"abcd"], "building": ["house", "shed", "shed", "shed"]}
    columns |= {"demand": [1, 2, None, None], "opening": [None, None, 5, None]}
    homes = points((0, 5), (10, 5), (20, 5), (30, 5), **columns)

    def read(**options):
        network = pctli.from_streets(lines(DIRECT), homes, **options)
        return [[network.ids[n] for n in nodes] for nodes in (network.clients, network.candidates)]

    assert read() == [[*"ab"], ["c"]]
    assert read(skip_outbuildings=True) == [["a"], ["c"]]
    with pytest.raises(InputError, match=r"only 2 sheds.*--keep-outbuildings"):
        pctli.from_streets(lines(DIRECT), homes[2:].drop(columns="opening"))


def test_a_point_on_a_building_is_asked_about():
    shapes = [*(shapely.box(x, 10, x + 10, 20) for x in (0, 20, 40, 60)), shapely.Point(5, 15)]
    with pytest.raises(InputError, match="feature 5 is a point on the area of feature 1"):
        pctli.from_streets(lines(DIRECT), frame(shapes))
    assert len(pctli.from_streets(lines(DIRECT), frame(shapes, demand=[1] * 5)).clients) == 5


def test_streets_that_look_like_degrees_are_asked_about(tmp_path):
    line = {"type": "LineString", "coordinates": [[10.1, 50.1], [13.1, 54.1]]}
    (table := tmp_path / "streets.csv").write_text(f'wkt\n"{shapely.geometry.shape(line)}"')
    (document := tmp_path / "streets.geojson").write_text(json.dumps(line))
    with pytest.raises(InputError, match=r"look like degrees.*--crs plain"):
        pctli.read(table)
    for path in (table, document):
        assert pctli.read(path, crs="plain").length == approx([5])


def test_an_extract_s_notes_name_no_folder_and_its_capacity_is_no_limit(tmp_path):
    town = Map(tmp_path)
    town.way([(0, 0), (20, 0)], ROAD | {"capacity": "1"})
    town.node((20, 1), HOUSE | {"capacity": "300"})
    network = pctli.read(town.saved(), clients=town.path)
    assert len(network.clients) == 1 and network.max_demand is network.max_cables is None
    assert "map.osm" in (notes := " ".join(network.notes)) and tmp_path.name not in notes


def test_an_id_keeps_its_last_digit():
    assert "9007199254740993" in pctli.read(CASES / "bigids.gpkg").ids


@pytest.mark.parametrize("kind", ["gpkg", "shp", "fgb", "geojson", "geojsonl"])
@pytest.mark.parametrize("big", [2**53 + 1, -(2**53) - 1, 2**63 - 1])
def test_big_ids_beside_a_null_are_kept(tmp_path, kind, big):
    ids = pd.array([7, None, big], "Int64")
    homes = points((0, 0), (10, 0), (20, 0), **{"id": ids, "a parcel": ids[::-1]})
    pyogrio.write_dataframe(homes, path := tmp_path / f"homes.{kind}")
    network = pctli.read(path)
    parcels = dict(zip(network.ids, network.node_tags.values("a parcel"), strict=True))
    assert (parcels["7"], parcels[str(big)]) == (str(big), 7)


def test_only_openstreetmap_s_files_need_osmium():
    code = (
        "import sys; sys.modules['osmium'] = None; import pctli\n"
        "print(len(pctli.read('motorway.geojson').clients)); pctli.read('motorway.osm')"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=CASES, capture_output=True, text=True)
    assert done.stdout == "2\n" and "with osmium needs the geo extra" in done.stderr


@needs_data
def test_the_town_s_extract_needs_no_option_and_its_package_keeps_its_garages():
    streets = DATA / "streets"
    extract, sites = streets / "finnish_town.osm.pbf", streets / "finnish_town_cabinets.csv"
    assert len(pctli.read(extract, clients=extract, sites=sites).clients) == 2214
    package = streets / "finnish_town.gpkg"
    options = {"clients": f"{package}:buildings", "sites": sites, "columns": {"demand": "homes"}}
    assert len(pctli.read(f"{package}:roads", **options).clients) == 1398
