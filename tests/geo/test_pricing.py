"""Drops, classes of road and streets that may not be dug, and the items that they come to."""

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

import pctli
from pctli import InputError
from tests.geo.drawing import TRENCH, depot, frame, homes, lines, points, tee
from tests.truth import DATA, needs_data

STREET, DROPS = 150 + 80, 20 + 10 + 10


def solved(streets=None, clients=None, **options):
    streets = tee(highway=["primary", "track"]) if streets is None else streets
    clients = homes() if clients is None else clients
    return pctli.solve(
        pctli.from_streets(streets, clients, depot(), **{"cable_price": 0} | options)
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"trench_price": 10}, 10 * TRENCH),
        ({"trench_price": 10, "drop_price": 2}, 10 * STREET + 2 * DROPS),
        ({"connection_cost": 500}, TRENCH + 2 * 500),
        ({"road_prices": {"track": 0.5}}, TRENCH - 40),
    ],
)
def test_each_price_changes_only_its_own_part(options, expected):
    assert solved(**options).cost == approx(expected, rel=1e-5)


def test_a_drop_may_start_at_the_wall():
    house = frame([shapely.box(140, 10, 160, 40)])
    assert solved(clients=house).cost == approx(20 + 150 + 25, rel=1e-5)
    drops = pctli.io.exports.bill_of_materials(solved(clients=house, from_wall=True)).trenches
    assert sorted(drops.query("trench_kind == 'drop'")["length"]) == approx([10, 20], rel=1e-4)


def test_a_street_may_be_barred_by_a_column_or_by_its_class():
    courses = [(0, 0), (100, 0)], [(0, 0), (0, 50), (100, 50), (100, 0)]
    streets = lines(*courses, closed=["yes", "no"], highway=["primary", "track"])
    house = points((110, 0))
    assert solved(streets, house).cost == approx(130, rel=1e-5)
    assert solved(streets, house, no_dig="closed").cost == approx(230, rel=1e-5)
    assert solved(streets, house, roads=["track"]).cost == approx(230, rel=1e-5)
    with pytest.raises(InputError, match=r"'trak'.*'primary', 'track'"):
        solved(streets, house, roads=["trak"])


def test_the_items_add_up_and_the_source_s_text_stays_text(tmp_path):
    prices = {"trench_price": 10, "drop_price": 2, "connection_cost": 500, "cable_price": 0.25}
    streets = tee(highway=["primary", "track"], ref=["=1+1", "007"])
    result = solved(streets, homes(zip=["01234", "1e5"]), road_prices={"track": 4}, **prices)
    result.save(tmp_path / "bill.xlsx")
    sheets = pd.read_excel(tmp_path / "bill.xlsx", sheet_name=None, dtype=object)
    *rows, total = sheets["Items"].itertuples()
    found = [(row.item, row.quantity, row.unit_price) for row in rows]
    expected = [("street trench", 150, 10), ("street trench", 80, 4), ("drop", 20, 2)]
    expected += [("drop", 20, 2), ("connection", 2, 500), ("cable", 390, 0.25), ("facility", 1, 0)]
    assert found == [
        (item, approx(size, rel=1e-5), approx(price)) for item, size, price in expected
    ]
    assert [row.cost for row in rows] == approx([row.quantity * row.unit_price for row in rows])
    assert total.cost == approx(result.cost) == sum(row.cost for row in rows)
    assert set(sheets["Trenches"]["ref"].dropna()) == {"=1+1", "007"}
    assert sheets["Clients"]["zip"].tolist() == ["01234", "1e5"]


@needs_data
def test_one_raw_extract_gives_streets_and_clients():
    extract = DATA / "streets/finnish_town.osm.pbf"
    sites = DATA / "streets/finnish_town_cabinets.csv"
    unread = {"max_demand": "", "must_open": ""}
    town = pctli.read(extract, clients=extract, sites=sites, p=8, columns=unread)
    assert len(town.clients) > 2000
    assert "motorway" not in town.edge_tags.values("highway")
    assert "Left out these roads" in " ".join(town.notes)
    assert np.isfinite(pctli.solve(town, "mod-prim").cost)
