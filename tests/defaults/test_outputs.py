"""Writing a plan loses nothing of the user's, and hands on nothing that was not asked for."""

import json
import os
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import geopandas
import openpyxl
import pandas as pd
import pyogrio
import pytest

import pctli
from pctli import InputError
from pctli.cli import main
from pctli.io.exports import geodata, save
from pctli.io.exports.privacy import without_folders
from tests.geo.drawing import depot, homes, tee

BID = "bid/roads.geojson --clients bid/homes.csv --sites bid/sites.csv"
OURS = {"trenches", "facilities", "clients"}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a copy of the cases. Expect its status, and give all that it printed."""
    shutil.copytree(Path(__file__).with_name("cases"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        with pytest.raises(SystemExit) as stop:
            main([*line.split(), *map(str, more)])
        printed = "".join(capsys.readouterr())
        assert stop.value.code == status, printed
        return printed

    return run


@pytest.fixture(scope="module")
def result():
    return pctli.solve(pctli.from_streets(tee(), homes(), depot()), "mod-prim")


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def layers(path):
    return {name for (name,) in sql(path, "SELECT table_name FROM gpkg_contents")}


def text_of(path):
    """Return all that a file holds, unpacked if it is a workbook."""
    if not zipfile.is_zipfile(path):
        return Path(path).read_bytes().decode(errors="replace")
    with zipfile.ZipFile(path) as archive:
        return "".join(archive.read(name).decode() for name in archive.namelist())


def test_a_geopackage_keeps_its_layers_and_gives_the_plan_back(run):
    before = {name: sql("project.gpkg", f"SELECT * FROM {name}") for name in ("parcels", "survey")}
    for _ in range(2):
        cost = json.loads(run("solve two_points.csv -o project.gpkg --json").split("note:")[0])
    assert layers("project.gpkg") == {*before, *OURS}
    assert {name: sql("project.gpkg", f"SELECT * FROM {name}") for name in before} == before
    assert len(sql("project.gpkg", "SELECT * FROM trenches")) == len(cost["trenches"]) == 1
    assert f'"cost": {cost["cost"]}' in run("check two_points.csv project.gpkg --json")
    assert "optimal" in run("solve two_points.csv --start project.gpkg")
    again = pctli.solve(pctli.read("two_points.csv", built="project.gpkg"))
    assert again.build_cost == 0


def test_rasters_styles_and_plain_tables_stay(result, tmp_path):
    (folder := tmp_path / "hello!").mkdir()  # GDAL takes a "!" for the end of an archive's name
    styles = pd.DataFrame({"f_table_name": ["trenches"], "styleQML": ["<qgis/>"]})
    pyogrio.write_dataframe(styles, path := tmp_path / "all.gpkg", "layer_styles")
    sql(path, "CREATE TABLE photo (id INTEGER PRIMARY KEY, zoom_level, tile_data BLOB)")
    sql(path, "INSERT INTO photo VALUES (1, 0, x'89504e47')")
    sql(path, "INSERT INTO gpkg_contents (table_name, data_type) VALUES ('photo', 'tiles')")
    sql(path, "CREATE TABLE unlisted AS SELECT 7")
    path = path.rename(folder / path.name)
    result.save(path)
    result.save(path)
    assert layers(path) == {"layer_styles", "photo", *OURS}
    assert sql(path, "SELECT tile_data FROM photo") == [(b"\x89PNG",)]
    assert sql(path, "SELECT styleQML FROM layer_styles") == [("<qgis/>",)]
    assert sql(path, "SELECT * FROM unlisted") == [(7,)]
    assert list(folder.iterdir()) == [path]


def test_nothing_of_an_older_plan_stays(result, tmp_path):
    older = pctli.from_streets(tee(osm_id=[1, 2]), homes(owner=["a", "b"]), depot())
    pctli.solve(older, "mod-prim").save(path := tmp_path / "plan.gpkg")
    assert pyogrio.read_info(path, "clients")["layer_metadata"]
    result.save(path)
    facts = pyogrio.read_info(path, "clients")
    assert "owner" not in facts["fields"] and not facts["layer_metadata"]
    pctli.solve(result.instance.replace(demand=0), "mod-prim").save(path)
    assert sql(path, "SELECT * FROM trenches") == sql(path, "SELECT * FROM clients") == []


@pytest.mark.parametrize("name", ["clients", "Trenches", "FACILITIES"])
def test_a_layer_that_only_has_our_name_is_not_ours(run, name):
    homes(client=["a", "b"]).to_file("project.gpkg", layer=name)
    before = Path("project.gpkg").read_bytes()
    printed = run("solve two_points.csv -o project.gpkg", status=2)
    assert f"{name.lower()!r} is not from pctli" in printed
    assert Path("project.gpkg").read_bytes() == before


def test_a_table_that_the_geopackage_does_not_list_is_not_ours_either(run):
    sql("project.gpkg", "CREATE TABLE clients AS SELECT 7")
    assert "is not from pctli" in run("solve two_points.csv -o project.gpkg", status=2)
    assert sql("project.gpkg", "SELECT * FROM clients") == [(7,)]


@pytest.mark.parametrize("name", ["notes.gpkg", "notes.xlsx", "database.gpkg"])
def test_a_file_of_another_kind_is_left_alone(result, tmp_path, name):
    path = tmp_path / name
    sql(path, "CREATE TABLE mine (a)") if "database" in name else path.write_text("my notes" * 20)
    before = path.read_bytes()
    with pytest.raises(InputError, match="cannot be opened as a"):
        result.save(path)
    assert path.read_bytes() == before
    path.write_bytes(b"")
    result.save(path)
    assert path.stat().st_size > 1000


def test_edits_in_a_write_ahead_log_are_not_lost(run, result):
    with closing(sqlite3.connect("project.gpkg", isolation_level=None)) as gis:
        gis.execute("PRAGMA journal_mode = WAL")
        gis.execute("CREATE TABLE edits AS SELECT 7")
        with pytest.raises(InputError, match="a GIS has it open"):
            result.save("project.gpkg")
        for end in ("", "-wal"):
            shutil.copy(f"project.gpkg{end}", f"crashed.gpkg{end}")
    for name in ("project.gpkg", "crashed.gpkg"):
        result.save(name)
        assert sql(name, "SELECT * FROM edits") == [(7,)]
        assert layers(name) == {"parcels", "survey", *OURS}


def test_a_failure_after_the_first_layer_changes_nothing(run, result, monkeypatch):
    def fail_on_points(table):
        if "from" not in table:
            raise OSError(28, "No space left on device")
        return table

    monkeypatch.setattr(geodata, "_typed", fail_on_points)
    before = Path("project.gpkg").read_bytes()
    with pytest.raises(InputError, match="No space left"):
        result.save("project.gpkg")
    assert Path("project.gpkg").read_bytes() == before


@pytest.mark.parametrize("command", ["solve two.csv", "curve two.csv -p 1,2"])
@pytest.mark.parametrize("title", ["Budget", "Clients"])
def test_a_workbook_with_a_sheet_of_ones_own_is_refused(run, command, title):
    run(f"{command} -o bill.xlsx")
    run(f"{command} -o bill.xlsx")
    book = openpyxl.load_workbook("bill.xlsx")
    if title in book:
        del book[title]
    book.create_sheet(title).append(["client", "phone"])
    book.save("bill.xlsx")
    before = Path("bill.xlsx").read_bytes()
    assert f"would be lost: {title!r}" in run(f"{command} -o bill.xlsx", status=2)
    assert Path("bill.xlsx").read_bytes() == before


def test_python_never_replaces_an_input(run):
    before = Path("two.csv").read_bytes()
    instance = pctli.read("two.csv")
    os.symlink("two.csv", "link.html")
    first, elsewhere = pctli.solve(instance), pctli.solve(instance.replace(input_files=()))
    streets = pctli.read("bid/roads.geojson", clients="bid/homes.csv", sites="bid/sites.csv")
    for what, path in [
        (first, "two.csv"),
        (first, "bid/../two.csv"),
        (pctli.cost_curve(instance, p=[1, 2]), "two.csv"),
        (pctli.compare(first, elsewhere), "link.html"),
        (pctli.compare(elsewhere, first), "link.html"),
        (pctli.solve(streets), "bid/roads.geojson"),
        (pctli.solve(streets), "bid/homes.csv"),
    ]:
        with pytest.raises(InputError, match="it is an input"):
            what.save(path)
    assert Path("two.csv").read_bytes() == before


@pytest.mark.parametrize("command", [f"solve {BID}", f"compare {BID} plan.json plan.json"])
def test_a_map_holds_other_columns_only_on_request(run, command):
    run(f"solve {BID} -o plan.json")
    run(f"{command} -o map.html")
    page = text_of("map.html")
    assert '"farm"' in page
    assert [word for word in ("owner", "phone-", '"phone"', "arrears") if word in page] == []
    run(f"{command} -o map.html --map-columns owner,arrears")
    page = text_of("map.html")
    assert '"owner-7731"' in page and '"1200"' in page and "phone-7731" not in page
    printed = run(f"{command} -o other.html --map-columns fone", status=2)
    assert "no column 'fone'" in printed and "owner, phone, arrears" in printed
    assert not Path("other.html").exists()


def test_streets_and_sites_hide_their_columns_too_and_addresses_stay(tmp_path):
    public = {"Address": ["1 Elm Row"] * 2, "addr:postcode": [90210] * 2}
    private = {"email_address": ["secret"] * 2, "secret_debt": [3, 4]}
    streets = tee(name=["High Road"] * 2, highway=["residential"] * 2, deal=["secret-deal"] * 2)
    sites = depot(landlord=["secret-landlord"], street=["Mill Lane"])
    prices = {"road_prices": {"residential": 2}}
    result = pctli.solve(pctli.from_streets(streets, homes(**public, **private), sites, **prices))
    assert "secret_debt" in " ".join(result.instance.notes)
    save(result, path := tmp_path / "map.html")
    page = text_of(path)
    assert all(f'"{text}"' in page for text in ("1 Elm Row", "90210", "High Road", "Mill Lane"))
    assert not any(word in page for word in ("secret", "landlord", "residential", "email"))
    save(result, path, ["deal", "landlord"])
    assert '"secret-deal"' in text_of(path) and '"secret-landlord"' in text_of(path)


def test_no_output_holds_a_local_path(run, tmp_path):
    (folder := tmp_path / "Jo O'Hush" / "my bids").mkdir(parents=True)
    town, method = folder / "town.gpkg", folder / "mine.py"
    method.write_text("import pctli\ndef solve(run): return pctli.solve(run.instance).plan")
    clients = homes(opening=[1, 2])
    clients.loc[0, "geometry"] = clients.geometry[0].buffer(2)
    for name, layer in {"roads": tee(), "homes": clients, "sites": depot()}.items():
        geopandas.GeoDataFrame(layer).to_file(town, layer=name)
    reading = f"{town}:roads", f"--clients={town}:homes", "--sites", f"{town}:sites"
    names = [f"plan.{end}" for end in ("html", "xlsx", "csv", "svg", "png", "geojson", "gpkg")]
    outputs = [word for name in (*names, "plan.json") for word in ("-o", folder / name)]
    run("solve", *reading, "--method", method, *outputs)
    run("compare", *reading, folder / "plan.json", folder / "plan.gpkg", "-o", folder / "both.html")
    for name in (*names, "both.html"):
        text = text_of(folder / name)
        assert [word for word in ("Hush", "my bids", tmp_path.name) if word in text] == [], name
    assert "Columns of town.gpkg:homes" in text_of(folder / "plan.xlsx")
    assert "plan.gpkg: the costs in a drawing" in text_of(folder / "both.html")


@pytest.mark.parametrize(
    ("note", "shown"),
    [
        (r"Columns of C:\My Bids\a.shp: cable = 'EUR/m'.", "Columns of a.shp: cable = 'EUR/m'."),
        ("Columns of ../x y/roads were ignored: 'a/b'.", "Columns of roads were ignored: 'a/b'."),
        ("HiGHS failed (no /tmp/run/model.lp).", "HiGHS failed (no model.lp)."),
        ("The longest drop is 1/2.5 km, to 'way/7.b', in EUR/m.", None),
    ],
)
def test_a_stored_note_loses_its_folders_and_nothing_else(note, shown):
    assert without_folders(note) == (shown or note)


def test_a_comparison_names_its_plans_and_prices_and_warns(run):
    run("solve two.csv -p 1 --trench-price 55 --cable-price 0.35 -o one.json")
    run("solve two.csv -p 2 -o both.json")
    run("compare two.csv one.json both.json --trench-price 55 --cable-price 0.35 -o map.html")
    page = text_of("map.html")
    assert "<th>first plan<td>one.json<tr><th>second plan<td>both.json" in page
    assert "--trench-price 55 --cable-price 0.35" in page
    assert "<th>prices<td>trench 55 a unit of length; cable 0.35 a unit of length" in page
    assert "both.json: it states the cost 1040" in page and page.count("costed anew") == 1
    cheap, dear = (pctli.solve(pctli.read("two.csv", trench_price=price)) for price in (2, 9))
    pctli.compare(cheap, dear, names=("<cheap>", "dear")).save("map.html")
    for text in ("<td>&lt;cheap&gt;", "first prices<td>trench 2 ", "second prices<td>trench 9 "):
        assert text in text_of("map.html")
