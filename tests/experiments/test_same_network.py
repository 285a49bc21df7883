"""A sweep solves the network that ``solve`` would."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas
import pytest
import shapely

import pctli
from pctli.experiments.grid.expansion import jobs_of


def streets(*ends):
    return geopandas.GeoDataFrame(
        geometry=[shapely.LineString([(14, 50), end]) for end in ends], crs=4326
    )


def test_the_files_beside_an_input_travel_with_it_and_any_name_will_do(networks, command, table):
    streets((14, 52)).to_file("nets/roads.shp")
    for part in ("prj", "shx", "dbf"):
        os.rename(f"nets/roads.{part}", f"nets/roads.{part.upper()}")
    streets((14, 51), (15, 50)).to_file("nets/town.gpkg")
    odd = os.fsdecode(b"nets/caf\xe9.json")
    os.rename("nets/a.json", odd)
    Path("grid.yml").write_text(
        "instances: [nets/caf*, nets/*.shp, nets/*.gpkg]\nmethods: mod-prim"
    )
    with closing(sqlite3.connect("nets/town.gpkg", isolation_level=None)) as editor:
        editor.execute("PRAGMA journal_mode=WAL")
        editor.execute("DELETE FROM town WHERE fid = 2")
        costs = [
            pctli.solve(pctli.read(f), "mod-prim").cost
            for f in (odd, "nets/roads.shp", "nets/town.gpkg")
        ]
        assert command("sweep grid.yml --out out --workers 1") == 0
    assert costs[1:] == pytest.approx([2 * 222_497, 2 * 111_239], rel=1e-4)
    assert {row["instance"]: float(row["cost"]) for row in table()} == dict(
        zip(["caf\\xe9", "roads", "town"], costs, strict=True)
    )
    os.remove(odd)
    assert list(pctli.sweep({"instances": "nets/*.shp", "methods": "mod-prim"}, "out")["cost"]) == [
        costs[1]
    ]
    assert len(table()) == 3


def test_ids_and_column_names_in_a_grid_stay_as_they_are_written(networks):
    Path("empty.csv").touch()  # no reading of it can be tried
    Path("grid.yml").write_text(
        "instances: empty.csv\nmethods: exact\ntrench_factor: 010\n"
        "facilities: [007, 1.10, no, null, 7]\ncolumns: {demand: 1.50, opening: }"
    )
    (job,) = jobs_of("grid.yml")
    assert job.options == {
        "trench_factor": "010",
        "facilities": ["007", "1.10", "no", "null", "7"],
        "columns": {"demand": "1.50", "opening": ""},
    }
