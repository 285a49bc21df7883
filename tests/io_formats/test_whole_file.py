"""Each part of a file is read, named or refused; two readings are settled by evidence."""

import json
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import pctli
from pctli import InputError
from tests.geo.drawing import homes, tee
from tests.io_formats.test_benchmark_formats import CAP, PMED, POINTS, STP, UFLLIB, explicit
from tests.io_formats.test_damage import TEXTS

LINE = {"type": "LineString", "coordinates": [[11, 48], [11.001, 48]]}
DIMACS = "c roads\np sp 3 4\na 1 2 7\na 2 1 7\nc more\na 2 3 5\na 3 2 5\n"
MANY = "".join(f",note{number}" for number in range(30))
#: For each format, files with a part that no reader knows: "toll cost", in the format's spelling.
WITH_A_TOLL = {
    "streets": [
        json.dumps({"type": "Feature", "properties": {"toll": 1}, "geometry": LINE}),
        'wkt,toll\n"LINESTRING (0 0,500 0)",1\n',
    ],
    "json": [
        TEXTS["instance"].replace(f'"{field}":', f'"toll": 1, "{field}":', 1)
        for field in ("nodes", "id", "from")
    ],
    "graphml": [
        TEXTS["graphml"].replace(
            "<graph>",
            '<key id="t" for="graph" attr.name="toll" attr.type="int"/>'
            '<graph><data key="t">1</data>',
        )
    ],
    "stp": [
        STP.replace("EOF", "SECTION Tolls\nEND\nEOF"),
        STP.replace("EOF", "SECTION Presolve\nToll 1\nEND\nEOF"),
        STP.replace("E 1 2 9", "E 1 2 9\nToll 1"),
    ],
    "tsplib": [
        *(POINTS.replace("DIM", f"TOLL{mark} 1\nDIM") for mark in (":", " =", "", " COST :")),
        POINTS.replace("EOF", "TOLL_SECTION\n1 free\nEOF"),
    ],
    "dimacs": [DIMACS + "toll 1\n"],
    "ufllib": [UFLLIB + "toll 1\n"],
    "pmed": [PMED + "toll 1\n"],
    "cap": [CAP + "toll 1\n"],
    "table": [f"x,y{MANY},toll cost\n1,2{',' * 30},1\n", "from,to,length,toll\na,b,1,1\n"],
}


def said_of(path, **options):
    try:
        return " ".join(pctli.read(path, **options).notes)
    except InputError as error:
        return str(error).removeprefix(str(path))


@pytest.mark.parametrize("name", pctli.io.FORMATS)
def test_every_format_names_or_refuses_a_part_that_it_does_not_know(saved, name):
    for text in WITH_A_TOLL[name]:
        assert "toll" in said_of(saved(text)).lower(), text


def test_so_do_a_catalogue_a_workbook_and_a_geopackage(saved, tmp_path):
    types = saved("name,capacity,price,toll\nduct,5,1,2\n", "types.csv")
    assert "'toll'" in said_of(saved(POINTS), cables=types)
    book = openpyxl.Workbook()
    for row in (("x", "y"), (1, 2)):
        book.active.append(row)
    book.create_sheet("tolls").sheet_state = "hidden"
    book.save(tmp_path / "book.xlsx")
    assert "'tolls'" in said_of(tmp_path / "book.xlsx")
    for name, layer in (("roads", tee()), ("homes", homes()), ("tolls", homes())):
        layer.to_file(path := tmp_path / "town.gpkg", layer=name)
    assert "of town.gpkg were ignored: 'tolls'." in said_of(path, clients=f"{path}:homes")


@pytest.mark.parametrize(
    ("text", "word"),
    [
        (STP + "SECTION Graph\n", "after EOF"),
        (POINTS + "3 5 5\n", "after EOF"),
        (POINTS.replace("EOF", "EDGE_WEIGHT_SECTION\n9\nEOF"), "EDGE_WEIGHT_SECTION"),
        ("x,y,,demand\n1,2,7,1\n", "#3"),
        (",a,b\na,99,1\nb,1,99\n", "diagonal"),
    ],
)
def test_what_is_passed_over_or_assumed_has_a_note(saved, text, word):
    assert word in " ".join(pctli.read(saved(text)).notes)


def location_file(layout, demand, costs, width):
    """Write a file of either layout. Its records wrap after ``width`` numbers."""
    records = [demand, *costs] if layout == "holmberg" else np.c_[demand, costs.T]
    lines = (row[at : at + width] for row in records for at in range(0, len(row), width))
    head = [(len(costs), len(demand)), *[(150, 40)] * len(costs)]
    return "".join(" ".join(f"{value:g}" for value in line) + "\n" for line in (*head, *lines))


