"""Small files as planners have them, each with the cost worked out by hand."""

import json
import zipfile
from pathlib import Path

import pytest
from pytest import approx

import pctli
from pctli import InputError

EAST, NORTH = 111_319.49, 110_574.27  # metres in a degree on the equator


@pytest.fixture(autouse=True)
def in_samples(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "samples/planners")


def cost(path, **options):
    return pctli.solve(pctli.read(path, cable_price=0, **options)).cost


def notes(path, **options):
    return " ".join(pctli.read(path, **options).notes)


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("road.geojson", {"clients": "house.csv", "sites": "cut_opening.zip"}, 900),
        ("split_dms.csv", {}, 4638.31),
        ("side_column.csv", {}, 3339.58),
        ("farm_area.geojson", {}, 400),
        ("farm_outline.geojson", {}, 400),
        ("roundabout.geojson", {"clients": "end_house.csv", "sites": "end_site.csv"}, 204),
        ("one_file.geojson", {"clients": "one_file.geojson"}, 230),
        ("survey.csv", {}, 3339.58),
        ("names_only.csv", {"facilities": ["Hub"]}, 700),
        ("xy_deg.csv", {}, 779_236.4),
        ("km_grid.csv", {"crs": "EPSG:32632"}, 2000.8),
        ("proj_line.csv", {}, 1000.4),
        ("overpass.geojson", {}, 1113.19),
        ("lost_degree_sign.csv", {}, 2226.39),
        ("dms_blanks.csv", {}, 1855.32),
        ("poles.kml", {}, 2226.39),
        ("streets.osm", {}, 1113.19),
        ("wkt_streets.csv", {}, 700),
        ("no_header.txt", {"columns": {"x": "1", "y": "2"}}, 700),
        ("one_way.vrp", {}, 8),
    ],
)
def test_a_clear_file_gives_its_cost(name, options, expected):
    assert cost(name, **options) == approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("wkt_degrees.csv", {}, "look like degrees.*--crs"),
        ("no_fix.csv", {}, r"line 4.*\(0, 0\)"),
        ("layout.yaml", {}, "YAML, which pctli does not read"),
        ("street.geojson", {"clients": "holes.geojson", "sites": "site.csv"}, "--skip-empty"),
    ],
)
def test_an_unclear_file_is_refused_with_the_way_on(name, options, cause):
    with pytest.raises(InputError, match=cause):
        pctli.read(name, **options)


def test_the_notes_tell_what_might_change_the_answer(saved):
    assert "no geometry" in notes("street.geojson", clients="holes.geojson", skip_empty=True)
    assert "--column demand=Population" in notes(saved("x,y,Population\n0,0,2\n1,0,3\n"))


def test_a_header_may_hold_the_hemisphere():
    assert pctli.read("side_header.csv").coordinates[0].tolist() == [-45, -20]


@pytest.mark.parametrize(
    "spelling",
    [
        "70.5 W",
        "W70.5",
        "-70.5°",
        "70°30'W",
        "70 30 00 W",
        "70:30:00W",
        "70d30m0s west",
        "70Â°30'W",
    ],
)
def test_an_angle_reads_the_same_in_any_spelling(saved, spelling):
    assert pctli.read(saved(f"lon;lat\n{spelling};1\n")).coordinates[0].tolist() == [-70.5, 1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",a,b,c\na,0,3,9\nb,3,0,4\nc,9,4,0\n", 7),
        ("km;c;a;b\na;9;;3,5\nb;4;3,5;\nc;;9;4\n", 7.5),
        (",a,b,c\na,0,,\nb,3,0,\nc,9,4,0\n", 7),
        (",a,b,c\na,0,3,9\nb,8,0,4\nc,1,7,0\n", 4),
        ('WKT\n"SRID=4326;LINESTRING(0 0,0.01 0)"\n', EAST / 100),
        ('WKT\n"MULTILINESTRING Z ((0 0 5,300 0 9),(300 0 9,300 400 1))"\n', 700),
        ('id,wkt\na,"POLYGON((0 0,2 0,2 2,0 2,0 0))"\nb,POINT(301 1)\n', 300),
    ],
)
def test_matrices_and_well_known_text_are_tables(saved, text, expected):
    assert cost(saved(text)) == approx(expected)


@pytest.mark.parametrize(
    "text",
    ["0,3,9\n3,0,4\n9,4,0\n", "a,b,c\n0,3,9\n3,0,4\n9,4,0\n", ",a,b\nA,0,3\nB,3,0\n"],
)
def test_a_matrix_s_first_distances_are_not_taken_for_labels(saved, text):
    with pytest.raises(InputError, match="matrix the same labels"):
        pctli.read(saved(text))


def test_a_link_with_no_length_is_measured(saved):
    nodes = saved("node_id,x_coord,y_coord\n1,0,0\n2,300,0\n3,300,400\n", "node.csv")
    links = saved("link_id,from_node_id,to_node_id,length\n1,1,2,310\n2,2,3,\n", "link.csv")
    assert cost(links, nodes=nodes) == 710


def test_positions_of_any_size_may_be_mixed_on_lines_of_their_own(saved):
    courses = [[0, 0], [0.01, 0, 7]], [[0.01, 0, 7, 2], [0.01, 0.01]]
    features = [
        json.dumps({"type": "Feature", "geometry": {"type": "LineString", "coordinates": course}})
        for course in courses
    ]
    for text in (
        '{"type": "FeatureCollection", "features": [' + ",".join(features) + "]}",
        "\r\n".join(features),
        "".join(f"\x1e{feature}\n" for feature in features),
    ):
        assert cost(saved(text)) == approx((EAST + NORTH) / 100)


def test_a_kmz_file_is_its_main_document(tmp_path):
    with zipfile.ZipFile(tmp_path / "poles.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("files/legend.kml", "<kml/>")
        archive.write("poles.kml", "doc.kml")
    assert cost(tmp_path / "poles.kmz") == cost("poles.kml")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PAR1\x15\x04\0\x81", "Parquet.*to_csv"),
        ('<?xml version="1.0"?><gpx><wpt lat="1" lon="2"/></gpx>', "GPX.*ogr2ogr"),
        ("0\nSECTION\n2\nHEADER\n", "DXF.*ogr2ogr"),
        ('{"type": "Topology", "objects": {}}', "TopoJSON"),
    ],
)
def test_a_format_that_is_not_read_is_named(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        pctli.read(saved(content))
