"""What a table or a benchmark file states counts, or an error names the option that settles it."""

import math
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from pytest import approx

import pctli
from pctli import InputError

CASES = Path(__file__).parent / "cases"
ANY = math.inf


@pytest.fixture(autouse=True)
def in_cases(monkeypatch):
    monkeypatch.chdir(CASES)


@pytest.fixture
def saved(tmp_path):
    def save(text, name="input.csv"):
        (path := tmp_path / name).write_text(text, encoding="utf-8")
        return path

    return save


def cost(path, **options):
    return pctli.solve(pctli.read(path, **options)).cost


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("capacity.csv", {"p": 2}, 19_800),
        ("capacity.csv", {"p": 2, "columns": {"max_demand": ""}}, 3300),
        ("cap.txt", {}, 251),
        ("cap.txt", {"columns": {"max_demand": ""}}, 102),
        ("cap.txt", {"columns": {"max_demand": ""}, "max_demand": 15}, 251),
        ("degrees.csv", {"p": 2, "trench_price": 55, "crs": "EPSG:4326"}, 567_038.1),
        ("degrees.csv", {"p": 2, "trench_price": 55, "crs": "plain"}, 510.74),
        ("units/edges.csv", {"nodes": "units/nodes.csv", "cable_price": 0}, 201_000),
        ("keur.csv", {"p": 2, "trench_price": 55, "cable_price": 0}, 75_000),
        ("diagonal.csv", {"cable_price": 0}, 6),
        ("free_link.csv", {"cable_price": 0, "format": "matrix"}, 7),
        ("free_link.csv", {"cable_price": 0, "format": "adjacency"}, 13),
        ("beasley_small.txt", {}, 9),
    ],
)
def test_a_case_has_its_cost(name, options, expected):
    assert cost(name, **options) == approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("degrees.csv", {}, "look like degrees.*--crs EPSG:4326.*--crs plain"),
        ("units/edges.csv", {"nodes": "units/nodes_yuan.csv"}, "yuan.*--column"),
        ("units/nm.csv", {}, r"\(nm\).*--column"),
        ("units/mbps.csv", {}, "no known unit.*--column"),
        ("free_link.csv", {}, "--format matrix.*--format adjacency"),
    ],
)
def test_a_case_is_asked_about(name, options, cause):
    with pytest.raises(InputError, match=cause):
        pctli.read(name, **options)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,opening,Capacity\n0,0,5,8\n9,0,,\n",
        "x,y,candidate,capacity (ports)\n0,0,yes,8\n9,0,no,0\n",
        "x,y,opening,demand (kW),capacity (MW)\n0,0,5,0,0.008\n9,0,,3,\n",
    ],
)
def test_a_candidates_capacity_is_their_max_demand(saved, text):
    assert pctli.read(saved(text)).max_demand == approx([8, ANY])
    assert pctli.read(saved(text), columns={"max_demand": ""}).max_demand is None


def test_so_it_is_in_a_node_table_with_the_sites_that_exist():
    nodes = {"id": "abc", "opening": [1, 2, None], "capacity": [4, 5, None], "existing": "ynn"}
    network = pctli.from_edges([("a", "c", 1), ("b", "c", 1)], nodes)
    assert (network.max_demand.tolist(), network.must_open.tolist()) == ([4, 5, ANY], [1, 0, 0])


def test_the_capacity_of_sites_is_read_and_that_of_clients_asked_about(saved):
    pytest.importorskip("geopandas")

    def read(clients, **options):
        sites = saved("id,x,y,capacity\nhub,0,1,8\n", "sites.csv")
        streets = saved('wkt\n"LINESTRING (0 0,500 0)"\n', "streets.csv")
        network = pctli.read(streets, clients=saved(clients), sites=sites, **options)
        return network.max_demand[network.index["hub"]], network.demand.sum()

    assert read("x,y\n400,1\n") == (8, 1)
    with pytest.raises(InputError, match="--column demand=capacity"):
        read("x,y,capacity\n400,1,3\n")
    for demand, cables in (("capacity", 3), ("", 1)):
        assert read("x,y,capacity\n400,1,3\n", columns={"demand": demand}) == (8, cables)