@given(st.integers(0, 10**6), st.sampled_from(["cap", "holmberg"]), st.integers(1, 12))
def test_either_layout_of_a_location_file_is_read_rightly_or_asked_about(
    tmp_path_factory, seed, layout, width
):
    rng = np.random.default_rng(seed)
    sites, clients = rng.integers(1, 6), rng.integers(1, 13)
    demand, costs = rng.integers(1, 12, clients), rng.integers(0, 300, (sites, clients))
    path = tmp_path_factory.mktemp("layout") / "plants.txt"
    path.write_text(location_file(layout, demand, costs, width))
    try:
        network = pctli.read(path)
    except InputError as error:
        assert "--format cap or --format holmberg" in str(error)
        network = pctli.read(path, format=layout)
    assert network.length.tolist() == costs.T.ravel().tolist()


@pytest.mark.parametrize("layout", ["cap", "holmberg"])
@pytest.mark.parametrize("width", [1, 3, 10, 100])
def test_a_location_file_of_usual_size_needs_no_question(saved, layout, width):
    rng = np.random.default_rng(0)
    demand, costs = rng.integers(5, 30, 50), rng.integers(0, 900, (10, 50))
    network = pctli.read(saved(location_file(layout, demand, costs, width)))
    assert network.length.tolist() == costs.T.ravel().tolist()


def test_a_location_file_without_evidence_is_asked_about(saved):
    with pytest.raises(InputError, match="Holmberg's layout"):
        pctli.read(saved("2 3\n99 1\n99 1\n5 2 9\n3 8 1\n7 4 6\n"))
    lone_demands = "2 3\n99 1\n99 1\n5\n2 9\n3\n8 1\n7\n4 6\n"
    assert pctli.read(saved(lone_demands)).length.tolist() == [2, 9, 8, 1, 4, 6]


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["12.000", "950,5"], {}, [12_000, 950.5]),
        (["12.000", "950,500"], {"decimal": ","}, [12_000, 950.5]),
        (["12,000", "950.5"], {}, [12_000, 950.5]),
        (["1.200", "1.200.000"], {}, [1200, 1_200_000]),
    ],
)
@pytest.mark.parametrize("separator", ";\t|")
def test_a_thousands_mark_follows_the_column_s_decimal_mark(
    saved, cells, options, expected, separator
):
    text = "from;to;length\n" + "".join(f"a;b;{cell}\n" for cell in cells)
    assert pctli.read(saved(text.replace(";", separator)), **options).length.tolist() == expected


def test_a_decimal_comma_in_any_column_puts_a_point_in_doubt(saved):
    with pytest.raises(InputError, match="--decimal"):
        pctli.read(saved("lon\tlat\topening\n9,5\t48,25\t1.200\n"))


@given(st.text('ab" ,;\t|', min_size=1, max_size=8), st.sampled_from(",;\t| "), st.booleans())
def test_a_quoted_cell_stays_as_it_is(tmp_path_factory, inner, separator, is_padded):
    name, path = f"a{inner}b", tmp_path_factory.mktemp("quotes") / "sites.csv"
    quoted = '"' + name.replace('"', '""') + '"' + " " * is_padded
    path.write_text(separator.join(["id", "x", "y\n" + quoted, "1", "2\n"]))
    assert pctli.read(path).ids == (name,)


