"""Plans that went through a GIS, and come back to be checked or improved."""

import json

import geopandas
import pandas as pd
import pytest
import shapely
from pytest import approx

import pctli
from pctli import InvalidPlanError
from pctli.cli import main
from pctli.io.streets.town import write_town
from tests.geo.drawing import UTM, depot, homes, lines, points, tee

AROUND = [(0, 0), (0, 50), (100, 50), (100, 0)]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    write_town(folder := tmp_path_factory.mktemp("town"))
    places = {"clients": folder / "buildings.gpkg", "sites": folder / "sites.csv"}
    instance = pctli.read(folder / "streets.geojson", **places, p=3, ratio=0.05)
    return folder, pctli.solve(instance, "mod-prim")


def exported(result, path):
    result.save(path)
    return geopandas.read_file(path)


def cost_of(drawing, instance, path, **options):
    drawing.to_file(path)
    return pctli.check(instance, pctli.read_plan(path, instance, **options)).cost


@pytest.mark.parametrize("name", ["plan.geojson", "plan.gpkg"])
def test_our_own_geodata_is_the_same_plan(town, tmp_path, name):
    _, result = town
    result.save(tmp_path / name)
    plan = pctli.read_plan(tmp_path / name, result.instance)
    assert set(plan.trenches) == set(result.plan.trenches)
    assert set(plan.facilities) == set(result.plan.facilities)


@pytest.mark.parametrize("crs", [4326, 3857])
def test_geometry_alone_is_enough_in_any_order_and_direction(town, tmp_path, crs):
    _, result = town
    drawing = exported(result, tmp_path / "plan.geojson").query("kind != 'client'")
    drawing = drawing.geometry.sample(frac=1, random_state=0).reverse().to_crs(crs)
    assert cost_of(drawing, result.instance, tmp_path / "new.geojson") == approx(result.cost)


@pytest.fixture
def block(tmp_path):
    """A plan along one side of a block, as it is drawn."""
    instance = pctli.from_streets(lines([(0, 0), (100, 0)], AROUND), points((110, 0)), depot())
    return instance, exported(pctli.solve(instance), tmp_path / "plan.geojson").to_crs(UTM)


def test_a_trench_may_be_drawn_along_another_street(block, tmp_path):
    instance, drawing = block
    edited = pd.concat([drawing[drawing.geometry.length < 99], lines(AROUND[::-1])])
    assert cost_of(edited, instance, tmp_path / "new.geojson") == approx(2 * 230, rel=1e-5)


@pytest.mark.parametrize(
    ("course", "cause"),
    [
        (AROUND, "closes a loop"),
        ([(0, 0), (50, 25), (100, 0)], "does not follow a street"),
        ([(0, 0), (40, 30)], "ends at .* no node"),
    ],
)
def test_the_feature_that_does_not_fit_is_named(block, tmp_path, course, cause):
    instance, drawing = block
    with pytest.raises(InvalidPlanError, match=f"feature {len(drawing) + 1} {cause}"):
        cost_of(pd.concat([drawing, lines(course)]), instance, tmp_path / "new.geojson")


@pytest.mark.parametrize("name", ["plan.json", "plan.gpkg"])
def test_a_repair_keeps_the_old_trenches_after_clients_change(town, tmp_path, name):
    folder, old = town
    old.save(tmp_path / name)
    buildings = geopandas.read_file(folder / "buildings.gpkg")
    added = buildings.tail(3).assign(id=list("xyz"), geometry=lambda rows: rows.translate(4, 4))
    clients = pd.concat([buildings[5:], added])
    instance = pctli.from_streets(
        folder / "streets.geojson", clients, folder / "sites.csv", p=3, ratio=0.05
    )
    with pytest.raises(InvalidPlanError):
        pctli.check(instance, pctli.read_plan(tmp_path / name, instance))
    plan = pctli.read_plan(tmp_path / name, instance, repair=True)
    assert set(plan.facilities) == set(old.plan.facilities)
    assert pctli.check(instance, plan).cost == approx(old.cost, rel=0.05)


def test_check_writes_any_output_for_an_edited_plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, layer in (("s", tee()), ("c", homes()), ("d", depot())):
        layer.to_file(f"{name}.gpkg")
    network = "s.gpkg --clients c.gpkg --sites d.gpkg"
    for line in (
        f"solve {network} -o plan.gpkg",
        f"check {network} plan.gpkg --trench-price 2 --cable-price 0 -o bill.xlsx -o plan.json",
        f"solve {network} --start plan.gpkg",
    ):
        with pytest.raises(SystemExit, match="0"):
            main(line.split())
    summary = pd.read_excel("bill.xlsx", "Summary").set_index("item")["value"]
    assert summary["cost"] == approx(2 * 270, rel=1e-5)
    assert "--trench-price 2" in summary["command"]


def test_a_line_is_cut_at_the_antimeridian_and_read_back(tmp_path):
    instance = pctli.from_points([(179.99, -17), (-179.99, -17.02)], crs="EPSG:4326")
    (result := pctli.solve(instance)).save(path := tmp_path / "plan.geojson")
    shapes = [
        shapely.geometry.shape(feature["geometry"])
        for feature in json.loads(path.read_text())["features"]
    ]
    (trench,) = (shape for shape in shapes if shape.length)
    assert trench.length == approx(0.02 * 2**0.5, rel=1e-3)
    assert abs(shapely.get_coordinates(trench)[1:3, 0]).tolist() == [180, 180]
    assert pctli.check(instance, pctli.read_plan(path, instance)).cost == result.cost