@pytest.mark.parametrize(
    ("text", "role", "name"),
    [
        ("x,y,capacity\n0,0,6\n9,0,6\n", "max_demand", "capacity"),
        ("x,y,opening,capacity\n0,0,5,8\n9,0,,6\n", "max_demand", "capacity"),
        ("x,y,opening,ports\n0,0,5,8\n9,0,,\n", "max_demand", "ports"),
        ("x,y,existing\n0,0,yes\n9,0,no\n", "must_open", "existing"),
        ("x,y,Homes\n0,0,2\n9,0,3\n", "demand", "Homes"),
        ("x,y,demnad\n0,0,2\n9,0,3\n", "demand", "demnad"),
        ("x,y,capex\n0,0,2\n9,0,3\n", "opening", "capex"),
        ("from,to,length,capacity\na,b,1,1800\n", "max_cables", "capacity"),
        ("from,to,length,cost\na,b,1,70\n", "trench", "cost"),
    ],
)
def test_a_column_that_resembles_a_role_is_asked_about(saved, text, role, name):
    with pytest.raises(InputError, match=f"--column {role}={name};.* --column {role}=$"):
        pctli.read(path := saved(text))
    assert f"{role} = {name!r}" in pctli.read(path, columns={role: name}).notes[0]
    assert f"not used: {name!r}" in pctli.read(path, columns={role: ""}).notes[0]


@pytest.mark.parametrize(
    ("text", "cause", "options"),
    [
        ("x,y,opening,capacity\n0,0,5,8\n9,0,5,ample\n", "max_demand=", {"max_demand": ""}),
        ("x,y,opening,capacity (kW)\n0,0,5,8\n9,0,,\n", "ROLE=", {"max_demand": ""}),
        ("from,to,length,directed\na,b,9,true\n", "--directed", {"directed": ""}),
        ("from,to,length (nm),max_distance\na,b,9,20\n", "'nm'", {"length": "length (m)"}),
        (
            "Costs in thousands\nx,y,opening\n0,0,5\n9,0,\n",
            "in thousand",
            {"opening": "opening (k€)"},
        ),
    ],
)
def test_the_column_option_settles_a_doubt(saved, text, cause, options):
    with pytest.raises(InputError, match=cause):
        pctli.read(saved(text))
    assert pctli.read(saved(text), columns=options).length.tolist() == [9]


def test_missing_heights_are_asked_about_where_lengths_are_measured():
    nodes = {"id": "ab", "x": [0, 3], "y": [0, 4], "z": [9, None]}
    with pytest.raises(InputError, match="--column z="):
        pctli.from_edges([("a", "b")], nodes)
    assert pctli.from_edges([("a", "b")], nodes, columns={"z": ""}).length == [5]


VRP = (
    "TYPE: CVRP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nCAPACITY: {}\nNODE_COORD_SECTION\n1 0 0\n"
    "2 10 0\n3 20 0\nDEMAND_SECTION\n1 0\n2 4\n3 4\nDEPOT_SECTION\n1\n-1\nEOF\n"
)


def test_a_cvrp_file_s_capacity_holds_for_each_branch(saved):
    assert cost(tight := saved(VRP.format(5)), cable_price=0) == 30
    for role in ("max_cables", "max_demand"):
        assert cost(tight, cable_price=0, columns={role: ""}) == 20
    assert pctli.read(tight, columns={"max_demand": "capacity"}).max_demand[0] == 5
    assert not pctli.read(saved(VRP.format(8))).side_constraints


@pytest.mark.parametrize("capacity", ["20", "0", "capacity"])
def test_a_capacity_that_cannot_bind_is_none(saved, capacity):
    network = pctli.read(saved(f"2 2\n{capacity} 100\n{capacity} 100\n10\n1 50\n10\n1 50\n"))
    assert not network.side_constraints
    assert pctli.solve(network).cost == 102


def test_holmberg_s_capacities_are_kept(saved):
    assert cost(saved("2 4\n3 100\n3 100\n1 1 1 1\n1 1 1 1\n50 50 50 50\n")) == 253


def test_a_cut_steiner_file_is_named(saved):
    with pytest.raises(InputError, match="OR-Library's Steiner layout"):
        pctli.read(saved("5 6\n1 2 4\n2 3 3\n"))


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n9.18,48.78\n9.21,48.8\n",
        "x,y\n35.68,139.69\n35.44,139.64\n",
        "x,y\n13.4,52.5\n11.6,48.1\n6.96,50.9\n",
        "x,y\n9.18,48.78\n9.21,48.8\n0,0\n",
        "x,y\n500000,5400000\n500300,5400400\n0,0\n",
        "UTM zone 32\nx,y\n500000,5400000\n500300,5400400\n",
    ],
)
def test_doubtful_coordinates_are_plain_only_on_request(saved, text):
    with pytest.raises(InputError, match="--crs plain"):
        pctli.read(saved(text))
    network = pctli.read(saved(text), crs="plain")
    assert network.crs is None
    assert network.length[0] == approx(math.dist(*network.coordinates[:2]))


