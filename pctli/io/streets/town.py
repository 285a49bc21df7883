"""A made-up town, as the files that a planner would have: for the book and the manual."""

from pathlib import Path

import numpy as np
import shapely
from geopandas import GeoDataFrame
from shapely import affinity

from pctli._util import replacing
from pctli.geometry.ground import LON_LAT
from pctli.io.options import PathLike

_CRS, _ORIGIN = "EPSG:32723", np.array([288_000.0, 7_475_000.0])  # UTM zone 23 south

#: Each street's name, trench factor and corners in metres. Many end on the middle of another.
_STREETS = [
    ("High Street", 2.0, [(-80, 200), (980, 200)]),
    ("Station Road", 0.0, [(450, -60), (450, 200)]),
    ("Church Street", 2.0, [(450, 200), (450, 400), (450, 560)]),
    ("North Road", 1.0, [(60, 200), (60, 330), (140, 400), (450, 400), (800, 400), (800, 200)]),
    ("South Road", 1.0, [(150, 200), (150, 40), (450, 40)]),
    ("Mill Lane", 0.5, [(450, 70), (700, 70), (880, 20), (880, 200)]),
    ("School Street", 1.0, [(260, 200), (260, 400)]),
    ("Market Street", 1.0, [(620, 70), (620, 200), (620, 400)]),
    ("Well Close", 1.0, [(300, 40), (300, 140)]),
    ("Orchard Way", 0.5, [(200, 400), (200, 520), (340, 540)]),
    ("Hill Path", 0.5, [(450, 500), (700, 520), (720, 400)]),
    ("Farm Track", 0.5, [(800, 320), (960, 380)]),
]
#: Each site's name, place and opening cost.
_SITES = [
    ("station", (475, -45), 9000),
    ("school", (285, 300), 7000),
    ("church", (425, 470), 8000),
    ("market", (645, 235), 9000),
    ("mill", (850, 55), 6000),
    ("depot", (85, 175), 6000),
]


def write_town(folder: PathLike) -> None:
    """Write ``streets.geojson``, ``buildings.gpkg`` and ``sites.csv`` into a folder."""
    rng = np.random.default_rng(0)
    names, factors, corners = zip(*_STREETS, strict=True)
    lines = [_bent(shapely.LineString(points).segmentize(10)) for points in corners]
    streets = GeoDataFrame({"name": names, "factor": factors}, geometry=lines, crs=_CRS)
    names, places, costs = zip(*_SITES, strict=True)
    points = [_bent(shapely.Point(place)) for place in places]
    sites = GeoDataFrame({"id": names, "opening": costs}, geometry=points, crs=_CRS).to_crs(LON_LAT)
    houses = _houses(lines, shapely.union_all([*lines, *points]), rng)
    columns = {
        "id": [f"B{number:03}" for number in range(1, len(houses) + 1)],
        "demand": rng.choice([1, 2, 6], len(houses), p=[0.7, 0.2, 0.1]),
    }
    with replacing(Path(folder, "streets.geojson")) as draft:
        draft.write_text(streets.to_json(drop_id=True, to_wgs84=True), encoding="utf-8")
    with replacing(Path(folder, "buildings.gpkg")) as draft:
        GeoDataFrame(columns, geometry=houses, crs=_CRS).to_file(draft, layer="buildings")
    with replacing(Path(folder, "sites.csv")) as draft:
        table = sites.assign(lon=sites.geometry.x, lat=sites.geometry.y).drop(columns="geometry")
        table.round(7).to_csv(draft, index=False)


def _bent(shape: shapely.Geometry) -> shapely.Geometry:
    """Warp the straight drawing a little, and put it on the map."""
    return shapely.transform(shape, lambda xy: _ORIGIN + xy + [25, 35] * np.sin(xy[:, ::-1] / 190))


def _houses(
    lines: list[shapely.Geometry], taken: shapely.Geometry, rng: np.random.Generator
) -> list[shapely.Geometry]:
    """Line the streets with houses, wherever there is room."""
    houses: list[shapely.Geometry] = []
    for line in lines:
        for along in np.arange(25, line.length - 5, 34):
            here, ahead = shapely.get_coordinates(line.interpolate([along, along + 1])) @ [1, 1j]
            centre = here + (ahead - here) * 1j * rng.choice([-1, 1]) * rng.uniform(19, 26)
            box = shapely.box(centre.real - 8, centre.imag - 6, centre.real + 8, centre.imag + 6)
            house = affinity.rotate(box, np.angle(ahead - here, deg=True))
            if rng.random() < 0.85 and house.distance([taken, *houses]).min() > 9:
                houses.append(house)
    return houses
