"""The reading options that every format shares, and the maximum sizes."""

import gzip
import math
import sys

import pytest

import pctli
from pctli import InputError
from pctli.io.rules import sizes

EDGES = "from,to,length\na,b,2\nc,d,3\nd,e,4\n"


def test_a_table_means_both_prices_1_and_one_facility_anywhere(saved):
    instance = pctli.read(saved(EDGES, "roads.csv"))
    assert instance.trench.tolist() == instance.cable.tolist() == [2, 3, 4]
    assert (instance.opening.tolist(), instance.p, instance.name) == ([0] * 5, 1, "roads")


def test_named_facilities_keep_their_own_costs(saved):
    path = saved("id,x,y,opening\na,0,0,7\nb,1,0,\nc,2,0,9\n")
    instance = pctli.read(path, facilities=["a", "b"], opening_cost=2)
    assert instance.opening.tolist() == [7, 2, math.inf]
    assert "changed nothing" in " ".join(pctli.read(path, opening_cost=2).notes)


def test_the_largest_piece_keeps_its_own_edges_and_names_the_rest(saved):
    instance = pctli.read(saved(EDGES), largest_piece=True, ratio=2)
    assert (instance.ids, instance.cable.tolist()) == (("c", "d", "e"), [6, 8])
    assert (instance.tail.tolist(), instance.head.tolist()) == ([0, 1], [1, 2])
    assert "2 clients: 'a', 'b'" in instance.notes[-1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"p": 0}, "at least 1"),
        ({"p": 1.5}, "whole number"),
        ({"ratio": math.nan}, "--ratio must be a number"),
        ({"cable_price": -1}, "--cable-price must be"),
        ({"ratio": 1, "trench_price": 2}, "not both"),
        ({"facilities": ["a", "z"]}, "no node of the network: 'z'"),
        ({"facilities": "a", "largest_piece": True}, "holds no candidate"),
        ({"cost_seed": 4}, "--cost-seed does not apply to a table"),
        ({"all_links": True}, "--all-links does not apply to an edge table"),
        ({"tolerance": 1}, "--tolerance does not apply"),
        ({"crs": "EPSG:4326"}, "needs coordinates"),
        ({"crs": "Narnia"}, "no known coordinate system"),
        ({"columns": {"demand": "length"}}, "needs a node table"),
        ({"format": "dwg"}, "no format 'dwg'"),
        ({"format": "pmed"}, "line 1"),
        ({"encoding": "runes"}, "no text encoding"),
        ({"ratios": 1}, "did you mean 'ratio'"),
    ],
)
def test_no_option_is_silently_ignored(saved, options, cause):
    with pytest.raises(InputError, match=cause):
        pctli.read(saved(EDGES), **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("\n", "is empty"), ('// roads\n{"type": "FeatureCollection"}', "not valid JSON")],
)
def test_a_bad_file_is_not_blamed_on_its_options(saved, text, cause):
    pytest.importorskip("geopandas")
    with pytest.raises(InputError, match=cause):
        pctli.read(saved(text), trench_factor="surface")


def test_another_encoding_can_be_named(saved):
    path = saved("id,x,y\nŁódź,0,0\n", encoding="cp1250")
    assert pctli.read(path, encoding="cp1250").ids == ("Łódź",)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_evident_unicode_overrides_the_named_encoding(saved, encoding):
    path = saved("id,x,y\nŁódź,0,0\n", encoding=encoding)
    assert pctli.read(path, encoding="cp1250").ids == ("Łódź",)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "cp1252"])
@pytest.mark.parametrize("name", ["a", "É", "ÀÉÎ", "±§¶", "x²", "Zoë"])
def test_a_tiny_file_is_decoded_rightly_and_only_windows_1252_is_noted(saved, encoding, name):
    instance = pctli.read(saved(f"id x y\n{name} 14 3\n", encoding=encoding))
    assert instance.ids == (name,)
    assert ("Windows-1252" in str(instance.notes)) == (encoding == "cp1252" and name != "a")


def test_what_is_no_file_is_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match=f"{path.name}: cannot be read"):
            pctli.read(path)


def test_a_file_past_the_maximum_is_refused_also_when_packed(saved, monkeypatch):
    monkeypatch.setattr(sizes, "MAX_BYTES", 1000)
    large = (EDGES + "\n" * 1000).encode()
    for content in (large, gzip.compress(large)):
        with pytest.raises(InputError, match="maximum of 1,000 bytes"):
            pctli.read(saved(content))


def test_geodata_without_the_extra_gets_the_line_to_install(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(InputError, match=r'pip install "\.\[geo\]"'):
        pctli.read(saved('{"type": "FeatureCollection", "features": []}'))
