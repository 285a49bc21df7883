import json
import os
import socket
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import pytest
from pytest import approx

import pctli
from pctli import InputError
from pctli.io.streets.town import write_town
from tests.geo.drawing import CABLE, TRENCH, UTM, depot, homes, tee

LINE = {"type": "LineString", "coordinates": [[11, 48], [11.001, 48]]}


def cost(path, **options):
    return pctli.solve(pctli.read(path, **options), "mod-prim").cost


def collection(*geometries, **members):
    features = [{"type": "Feature", "properties": None, "geometry": one} for one in geometries]
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


@pytest.fixture
def package(tmp_path):
    for name, layer in (("homes", homes()), ("roads", tee()), ("depot", depot())):
        layer.to_file(tmp_path / "town.gpkg", layer=name)
    return tmp_path / "town.gpkg"


@pytest.mark.parametrize("extension", ["geojson", "gpkg", "shp", "fgb", "geojsonl"])
def test_each_format_gives_the_same_plan_in_any_folder(tmp_path, extension):
    (plain := tmp_path / "plain").mkdir()
    for name, layer in (("s", tee()), ("c", homes()), ("d", depot())):
        layer.to_file(plain / f"{name}.{extension}")
    folder = plain.rename(tmp_path / "my maps! #2 é")
    streets, clients, sites = (folder / f"{name}.{extension}" for name in "scd")
    assert cost(streets, clients=clients, sites=sites) == approx(TRENCH + CABLE, rel=3e-5)
    assert {"007", "Zoë"} <= set(pctli.read(streets, clients=clients).ids)


def test_layers_are_picked_by_name_or_as_the_only_one_of_their_kind(package):
    places = {"clients": f"{package}:homes", "sites": f"{package}:DEPOT"}
    assert (
        cost(package, **places)
        == cost(f"{package}:roads", **places)
        == approx(TRENCH + CABLE, 1e-5)
    )
    with pytest.raises(InputError, match=r"pick one of 'homes', 'roads', 'depot' as .*:LAYER"):
        pctli.read(package, clients=package)
    with pytest.raises(InputError, match="no layer 'paths'; choose from 'homes'"):
        pctli.read(f"{package}:paths")


def test_a_layer_of_points_is_a_site_table(package):
    assert cost(f"{package}:homes") == approx(2 * (60**2 + 70**2) ** 0.5, rel=1e-5)


def test_a_shapefile_may_be_zipped_or_lack_its_system_but_not_its_index(tmp_path):
    tee().to_file(tmp_path / "roads.shp")
    expected = cost(tmp_path / "roads.shp")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("roads.*"):
            archive.write(part, f"export/{part.name.upper()}")
    assert cost(tmp_path / "all.zip") == expected
    with zipfile.ZipFile(tmp_path / "all.zip", "a") as archive:
        for number in range(2000):
            archive.writestr(f"photos/{number}.jpg", "")
    assert cost(tmp_path / "all.zip") == expected
    (tmp_path / "roads.prj").unlink()
    assert cost(tmp_path / "roads.shp", crs=UTM) == expected
    assert "their own units" in " ".join(pctli.read(tmp_path / "roads.shp").notes)
    (tmp_path / "roads.shx").unlink()
    with pytest.raises(InputError, match=r"\.shx"):
        pctli.read(tmp_path / "roads.shp")