@pytest.mark.parametrize("labels", ["abcd", ("x", "y", "from", "to"), ("N", "E", "W", "S"), "1234"])
@pytest.mark.parametrize(
    "text",
    [
        ",{0},{1},{2},{3}\n{0},0,5,7,2\n{1},5,0,3,4\n{2},7,3,0,inf\n{3},2,4,∞,0\n",
        ",{0},{1},{2}\n{1},5\n{2},7,3\n{3},2,4,Inf\n",
        ",{1},{2},{3}\n{0},5,7,2\n{1},,3,4\n{2},,,-\n",
        ",{1},{2},{3}\n{0},5,7,2\n{1},Infinity,3,4\n{2},+inf,∞,inf\n",
        ",{0},{1},{2},{3}\n{1},5,,,\n{2},7,3,,\n{3},2,4,,\n",
        ",{0},{1},{2},{3}\n{0},0,5,7,2\n{1},0,0,3,4\n{2},0,0,0,infinity\n",
    ],
)
def test_a_matrix_is_one_in_any_shape_and_with_any_labels(saved, labels, text):
    network = pctli.read(saved(text.format(*labels)))
    place = [list(labels).index(name) for name in network.ids]
    links = zip(network.tail, network.head, network.length, strict=True)
    found = {(*sorted([place[a], place[b]]), length) for a, b, length in links}
    assert found == {(0, 1, 5), (0, 2, 7), (0, 3, 2), (1, 2, 3), (1, 3, 4)}
    assert not network.directed


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id,x,y\nx,1,2\ny,3,4\n", "--format sites"),
        (",a,b,c\na,,1,2\nb,1,,3\nz,2,3,\n", "labels"),
        (",a,north,east,note\na,0,1,2,\nnorth,1,0,3,\neast,2,3,0,\n", "differ in 'note'"),
        (",A,North,East\na,0,1,2\nnorth,1,0,3\neast,2,3,0\n", "labels"),
        ("a,north,east\n0,1,2\n1,0,3\n2,3,0\n", "no labels"),
        (",a,b,c\na,0,1,2\nb,1,0,3\n", "labels"),
        (",b,c,d\na,5,7,2\nb,3,4\nc,6\n", "labels"),
        ("NAME : cut\nCOMMENT : short\n", "DIMENSION"),
        (POINTS.partition("NODE_COORD")[0], "NODE_COORD_SECTION"),
        ("Project: north\nDate: today\nid,x\na,1\n", "needs the columns x and y"),
        ("Dimension: 2D\nid,x,y\na,1,b\n", "'b' is not a number"),
        ("name: farm\nsites:\n  - id: a\n    x: 1\n", "YAML"),
        ('{"format": "pctli-instance", "elements": []}', "no list of 'nodes'"),
        ('{"version": 0.6, "elements": []}', "Overpass JSON"),
        (DIMACS.replace("a 3 2 5\n", ""), "4 links"),
        ("p tw 2 1\n1 2\n", "no line of a graph with lengths"),
    ],
)
def test_a_refusal_names_the_true_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        pctli.read(saved(text))


def test_a_known_format_s_error_stands_whatever_the_extension(saved):
    with pytest.raises(InputError, match="'two' is not a number"):
        pctli.read(saved("x,y\n1,two\n", "sites.yaml"))


FIXED = STP.replace("EOF", "SECTION Presolve\nFixed 25\nLower 3\nEND\nEOF")


@pytest.mark.parametrize(
    ("text", "options", "optimum"),
    [
        (FIXED, {}, 4 + 25),
        (FIXED, {"trench_price": 2, "opening_cost": 7}, 2 * (4 + 25) + 7),
        (FIXED, {"facilities": ["3", "4"]}, 4 + 25),
        (FIXED.replace("T 2\nT 1", "TP 2 1\nTP 1 3"), {}, 1 + 25),
        (POINTS.replace("3 4", "1 1").replace("DIM", "SCALE: 100\nDIM"), {"ratio": 0}, 141),
        (explicit("UPPER_ROW", [1] * 6).replace("DIM", "SCALE: 10\nDIM"), {"ratio": 0}, 30),
        (POINTS.replace("3 4", "1 1").replace("EUC", "EXACT"), {"ratio": 0}, 2**0.5),
        (POINTS.replace("3 4", "2 2").replace("EUC", "FLOOR"), {"ratio": 0}, 2),
        (POINTS.replace("TSP", "CVRPTW").replace(" :", ""), {"ratio": 0}, 5),
        (DIMACS, {"facilities": "3", "ratio": 0, "format": "gr"}, 12),
        (DIMACS.replace("a 2 1 7", "a 2 1 9"), {"facilities": "3", "ratio": 0}, 14),
        ("p edge 3 2\ne 1 2 7\ne 3 2 5\n", {"ratio": 0}, 12),
    ],
)
def test_a_benchmark_s_fields_and_dialects_count(saved, text, options, optimum):
    assert pctli.solve(pctli.read(saved(text), **options)).cost == approx(optimum)


def test_a_fixed_cost_needs_one_tree(saved):
    with pytest.raises(InputError, match="p must be 1"):
        pctli.read(saved(FIXED), p=2, facilities=["1", "2"])


def test_a_kmz_file_is_every_document_that_it_links_to(tmp_path):
    def document(lon, *links):
        place = f"<Placemark><Point><coordinates>{lon},0</coordinates></Point></Placemark>"
        linked = (f"<NetworkLink><Link><href>{link}</href></Link></NetworkLink>" for link in links)
        return f"<kml><Document>{''.join(linked)}{place}</Document></kml>"

    with zipfile.ZipFile(path := tmp_path / "poles.kmz", "w") as archive:
        archive.writestr("doc.kml", document(1, "in/the%20first.kml", "../outside.kml"))
        archive.writestr("in/the first.kml", document(2, "second.kml", "../doc.kml"))
        archive.writestr("in/second.kml", document(3))
        archive.writestr("old.kml", document(4))
    with pytest.raises(InputError, match="links to other files"):
        pctli.read(path)
    network = pctli.read(f"{path}:points")
    assert network.coordinates[:, 0].tolist() == [1, 2, 3]
    assert "'old.kml'" in (notes := " ".join(network.notes)) and "not followed" in notes
