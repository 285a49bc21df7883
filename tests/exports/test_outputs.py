import csv
import json
import math
import sys
from xml.etree import ElementTree

import geopandas
import numpy as np
import openpyxl
import pyproj
import pytest
from PIL import Image
from pytest import approx

import pctli
from pctli import InputError
from pctli.io.exports import EXTENSIONS, bill_of_materials, check_target, picture
from tests.geo.drawing import UTM, depot, homes, lines, points, tee
from tests.marks import warnings_are_errors
from tests.truth import random_instance, seven_nodes

NAMES = [
    "=1+1",
    "+A1",
    "-2+3",
    "@SUM(1)",
    " =1",
    "#N/A",
    "</script>",
    r"$\oops$",
    'a,"b"\nc',
    "007",
    "東京",
]


def solved(instance):
    return pctli.solve(instance, "mod-prim")


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def bent():
    """The street runs towards the depot, so its trench runs against it."""
    street = lines([(100, 100), (100, 50), (60, 20), (60, 0), (0, 0)])
    clients = points((110, 100), (100, 130), id=["a", "b"], demand=[2, 3])
    return solved(pctli.from_streets(street, clients, depot(opening=[7]), trench_price=10))


@pytest.fixture(scope="module")
def oddly_named():
    clients = points(*[(10 * n, 5) for n in range(len(NAMES))])
    instance = pctli.from_streets(tee(), clients, depot())
    ids = [*instance.ids[: -len(NAMES) - 1], *NAMES, "=2+2"]
    return solved(instance.replace(ids=ids, labels=[f"{name}\a" for name in ids], name="=3+3"))


def test_the_bill_of_a_plan_worked_out_by_hand(bent):
    bill = bill_of_materials(bent)
    assert bill.facilities.set_index("facility").loc["depot"].to_dict() == approx(
        {"clients": 2, "demand": 5, "trench_length": 240, "cable_length": 1110}
        | {"opening_cost": 7, "trench_cost": 2400, "cable_cost": 1110, "cost": 3517},
        rel=1e-5,
    )
    assert list(bill.clients["cable_length"]) == approx([2 * 210, 3 * 230], rel=1e-5)


@pytest.mark.parametrize("seed", range(40))
def test_totals_equal_the_plans_cost(seed, tmp_path):
    instance = random_instance(seed, 12, 40)
    result = solved(instance.replace(length=instance.cable, p=None, exactly=False))
    if result.plan is None:
        with pytest.raises(InputError, match="no plan"):
            result.save(tmp_path / "bill.csv")
        return
    result.save(tmp_path / "bill.csv")
    rows = rows_of(tmp_path / "bill.csv")

    def total(kind, column):
        return math.fsum(float(row[column]) for row in rows if row["kind"] == kind)

    for kind in ("facility", "total"):
        assert total(kind, "cost") == approx(result.cost, 1e-12, 0)
        assert total(kind, "clients") == len(instance.clients)
    assert total("client", "cable_length") == approx(result.breakdown.cable, 1e-12, 0)


def test_the_workbook_holds_numbers_that_add_up(bent, tmp_path):
    bent.save(tmp_path / "bill.XLSX")
    book = openpyxl.load_workbook(tmp_path / "bill.XLSX")
    header, facility, total = book["Facilities"].values
    assert facility[header.index("cost")] == total[header.index("cost")] == approx(bent.cost)
    assert [row[:3] for row in book["Clients"].values][1:] == [("a", "depot", 2), ("b", "depot", 3)]


@pytest.mark.parametrize("name", ["plan.geojson", "plan.gpkg"])
def test_trenches_follow_the_street_away_from_the_facility(bent, tmp_path, name):
    bent.save(tmp_path / name)
    layer = {"layer": "trenches"} if name.endswith("gpkg") else {"where": "kind = 'trench'"}
    trenches = geopandas.read_file(tmp_path / name, **layer)
    assert trenches.crs == (UTM if name.endswith("gpkg") else "EPSG:4326")
    measured = map(pyproj.Geod(ellps="WGS84").geometry_length, trenches.to_crs(4326).geometry)
    assert list(measured) == approx(list(trenches["length"]), abs=1e-3)
    assert sorted(trenches["cables"]) == [2, 3, 5, 5]
    assert set(trenches["facility"]) == {"depot"}
    starts = bent.instance.coordinates[[bent.instance.index[node] for node in trenches["from"]]]
    assert [line.coords[0] for line in trenches.to_crs(UTM).geometry] == approx(starts, abs=1e-3)


def test_plain_coordinates_are_not_passed_off_as_degrees(tmp_path):
    places = np.arange(21).reshape(7, 3)
    solved(seven_nodes(1).replace(coordinates=places)).save(tmp_path / "plan.geojson")
    document = json.loads((tmp_path / "plan.geojson").read_text())
    assert document["crs"] is None
    assert document["features"][-1]["geometry"]["coordinates"] == [18, 19, 20]


def test_names_stay_text_in_spreadsheets(oddly_named, tmp_path):
    oddly_named.save(tmp_path / "bill.csv")
    written = [row["client"] for row in rows_of(tmp_path / "bill.csv") if row["client"]]
    assert written == [f"'{name}" for name in NAMES[:5]] + NAMES[5:]
    oddly_named.save(tmp_path / "bill.xlsx")
    book = openpyxl.load_workbook(tmp_path / "bill.xlsx")
    assert [row[0] for row in book["Clients"].values][1:] == NAMES
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


@warnings_are_errors
@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_output_takes_odd_names_and_plans_with_no_trench(oddly_named, tmp_path, extension):
    lone = pctli.Instance(
        ids="a", demand=1, opening=0, tail=[], head=[], trench=[], cable=[], coordinates=[[1, 2, 3]]
    )
    for result in (oddly_named, solved(lone), solved(lone.replace(demand=0))):
        result.save(path := tmp_path / f"plan{extension}")
        assert path.stat().st_size > 50
        assert list(tmp_path.iterdir()) == [path]


def test_pictures_are_images_and_repeat_exactly(tmp_path):
    result = solved(seven_nodes(1).replace(ids=NAMES[3:10]))
    for name in ("a.png", "a.svg", "b.svg"):
        result.save(tmp_path / name)
    assert (0x00, 0x72, 0xB2) in {
        c for _, c in Image.open(tmp_path / "a.png").convert("RGB").getcolors(10**6)
    }
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_a_failed_write_leaves_the_older_file(bent, tmp_path, monkeypatch):
    def fail(_, path):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(picture, "write_picture", fail)
    (path := tmp_path / "plan.png").write_text("older")
    with pytest.raises(InputError, match="No space left"):
        bent.save(path)
    assert [one.read_text() for one in tmp_path.iterdir()] == ["older"]


def test_a_target_that_cannot_work_is_refused_before_solving(tmp_path, monkeypatch):
    (tmp_path / "folder.csv").mkdir()
    for name, message in {
        "plan.pdf": "must end in one of .json",
        "plan.geojson": "no coordinates",
        "nowhere/plan.json": "folder does not exist",
        "folder.csv": "not a plain file",
    }.items():
        with pytest.raises(InputError, match=message):
            check_target(seven_nodes(1), tmp_path / name)
    instance = pctli.from_streets(homes())
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r"\.\[geo\]"):
        check_target(instance, tmp_path / "plan.gpkg")