@pytest.mark.parametrize("name", ["roads.shp", "roads.gpkg", "roads.geojson"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    tee().to_file(path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match=name):
        pctli.read(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_geojson_ids_survive_any_usual_encoding(tmp_path, encoding):
    layer = homes().set_index("id").to_json(to_wgs84=True, ensure_ascii=False)
    (tmp_path / "homes.json").write_text(layer, encoding=encoding)
    assert pctli.read(tmp_path / "homes.json").ids == ("007", "Zoë")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (collection(), "no features"),
        (collection(LINE, LINE | {"coordinates": [[1, 2]]}), "feature 2: .* no valid geometry"),
        (collection(LINE | {"coordinates": [[1, 2], ["a", 3]]}), "feature 1"),
        (collection(LINE | {"coordinates": [[1, 2], [float("nan"), 3]]}), "feature 1"),
        (collection(LINE | {"type": "Curve"}), "feature 1"),
        (collection(LINE | {"coordinates": [[68e4, 54e5], [69e4, 54e5]]}), "--crs"),
        (collection(LINE, crs={"type": "name", "properties": {"name": "Mars"}}), "'Mars'"),
        ('{"type": "FeatureCollection", "features": [3]}', "feature 1"),
        ('{"type": "FeatureCollection", "features": ' + "[" * 5000, "nests deeper"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_geojson_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "bad.geojson").write_text(text)
    with pytest.raises(InputError, match=f"bad.geojson: .*{message}"):
        pctli.read(tmp_path / "bad.geojson")


def test_reading_follows_no_link(tmp_path, package):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        link = f"http://127.0.0.1:{server.getsockname()[1]}/roads"
        source = f"<OGRVRTLayer name='a'><SrcDataSource>{link}</SrcDataSource></OGRVRTLayer>"
        texts = {
            "link.geojson": collection(LINE, crs={"type": "link", "properties": {"href": link}}),
            "name.geojson": collection(LINE, crs={"type": "name", "properties": {"name": link}}),
            "vrt.gpkg": f"<OGRVRTDataSource>{source}</OGRVRTDataSource>",
        }
        for name, text in texts.items():
            (tmp_path / name).write_text(text)
        with closing(sqlite3.connect(package)) as database, database:
            database.execute("PRAGMA writable_schema = ON")
            table = f"CREATE VIRTUAL TABLE far USING VirtualOGR('{link}')"
            database.execute(
                "INSERT INTO sqlite_master VALUES ('table', 'far', 'far', 0, ?)", [table]
            )
        for path in (link, f"/vsicurl/{link}", package, *(tmp_path / name for name in texts)):
            with pytest.raises(InputError):
                pctli.read(path, format="streets")
        place = f"<styleUrl>{link}#s</styleUrl><Point><coordinates>11,48</coordinates></Point>"
        (tmp_path / "linked.kml").write_text(
            f"<kml><Document><NetworkLink><Link><href>{link}</href></Link></NetworkLink>"
            f"<Placemark>{place}</Placemark></Document></kml>"
        )
        with pytest.raises(InputError, match=r"links to other files.*linked\.kml:points"):
            pctli.read(tmp_path / "linked.kml")
        assert "not followed" in " ".join(pctli.read(f"{tmp_path}/linked.kml:points").notes)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_no_datum_grid_is_fetched_even_where_that_is_allowed(tmp_path):
    in_britain = tee(crs="EPSG:27700").translate(-2e5, -52e5)
    in_britain.to_file(tmp_path / "roads.gpkg")
    in_britain.centroid.to_file(tmp_path / "homes.gpkg")
    code = "import pctli; pctli.read('roads.gpkg', clients='homes.gpkg'); pctli.read('homes.gpkg')"
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        endpoint = f"http://127.0.0.1:{server.getsockname()[1]}"
        settings = os.environ | {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": endpoint}
        settings |= {"PROJ_USER_WRITABLE_DIRECTORY": str(tmp_path), "no_proxy": "127.0.0.1"}
        subprocess.run(
            [sys.executable, "-c", code], cwd=tmp_path, env=settings, check=True, timeout=120
        )
        with pytest.raises(BlockingIOError):
            server.accept()


def test_without_the_extra_the_message_is_the_line_to_install(monkeypatch):
    streets = tee()
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    with pytest.raises(InputError, match=r'pip install "\.\[geo\]"'):
        pctli.from_streets(streets)


def test_the_made_up_town_is_in_one_piece(tmp_path):
    write_town(tmp_path)
    buildings, sites, streets = (tmp_path / name for name in sorted(os.listdir(tmp_path)))
    instance = pctli.read(streets, clients=buildings, sites=sites, p=1)
    assert len(pctli.solve(instance, "mod-prim").plan.facilities) == 1