def test_degrees_are_no_question_where_nothing_is_measured():
    nodes = {"id": "ab", "x": [9.18, 9.21], "y": [48.78, 48.8]}
    assert pctli.from_edges([("a", "b", 7)], nodes).length == [7]
    with pytest.raises(InputError, match="look like degrees"):
        pctli.from_edges([("a", "b")], nodes)


def test_toy_and_random_points_are_plain():
    rng = np.random.default_rng(0)
    clouds = [rng.random((size, 2)) for size in (2, 3, 5) for _ in range(20)]
    clouds += [side * rng.random((12, 2)) for side in (10, 100) for _ in range(20)]
    for points in (*clouds, [(0, 0), (1000, 3), (1001, 4)], [(50, 50), (52.5, 51)]):
        assert pctli.from_points(points).length[0] == approx(math.dist(points[0], points[1]))


@pytest.mark.parametrize("unit", ["baht", "wan CNY", "EUR, mln"])
def test_an_unknown_unit_of_cost_must_be_shared(unit):
    def read(trench, **options):
        edges = {"from": "a", "to": "b", "length": [1], trench: [3]}
        return pctli.from_edges(edges, {"id": "ab", f"opening ({unit})": [2, None]}, **options)

    assert pctli.solve(read(f"trench ({unit})", cable_price=0)).cost == 5
    for trench, options in (
        ("trench", {}),
        ("trench (EUR)", {}),
        (f"trench ({unit})", {"ratio": 1}),
    ):
        with pytest.raises(InputError, match="no known unit"):
            read(trench, **options)


def test_an_unknown_length_or_load_is_read_where_it_is_shared():
    edges = {"from": "a", "to": "b", "length (nm)": [10], "trench (EUR/nm)": [5]}
    nodes = {"id": "ab", "demand (mbps)": [0, 6], "max_demand (mbps)": [9, None]}
    network = pctli.from_edges(edges, nodes)
    assert (network.trench[0], network.max_demand[0]) == (50, 9)
    with pytest.raises(InputError, match="converted"):
        pctli.from_points({"x (nm)": [0, 1], "y (nm)": [0, 0], "max_distance (m)": [5, 5]})


def test_every_price_among_the_options_is_in_plain_currency():
    nodes = {"id": "ab", "candidate": "yy", "opening (k€)": [2, None]}
    edges = {"from": "a", "to": "b", "length": [10], "trench (k€)": [3]}
    network = pctli.from_edges(edges, nodes, opening_cost=500, cable_price=2, unserved_cost=70)
    assert network.opening.tolist() == [2000, 500]
    assert (network.trench[0], network.cable[0], network.unserved_cost[1]) == (3000, 20, 70)


def test_a_line_above_the_header_gives_the_lengths_their_unit(saved):
    path = saved("All lengths in km\nfrom,to,length,trench (EUR/m)\na,b,2,3\n")
    assert pctli.read(path).trench == [6000]


@pytest.mark.parametrize(
    "text", ["a,b,12.000\nb,c,15.500\n", "a,b,1.234\nb,c,950\n", "a\tb\t1.234\nb\tc\t7\n"]
)
def test_a_point_that_may_mark_thousands_is_asked_about(saved, text):
    path = saved("from,to,length\n".replace(",", text[1]) + text)
    with pytest.raises(InputError, match="--decimal"):
        pctli.read(path)
    assert pctli.read(path, decimal=",").length[0] == approx(
        1000 * pctli.read(path, decimal=".").length[0]
    )
    assert pctli.read(saved("from,to,length\na,b,1.234\nb,c,2.750\n")).length[1] == 2.75


@pytest.mark.parametrize("mark", ["X", "\\", "•", "-1", "9999"])
def test_the_diagonal_s_mark_is_no_link(saved, mark):
    path = saved(",P,Q,R\nP,_,4,_\nQ,4,_,2\nR,_,2,_\n".replace("_", mark))
    assert pctli.read(path).length.tolist() == [4, 2]


@pytest.mark.parametrize(("row", "column"), [(1, 1), (2, 2), (4, 3)])
@pytest.mark.parametrize("corner", [None, "km"])
@pytest.mark.parametrize("title", [None, "Distances"])
def test_a_matrix_may_start_anywhere_on_its_sheet(tmp_path, row, column, corner, title):
    book = openpyxl.Workbook()
    book.active["A1"] = title
    cells = [[corner, *"PQR"], ["P", 0, 4, 9], ["Q", 4, 0, 2], ["R", 9, 2, 0]]
    for (down, across), cell in np.ndenumerate(np.array(cells, object)):
        book.active.cell(row + down, column + across).value = cell
    book.save(path := tmp_path / "matrix.xlsx")
    network = pctli.read(path)
    assert (network.ids, network.length.tolist()) == (("P", "Q", "R"), [4, 9, 2])
