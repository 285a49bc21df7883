"""GraphML, and networks from Python objects."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import coo_array, csr_array

import pctli
from pctli import InputError

DEGREE = 6_378_137 * math.pi / 180


def street_map(crs="epsg:4326"):
    """As OSMnx: all values are text, and a two-way street is two arcs."""
    graph = nx.MultiDiGraph(crs=crs)
    for name, x in (("11", "0"), ("12", "0.01"), ("13", "0.02")):
        graph.add_node(name, x=x, y="0", osmid=name)
    graph.add_edge("11", "12", length="1113.2")
    graph.add_edge("12", "11", length="1113.2")
    graph.add_edge("12", "11", length="1500", geometry="LINESTRING (0.01 0, 0.005 0.004, 0 0)")
    graph.add_edge("13", "12", length="1113.2", oneway="True")
    return graph


def graphml(graph):
    return "\n".join(nx.generate_graphml(graph))


@pytest.mark.parametrize("crs", ["epsg:4326", "+init=epsg:4326", "{'init': 'epsg:4326'}"])
def test_a_street_map_is_dug_both_ways_along_its_real_course(saved, crs):
    instance = pctli.read(saved(graphml(street_map(crs))), facilities="11", ratio=0)
    assert (instance.crs, instance.length.tolist()) == ("EPSG:4326", [1113.2, 1500, 1113.2])
    assert {edge: s.tolist() for edge, s in instance.shapes.items()} == {1: [[0.005, 0.004]]}
    assert pctli.solve(instance, "mod-prim").cost == pytest.approx(2 * 1113.2)


def test_any_other_directed_graph_keeps_its_arcs_and_its_defaults(saved):
    graph = nx.DiGraph([("a", "b", {"weight": 2.0}), ("b", "c")], edge_default={"weight": 7.0})
    instance = pctli.read(saved(graphml(graph)))
    assert (instance.directed, instance.length.tolist()) == (True, [2, 7])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</graphml>", "", r"line \d+: not valid XML"),
        ('target="12"', 'target="99"', r"line \d+: there is no node '99'"),
        ('node id="12"', 'node id="11"', "'11' is repeated"),
        ('id="1"', 'id="0"', "the same id"),
        (">1500<", ">-5<", "the edge from '12' to '11', column 'length'"),
        ("0.005 0.004, 0 0)", "0.005", "not one line"),
        ('<data key="d1"', '<data key="d99"', "not valid GraphML"),
        ("</graph>", "<a>" * 200, "nests deeper"),
        ("</graph>", "</graph><graph/>", "second graph"),
        ("<graphml", '<!DOCTYPE g [<!ENTITY a "b">]><graphml', "entities"),
    ],
)
def test_bad_graphml_is_refused(saved, old, new, cause):
    with pytest.raises(InputError, match=f"input.txt: .*{cause}"):
        pctli.read(saved(graphml(street_map()).replace(old, new)))


def test_networkx_attributes_are_read_as_columns():
    graph = nx.Graph([((0, 0), 1, {"trench": 5, "cable": 2.5, "to": "ignored"})])
    graph.nodes[0, 0]["opening"], graph.nodes[1]["demand"] = 3, 2
    result = pctli.solve(pctli.from_networkx(graph), "mod-prim")
    assert (result.cost, result.plan.facilities) == (13, ("(0, 0)",))


def test_networkx_positions_give_lengths():
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, {0: (0, 0, 0), 1: (2, 3, 6)}, "pos")
    assert pctli.from_networkx(graph).length.tolist() == [7]


@pytest.mark.parametrize(
    "edges",
    [
        [(1, 2, 4), (2, 3, 0)],
        np.array([[1, 2, 4.0], [2, 3, 0]]),
        {"from": np.array([1, 2]), "to": [2, 3], "length": [4, 0]},
        [{"u": 1, "v": 2, "weight": 4}, {"u": 2, "v": 3, "weight": 0}],
        pd.DataFrame({"Source": [1, 2], "Target": [2.0, 3.0], "Distance": [4, 0]}),
        pd.DataFrame({"u": [1, 2], "v": [2, 3], "length": [4, 0]}).set_index(["u", "v"]),
    ],
)
def test_edges_in_every_form(edges):
    nodes = pd.DataFrame({"id": [3, 2, 1], "opening": pd.array([None, 6, None], "Int64")})
    instance = pctli.from_edges(edges, nodes, cable_price=2, name="line")
    assert (instance.ids, instance.name) == (("3", "2", "1"), "line")
    assert pctli.solve(instance, "mod-prim").cost == 6 + 4 + 8


def test_geodataframes_are_measured_on_the_ground():
    geopandas, shapely = pytest.importorskip("geopandas"), pytest.importorskip("shapely")
    points = geopandas.GeoDataFrame(geometry=shapely.points([[0, 0], [1, 0]]), crs=4326)
    assert pctli.from_points(points.to_crs(3857)).length == pytest.approx([DEGREE])
    line = shapely.LineString([(0, 0), (2, 0), (1, 0)])
    edges = geopandas.GeoDataFrame({"u": ["a"], "v": ["b"]}, geometry=[line], crs=4326)
    assert pctli.from_edges(edges).length == pytest.approx([3 * DEGREE])
    with pytest.raises(InputError, match="differ"):
        pctli.from_edges(edges, points.assign(id=["a", "b"]).to_crs(3857))


def test_an_array_of_points():
    instance = pctli.from_points([[0, 0], [3, 4]], demand=[0, 2], opening=[1, np.inf])
    assert (instance.ids, pctli.solve(instance, "mod-prim").cost) == (("0", "1"), 1 + 5 + 10)


def test_a_sparse_matrix_keeps_explicit_zeros_and_its_directions():
    once = coo_array(([0.0, 4.0], ([0, 2], [1, 1])), (3, 3))
    twice = coo_array(([0.0, 4.0, 0.0, 4.0], ([0, 2, 1, 1], [1, 1, 0, 2])), (3, 3))
    for matrix in (once, twice):
        assert pctli.from_sparse(matrix, ids="abc").length.tolist() == [0, 4]
    arcs = pctli.from_sparse(csr_array([[0, 1], [2, 0]]), directed=True)
    assert (arcs.tail.tolist(), arcs.length.tolist()) == ([0, 1], [1, 2])


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: pctli.from_points([1, 2, 3]), "2 or 3 columns"),
        (lambda: pctli.from_points([[0, 0], [1, np.nan], [2, 2]]), "row 2"),
        (lambda: pctli.from_points([[0, 0]], demand=[1, 2]), "differ in length"),
        (lambda: pctli.from_points([[0, 0]], opening=[np.nan]), "no node is a candidate"),
        (lambda: pctli.from_edges([(1, 2, 3), (1, 2)]), "every edge"),
        (lambda: pctli.from_edges(5), "a table is a path"),
        (lambda: pctli.from_networkx(nx.path_graph(3)), "needs the column length"),
        (lambda: pctli.from_sparse(np.eye(2)), "sparse matrix"),
        (lambda: pctli.from_sparse(csr_array([[0, 1], [2, 0]])), "directed=True"),
        (lambda: pctli.from_sparse(csr_array([[0, -1], [0, 0]])), "length -1"),
    ],
)
def test_bad_objects_are_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
