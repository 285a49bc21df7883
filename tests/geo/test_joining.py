import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

import pctli
from pctli import InputError
from tests.geo.drawing import CABLE, ORIGIN, TRENCH, UTM, depot, frame, homes, lines, points, tee


def parts(instance):
    return pctli.solve(instance, "mod-prim").breakdown


def named(instance, nodes):
    return [instance.ids[node] for node in nodes]


def test_drops_split_the_streets():
    instance = pctli.from_streets(tee(), homes(), depot(opening=[5]))
    assert parts(instance) == approx((5, TRENCH, CABLE), rel=1e-5)
    assert named(instance, instance.clients) == ["007", "Zoë"]
    assert named(instance, instance.candidates) == ["depot"]


@pytest.mark.parametrize(
    "crs", ["EPSG:4326", "EPSG:3857", "EPSG:25833", "+proj=utm +zone=32 +units=ft"]
)
def test_layers_in_any_system_give_ground_metres(crs):
    for streets, clients in ((tee().to_crs(crs), homes()), (tee(), homes().to_crs(crs))):
        instance = pctli.from_streets(streets, clients, depot().to_crs("EPSG:4326"))
        assert parts(instance) == approx((0, TRENCH, CABLE), rel=1e-4)


def test_a_table_is_in_the_streets_system_unless_it_says_otherwise():
    for crs, columns, options in (
        (UTM, ["x", "y"], {}),
        ("EPSG:4326", ["Longitude", "Latitude"], {}),
        ("EPSG:3857", ["x", "y"], {"crs": "EPSG:3857"}),
    ):
        table = pd.DataFrame(homes().to_crs(crs).get_coordinates().to_numpy(), columns=columns)
        instance = pctli.from_streets(tee(), table, depot(), **options)
        assert parts(instance) == approx((0, TRENCH, CABLE), rel=1e-4)
        assert named(instance, instance.clients) == ["client-1", "client-2"]


@pytest.mark.parametrize("seed", range(15))
def test_each_drop_is_as_long_as_the_distance_to_the_streets(seed):
    rng = np.random.default_rng(seed)
    streets = lines(*rng.integers(0, 9, (6, 4, 2)) * 10, crs=None)
    clients = points(*rng.integers(-4, 20, (40, 2)) * 5, crs=None)  # with ties, twins and zeros
    instance = pctli.from_streets(streets, clients, tolerance=0)
    drops = np.flatnonzero(instance.demand[instance.head] > 0)
    drops = drops[np.argsort(instance.head[drops])]
    assert instance.length[drops] == approx(clients.distance(streets.union_all()), abs=1e-6)
    assert instance.length.sum() - instance.length[drops].sum() == approx(streets.length.sum())


def test_a_building_is_served_at_a_point_inside_it():
    horseshoe = shapely.box(0, 10, 30, 40).difference(shapely.box(4, 14, 26, 41))
    buildings = frame([shapely.box(140, 10, 160, 30), horseshoe])
    instance = pctli.from_streets(tee(), buildings)
    block, bent = instance.coordinates[instance.clients] - ORIGIN
    assert block == approx([150, 20])
    assert horseshoe.contains(shapely.Point(bent))


def test_a_column_scales_the_trench_price_of_streets_only():
    instance = pctli.from_streets(
        tee(Soil=[0, "2,5"]), homes(), depot(), trench_factor="soil", trench_price=10
    )
    assert parts(instance) == approx((0, 10 * (40 + 2.5 * 80), CABLE), rel=1e-5)


def test_a_drop_meets_the_cheaper_of_two_lines_that_overlap():
    streets = lines([(0, 0), (200, 0)], [(200, 0), (0, 0)], factor=[1, 0])
    instance = pctli.from_streets(streets, points((150, 10)), depot(), trench_factor="factor")
    assert parts(instance).trench == approx(30, rel=1e-5)


def test_without_sites_the_clients_may_mark_candidates_and_else_all_nodes_are():
    free = pctli.from_streets(tee(), homes())
    assert len(free.candidates) == free.node_count
    marked = pctli.from_streets(tee(), homes(opening=[None, 4]))
    assert named(marked, marked.candidates) == ["Zoë"]


