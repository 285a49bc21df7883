"""Files that a release wrote open whole."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import pctli
from pctli.io.native.plan_file import StoredPlan

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/instance.json"))


@pytest.fixture(autouse=True, params=FOLDERS, ids=lambda folder: folder.name)
def in_a_copy(request, tmp_path, monkeypatch):
    # It keeps the name of the folder, which is the class of its runs.
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / request.param.name))


def stored(name):
    return json.loads(Path(name).read_text(encoding="utf-8"))


def assert_costs_what_it_says(instance, name):
    claim = StoredPlan(name).claim
    costing = pctli.check(instance, claim.plan)
    claim.check_stated_costs(costing)
    assert costing.cost == pytest.approx(stored(name)["cost"], rel=1e-12)


def test_an_instance_loses_nothing_and_its_plan_keeps_its_cost():
    plans = {"instance.json": "plan.json", "constrained.json": "constrained-plan.json"}
    present = [name for name in plans if Path(name).exists()]  # the first release had one version
    assert [stored(name)["version"] for name in present] in ([1], [1, 2])
    for name in present:
        pctli.write(instance := pctli.read(name), "again.json")
        assert stored("again.json") == stored(name)
        assert_costs_what_it_says(instance, plans[name])


def test_a_street_plan_fits_the_ids_that_are_generated_now():
    assert {"junction", "tap", "client"} <= {
        child.partition("-")[0] for _, child in stored("street-plan.json")["trenches"]
    }
    streets = pctli.read("streets.geojson", clients="clients.csv", sites="sites.csv", p=2)
    assert list(streets.ids) == [node["id"] for node in stored("instance.json")["nodes"]]
    assert_costs_what_it_says(streets, "street-plan.json")


def test_a_sweep_resumes_with_nothing_left_to_do_and_keeps_its_rows():
    def written():
        return {path.name: path.stat().st_mtime_ns for path in Path("sweep/runs").iterdir()}

    table, files, keys = pd.read_csv("sweep/runs.csv"), written(), []
    for grid in Path().glob("*.yml"):
        notebook = "mine.ipynb" if grid.stem == "notebook" else None
        keys += list(pctli.sweep(grid, "sweep", notebook=notebook)["run"])
    assert written() == files
    assert sorted(keys) == sorted(table["run"])
    pd.testing.assert_frame_equal(pd.read_csv("sweep/runs.csv")[table.columns], table)


def test_a_sweep_is_reported_whole_with_or_without_its_history():
    table = pd.read_csv("sweep/runs.csv")
    pctli.report("sweep", "report")
    assert list(pd.read_csv("report/runs.csv")["cost"]) == list(table["cost"])
    # These folders mix several grids, so every method is compared apart.
    apart = "".join(path.read_text("utf-8") for path in Path("report/tables").glob("apart-*"))
    assert all(f"& {method} " in apart for method in table["method"])
    assert pd.read_csv("report/summary.csv").empty
