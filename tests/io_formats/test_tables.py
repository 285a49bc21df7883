"""Site and edge tables in text files and workbooks, as people save them."""

import math
import re
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pctli
from pctli import InputError

CLEAN = "id,name,x,y,demand,opening\n007,Müller,1250.5,-2,2,1500\nNA,Müller,3,4000,0,\n"
BODY = CLEAN.partition("\n")[2]
EDGES = "from,to,length\n007,NA,2.5\n"


def assert_is_the_clean_table(instance):
    assert (instance.ids, instance.labels) == (("007", "NA"), ("Müller", "Müller"))
    assert instance.coordinates.tolist() == [[1250.5, -2], [3, 4000]]
    assert (instance.demand.tolist(), instance.opening.tolist()) == ([2, 0], [1500, math.inf])
    assert instance.trench == pytest.approx([math.hypot(1247.5, 4002)])


FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "utf-32-be", "cp1252")
    },
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ", "  ")},
    **{f"line end {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n")},
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": "id;name;x;y;demand;opening\n"
    "007;Müller;1.250,5;−2;2;1.500 €\nNA;Müller;3;4\xa0000;0;-\n",
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"').replace("1500", '"$1,500"'),
    "quotes": re.sub(r"[^,\n]+", r' "\g<0>" ', CLEAN),
    "titles": "sep=,\nSites with x and y\nName,Survey 3\n,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "other names": " Node_ID ,NAME,X (m),y_coord,Demand,Opening cost [EUR]\n" + BODY,
    "units row": CLEAN.replace("\n", "\n,,m,m,,EUR\n", 1),
    "header again": CLEAN.replace("\nNA", "\nid,name,x,y,demand,opening\nNA"),
    "comments": CLEAN.replace("\nNA", "\n# the rest, as surveyed\nNA"),
    "total": CLEAN + "Total,,,,2,1500\n\nSurveyed last spring\n",
    "total of every column": CLEAN + "Total,,1253.5,3998,2,1500\n",
    "guarded zeros": CLEAN.replace("007", '="007"'),
    "short row": CLEAN.removesuffix(",\n"),
    "accent apart": CLEAN.replace("ü", "u\u0308"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(saved, form):
    assert_is_the_clean_table(pctli.read(saved(FORMS[form])))


@given(
    st.lists(st.integers(0, 10**9), min_size=1, max_size=4),
    st.sampled_from([".,", ",.", ", ", ".'"]),
)
def test_amounts_are_read_in_any_style(cents, style):
    marks = str.maketrans(".,", style)
    cells = [f"{amount / 100:,.2f}".translate(marks) for amount in cents]
    instance = pctli.from_edges([("a", "b", cell) for cell in cells])
    assert instance.length.tolist() == [amount / 100 for amount in cents]


@pytest.mark.parametrize("cell", ["1.250", "1,250"])
def test_a_number_that_reads_two_ways_needs_the_decimal_mark(saved, cell):
    path = saved(f"from;to;length\na;b;7\nb;c;{cell}\n")
    with pytest.raises(InputError, match=r"line 3, column 'length'.*1\.250 or 1250.*--decimal"):
        pctli.read(path)
    for mark in ".,":
        assert pctli.read(path, decimal=mark).length[1] == (1.25 if mark in cell else 1250)


def test_degrees_do_not_settle_the_decimal_mark_of_costs(saved):
    with pytest.raises(InputError, match="--decimal"):
        pctli.read(saved("lon;lat;opening\n9.5;48.25;1.200\n9.6;48.125;\n"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("x,y\n", "no rows"),
        ("1.5,2\n3,4\n", "no row names the columns"),
        ("id,x\na,1\n", "needs the columns x and y"),
        ("x,y,X\n1,2,3\n", "could each be x"),
        ("x,y,lon,lat\n1,2,3,4\n", "--column x=x or --column lon=lon"),
        ("x (km),y (m)\n1,2\n", "different units"),
        ("x,y,from,to\n1,2,3,4\n", "--format sites or --format edges"),
        ("id,x,y\na,1,2\n\na,3,4\n", "line 4, column 'id': 'a' is repeated from line 2"),
        ("id,x,y\na,1,2\n,3,4\n", "line 3.*needs an id"),
        ("id,x,y\na,1,2\nOld farm,,\n", "line 3, column 'x'"),
        ("x,y\n1,2\n1_0,2\n", "'1_0' is not a number"),
        ("x,y\n1,2\n1e999,2\n", "line 3"),
        ("x,y\n1,5,2,5\n", "line 2: 4 cells"),
        ("x,y,demand\n1,2,3\n4,5,6\n7,8", "line 4.*cut short"),
        ('id,x,y\na,1,2\n"b,3,4\nc,5,6\n', "line 3: a quotation mark"),
        ("x,y,demand\n1,2,-1\n", "'-1' must be from 0"),
        ("x,y,candidate\n1,2,maybe\n", "neither yes nor no"),
        ("lon,lat\n37,-122\n", "must be from -90 to 90"),
        ("from,to\na,b\n", "needs the column length"),
        ("from,to,weight,distance\na,b,1,2\n", "--column length=NAME"),
        ("from,to,length\n1,2,5\n2.0,3,5\n", "line 3.*another spelling of '2'"),
        ("x,y,name\n1,2,é\n".encode() + b"3,4,\xe9\n", "line 3.*--encoding"),
        ("id,x,y\nť,1,20\n".encode("cp1250"), "line 2.*--encoding"),  # also valid as UTF-16
        (b"id,x,y\na\0,1,2\n", "line 2: a zero byte"),
        (b"\xd0\xcf\x11\xe0\0\0", "save it as xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\x81", "an image"),
        (b"\x89ABC\r\n\x1a\n\0\0\0\x81", "neither text"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(saved, text, cause):
    with pytest.raises(InputError, match=f"bad.csv: .*{cause}"):
        pctli.read(saved(text, "bad.csv"))


def test_rows_that_only_resemble_totals_or_comments_are_kept(saved):
    assert pctli.read(saved("id,x,y\n#1,1,2\nb,3,4\nTotal,9,9\n")).ids == ("#1", "b", "Total")
    assert pctli.read(saved("from,to,length\na,b,1\nTotal,b,2\nTotal,,3\n")).edge_count == 2
    nodes = saved("id,x,y\n#1,0,0\n#2,3,4\n", "nodes.csv")
    assert pctli.read(saved("from,to\n#1,#2\n"), nodes=nodes).length.tolist() == [5]


def test_columns_are_named_by_options_and_told_of(saved):
    path = saved("Plot,E,N,Homes,x,opening\nq,0,0,3,9,5\nr,3,4,,9,\n")
    columns = {"id": "plot", "x": "E", "y": "N", "demand": "Homes", "opening": ""}
    instance = pctli.read(path, columns=columns)
    assert (instance.ids, instance.demand.tolist()) == (("q", "r"), [3, 1])
    assert (instance.length.tolist(), len(instance.candidates)) == ([5], 2)
    assert "demand = 'Homes'" in instance.notes[0]
    assert "not used: 'x', 'opening'" in instance.notes[0]
    assert "empty in 1 row" in instance.notes[1]
    for wrong, cause in (
        ("demand", "no column 'Flats'"),
        ("length", "not apply"),
        ("size", "no role"),
    ):
        with pytest.raises(InputError, match=cause):
            pctli.read(path, columns=columns | {wrong: "Flats"})


def test_a_candidate_column_marks_sites_that_have_no_cost(saved):
    path = saved("x,y,candidate,opening\n0,0,yes,\n1,1,no,4\n2,2,x,7\n")
    assert pctli.read(path, opening_cost=5).opening.tolist() == [5, math.inf, 7]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Latitude,lng\n0,179.5\n0,-179.5\n", {}),
        ('lat,lon\n0°N,"0°30\'0""W"\n0,0.5 E\n', {}),
        ("x,y\n0,0\n1,0\n", {"crs": "epsg:4326"}),
        ("WKT\nPOINT (0 0)\nPOINT (1 0)\n", {"crs": "EPSG:4326"}),
    ],
)
def test_a_degree_of_the_equator_is_measured_in_metres(saved, text, options):
    instance = pctli.read(saved(text), **options)
    assert instance.length == pytest.approx([6_378_137 * math.pi / 180])
    assert (instance.crs, instance.ids) == ("EPSG:4326", ("1", "2"))


def test_web_mercator_units_are_not_taken_for_metres(saved):
    path = saved("x,y\n0,8399738\n1000,8399738\n")  # at 60° north a unit is half a metre
    assert pctli.read(path, crs="EPSG:3857").length == pytest.approx([500], rel=0.005)


def test_an_edge_table_takes_its_nodes_from_a_node_table(saved):
    nodes = saved(CLEAN, "nodes.csv")
    instance = pctli.read(saved(EDGES), nodes=nodes, directed=True, trench_price=4)
    assert (instance.trench[0], instance.cable[0], instance.directed) == (10, 2.5, True)
    assert instance.candidates.tolist() == [0]
    with pytest.raises(InputError, match=r"input.txt: line 2.*'7' is not in.*has '007'"):
        pctli.read(saved(EDGES.replace("007", "7")), nodes=nodes)
    with pytest.raises(InputError, match=r"^\S*nodes.csv: line 2"):
        pctli.read(saved(EDGES), nodes=saved("id,demand\n007,lots\n", "nodes.csv"))


def test_an_edge_is_measured_along_its_line_whichever_way_it_is_drawn(saved):
    nodes = saved("id,x,y\na,0,0\nb,3,4\n", "nodes.csv")
    path = saved('from,to,geometry\na,b,"LINESTRING (3 4, 3 0, 1 0, 0 0)"\n')
    instance = pctli.read(path, nodes=nodes)
    assert (instance.length.tolist(), instance.shapes[0].tolist()) == ([7], [[1, 0], [3, 0]])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"]:
            cell.number_format = "000"
    book.save(path)
    return path


SHEET = [
    ["Survey"],
    [],
    ["ID", "Name", "X", "Y", "Demand", "Opening"],
    [7, "Müller", 1250.5, "-2", 2.0, 1500, "a remark"],
    [],
    ["NA", "Müller", 3, 4000, 0],
]


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    path = workbook(tmp_path / "sites.xlsx", about=[["Source", "a survey"]], sites=SHEET)
    assert_is_the_clean_table(pctli.read(path))


def test_a_workbook_that_declares_a_wrong_size_is_read_whole(tmp_path):
    path = workbook(tmp_path / "sites.xlsx", sites=SHEET)
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(
                name, re.sub(rb'dimension ref="[^"]*"', b'dimension ref="A1:B2"', old.read(name))
            )
    assert_is_the_clean_table(pctli.read(tmp_path / "new.xlsx"))


def test_of_several_sheets_the_user_picks(tmp_path):
    links = [["from", "to", "length"], [7, "NA", 2]]
    path = workbook(tmp_path / "net.xlsx", nodes=SHEET, links=links)
    with pytest.raises(InputError, match=r"'nodes', 'links'.*FILE:SHEET"):
        pctli.read(path)
    with pytest.raises(InputError, match="no sheet 'roads'"):
        pctli.read(f"{path}:roads")
    np.testing.assert_equal(pctli.read(f"{path}:links", nodes=f"{path}:nodes").length, [2])


def test_a_formula_without_a_value_is_no_empty_cell(tmp_path):
    rows = [["x", "y", "opening"], [0, 0, 5], [1, 1, "=2*3"]]
    with pytest.raises(InputError, match=r"row 3, column 'opening'.*never computed"):
        pctli.read(workbook(tmp_path / "sites.xlsx", sites=rows))
