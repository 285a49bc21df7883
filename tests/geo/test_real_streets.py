import geopandas
import pandas as pd
import pyproj
import pytest
from pytest import approx

import pctli
from tests.truth import DATA, needs_data

pytestmark = needs_data
STREETS = DATA / "streets"


@pytest.mark.parametrize(
    ("name", "options", "clients"),
    [
        ("bubenec.gpkg:streets", {"clients": f"{STREETS}/bubenec.gpkg:buildings"}, 144),
        ("bubenec.gpkg:buildings", {}, 144),
        ("topotherm_sinks.gpkg", {}, 200),
        ("topotherm_source.gpkg", {}, 1),
        (
            "topotherm_roads.gpkg",
            {
                "clients": STREETS / "topotherm_sinks.gpkg",
                "sites": STREETS / "topotherm_source.gpkg",
            },
            200,
        ),
        ("piedmont.graphml", {"clients": pd.DataFrame({"lon": [-122.23], "lat": [37.82]})}, 1),
        ("zittau_osm_streets.geojson", {"p": 12}, 1350),
        ("zittau_osm_streets.geojson", {"largest_piece": True}, 1317),
    ],
)
def test_real_files_give_a_checked_plan(name, options, clients):
    instance = pctli.read(f"{STREETS}/{name}", **options)
    result = pctli.solve(instance, "mod-prim")
    assert len(instance.clients) == clients
    assert pctli.check(instance, result.plan).cost == result.cost


def test_ways_that_share_vertices_fall_into_twelve_pieces():
    result = pctli.solve(pctli.read(STREETS / "zittau_osm_streets.geojson", p=11), "mod-prim")
    assert result.status == "infeasible"
    assert "at least 12 facilities" in " ".join(result.notes)


def test_web_mercator_lengths_are_those_on_the_ground():
    streets = geopandas.read_file(STREETS / "bubenec.gpkg", layer="streets")
    lengths = sorted(pctli.read(STREETS / "bubenec.gpkg").length)
    geodesic = sorted(
        map(pyproj.Geod(ellps="WGS84").geometry_length, streets.to_crs(4326).geometry)
    )
    assert lengths == approx(geodesic, rel=1e-6)
    assert lengths == approx(sorted(streets.to_crs("EPSG:32633").length), rel=0.005)
