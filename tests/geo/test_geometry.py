"""Geometry as GIS programs export it, and the costs that a street layer states."""

import math
import struct

import pytest
import shapely
from pytest import approx

import pctli
from pctli import InputError
from tests.geo.drawing import depot, homes, lines, points, tee

ARC = struct.pack("<BII6d", 1, 8, 3, 0, 0, 100, 100, 0, 200).hex()
PLACED = shapely.set_srid(shapely.LineString([(10, 0, 5), (10.01, 0, 9)]), 4326)


def table(tmp_path, header, *cells):
    (path := tmp_path / "shapes.csv").write_text("\n".join([header, *cells, ""]))
    return path


@pytest.mark.parametrize(
    ("cell", "length"),
    [
        ("LINESTRING M (0 0 7,300 400 900)", 500),
        ("LINESTRINGM(0 0 7,300 400 900)", 500),
        ("MULTILINESTRING ZM ((0 0 1 7,300 0 1 8),(300 0 1 8,300 400 1 9))", 700),
        ("COMPOUNDCURVE ((-50 0,0 0),CIRCULARSTRING (0 0,100 100,0 200))", 50 + 100 * math.pi),
        ("MULTICURVE Z (CIRCULARSTRING Z (0 0 1,100 100 1,0 200 1))", 100 * math.pi),
        (ARC, 100 * math.pi),
        (shapely.to_wkb(PLACED, hex=True, include_srid=True), 1113.195),
        ("\\x" + shapely.to_wkb(PLACED, byte_order=0, include_srid=True).hex(), 1113.195),
    ],
)
def test_a_line_has_its_length_as_a_street_and_as_a_link(tmp_path, cell, length):
    assert pctli.read(table(tmp_path, "geom", f'"{cell}"')).length.sum() == approx(length, 2e-5)
    links = table(tmp_path, "from,to,geom", f'a,b,"{cell}"')
    assert pctli.read(links).length == approx([length], 2e-5)


@pytest.mark.parametrize(
    ("cells", "length"),
    [
        (("POINT ZM (0 0 0 7)", "POINT ZM (3 4 12 900)"), 13),
        (("POINT (0 0 0 7)", "POINT (3 4 12 900)"), 13),
        (("POINT (0 0)", shapely.Point(3, 4).wkb_hex), 5),
        (("POINT (0 0)", '"CURVEPOLYGON (CIRCULARSTRING (290 400,310 400,290 400))"'), 500),
    ],
)
def test_a_measure_is_no_height_and_a_round_building_has_a_centre(tmp_path, cells, length):
    assert pctli.read(table(tmp_path, "wkt", *cells)).length == approx([length])


DEEP = "GEOMETRYCOLLECTION (" * 60_000 + "POINT (1 2)" + ")" * 60_000


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (DEEP, "maximum of 100 levels"),
        ("010700000001000000" * 60_000 + shapely.Point(1, 2).wkb_hex, "line 2"),
        ("LINESTRING (0 0,300 0,300 4", "line 2"),
        (ARC[:-6], "line 2"),
    ],
    ids=["deep text", "deep binary", "cut text", "cut binary"],
)
@pytest.mark.parametrize(("header", "kind"), [("a,b,wkt", None), ("from,to,wkt", "edges")])
def test_geometry_that_is_too_deep_or_cut_short_is_refused(tmp_path, header, kind, cell, cause):
    with pytest.raises(InputError, match=cause):
        pctli.read(table(tmp_path, header, f'a,b,"{cell}"'), format=kind)


def test_kml_that_is_too_deep_is_refused(tmp_path):
    nested = "<MultiGeometry>" * 60_000 + "</MultiGeometry>" * 60_000
    (tmp_path / "deep.kml").write_text(f"<kml><Placemark>{nested}</Placemark></kml>")
    with pytest.raises(InputError):
        pctli.read(tmp_path / "deep.kml")


@pytest.mark.parametrize(
    ("stated", "encoding"),
    [("65001", "utf-8"), ("\ufeff65001\r\n", "utf-8"), ("UTF-8", "utf-8"), ("ANSI 1252", "cp1252")],
)
def test_a_code_page_names_the_encoding(tmp_path, stated, encoding):
    homes().to_file(tmp_path / "homes.shp", encoding=encoding)
    (tmp_path / "homes.cpg").write_text(stated, "utf-8")
    assert pctli.read(tmp_path / "homes.shp").ids == ("007", "Zoë")


@pytest.mark.parametrize(
    ("columns", "options", "expected"),
    [
        ({"trench_cost": [1000, 500]}, {}, 1000 / 2 + 500),
        ({"trench_cos": ["1 000 €", "500 €"]}, {}, 1000 / 2 + 500),
        ({"price": [1000, 500]}, {"columns": {"trench": "price"}}, 1000 / 2 + 500),
        ({"trench (EUR/km)": [2000, 500]}, {}, 200 + 50),
        ({"trench": [1000, 500], "f": [2, 0]}, {"trench_factor": "f"}, 1000),
        ({"eur_km": [2000, 500]}, {"trench_factor": "eur_km"}, 200 + 50),
        ({"trench_cost": [1000, None]}, {"trench_price": 3}, 600),
        ({"trench": ["yes", "open"]}, {}, 200),
    ],
)
def test_a_street_s_own_cost_is_shared_along_it(columns, options, expected):
    streets = lines([(0, 0), (200, 0)], [(100, 0), (100, 100)], **columns)
    network = pctli.from_streets(
        streets, points((100, 100)), points((0, 0)), cable_price=0, **options
    )
    assert pctli.solve(network).cost == approx(expected, rel=1e-5)
    assert repr(next(iter(columns))) in " ".join(network.notes)


def test_a_street_without_the_cost_that_others_have_is_refused():
    with pytest.raises(InputError, match=r"feature 2, column 'cable_cost'.*--cable-price"):
        pctli.from_streets(tee(cable_cost=[5, None]), homes(), depot())