def test_without_clients_the_nodes_of_the_streets_are():
    instance = pctli.from_streets(
        tee(), sites=points((30, 5), (60, 5), opening=[2, None]), opening_cost=9
    )
    assert len(instance.clients) == 4
    assert instance.opening[instance.candidates].tolist() == [2, 9]


def test_a_site_is_a_client_only_with_its_id_and_its_place():
    both = homes(opening=[None, 4])
    same = pctli.from_streets(tee(), both, both)
    assert named(same, same.candidates) == ["Zoë"]
    other = pctli.from_streets(tee(), homes(id=["1", "tap-1"]), depot(id=["1"]))
    assert named(other, [*other.clients, *other.candidates]) == ["1", "tap-1", "site-1"]


def test_columns_can_be_named():
    instance = pctli.from_streets(tee(), homes(Flats=[3, 4]), depot(), columns={"demand": "Flats"})
    assert instance.demand[instance.clients].tolist() == [3, 4]


def test_clients_that_no_site_reaches_are_named_with_ways_on_that_work():
    broken = lines([(0, 0), (200, 0)], [(100, 100), (100, 3)])
    with pytest.raises(InputError, match=r"1 client .*'Zoë'.*--tolerance.*--largest-piece"):
        pctli.from_streets(broken, homes(), depot())
    assert parts(pctli.from_streets(broken, homes(), depot(), tolerance=4)).trench == approx(
        TRENCH, 1e-5
    )
    main = pctli.from_streets(broken, homes(), depot(), largest_piece=True)
    assert parts(main).trench == approx(20 + 150 + 10 + 80, rel=1e-5)


@pytest.mark.parametrize(
    ("streets", "clients", "options", "message"),
    [
        (tee(), pd.DataFrame({"lon": [48.7], "lat": [11.4]}), {}, "clients: no street is near"),
        (tee(), pd.DataFrame({"x": [11.4], "y": [48.7]}), {}, "--crs"),
        (tee().to_crs(4326), pd.DataFrame({"x": [68e4], "y": [54e5]}), {}, "is no place.*--crs"),
        (tee(crs=None), homes(), {}, "network names no coordinate system"),
        (tee().to_crs(4326).set_crs(None, allow_override=True), None, {}, "look like degrees"),
        (tee().set_crs(4326, allow_override=True), None, {}, "feature 1: .* is no place"),
        (tee(), tee(), {}, "feature 1: it is a line"),
        (tee(), frame([shapely.Point(1, 1), None]), {}, "feature 2: it has no geometry"),
        (tee(), frame([shapely.MultiPoint([(1, 1), (2, 2)])]), {}, "several points"),
        (tee(), homes().iloc[:0], {}, "no features"),
        (tee(), homes(id=["a", "a"]), {}, "repeated"),
        (tee(), homes(demand=[1, -1]), {}, "demand"),
        (tee(), homes(), {"columns": {"demand": "Flats"}}, "Flats"),
        (tee(), 7, {}, "expected a path"),
        (homes(), homes(), {}, "--clients needs streets"),
        (pd.DataFrame({"a": [1]}), None, {}, "has no geometry"),
        (tee(soil=[1, "clay"]), None, {"trench_factor": "soil"}, "feature 2: soil is 'clay'"),
        (tee(soil=[-1, 1]), None, {"trench_factor": "soil"}, "feature 1"),
        (tee(soil=[1, 1]), None, {"trench_factor": "sand"}, "'sand'.*'soil'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(streets, clients, options, message):
    with pytest.raises(InputError, match=message):
        pctli.from_streets(streets, clients, **options)


@pytest.mark.parametrize(("unit", "directed"), [(1, False), (1, True), (1 / 0.3048, False)])
def test_places_join_an_edge_table_in_its_own_unit(tmp_path, unit, directed):
    nodes = ORIGIN + np.array([(0, 0), (100, 0), (200, 0), (100, 100)])
    edges = {"from": list("abbbcd"), "to": list("bcdabb"), "length": 100 * unit}
    pd.DataFrame(edges).to_csv(tmp_path / "edges.csv", index=False)
    instance = pctli.read(
        tmp_path / "edges.csv",
        nodes=pd.DataFrame({"id": list("abcd"), "x": nodes[:, 0], "y": nodes[:, 1]}),
        **{"clients": homes(), "sites": depot(), "crs": UTM, "directed": directed},
    )
    assert parts(instance) == approx((0, TRENCH * unit, CABLE * unit), rel=1e-5)
