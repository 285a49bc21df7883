"""Files that are small on disk or cheap to write, and huge once read, name the maximum passed."""

import gzip
import zipfile

import openpyxl
import pytest

import pctli
from pctli._util import memory
from pctli.experiments.grid.expansion import jobs_of
from pctli.io.rules import sizes

EDGES = "from,to,length\na,b,1\n"
NAMESPACE = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
HEADER = "".join(
    f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in ("from", "to", "length")
)


@pytest.fixture
def container(tmp_path, monkeypatch):
    """A container of 200 MB, as the kernel tells of it."""
    (tmp_path / "memory.max").write_text("200000000\n")
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tmp_path / "absent", tmp_path / "memory.max"])


@pytest.mark.parametrize(
    ("start", "repeated", "times", "end", "cause"),
    [
        (EDGES, "\n", 52_000_000, "", "maximum of 50,000,000 rows"),
        (EDGES, "\n", 1_100_000, "", "rows without data are more than the maximum of 1,048,576"),
        (EDGES, "# a\n", 1_100_000, "", "rows without data are more than the maximum of 1,048,576"),
        ("from,to,length", ",", 20_000, "\na,b,1", "maximum of 16,384 columns"),
        (EDGES + "a,c,1", ",", 20_000, "", "maximum of 16,384 columns"),
    ],
    ids=range(5),
)
def test_a_text_table_past_a_maximum(tmp_path, start, repeated, times, end, cause):
    (path := tmp_path / "a.csv.gz").write_bytes(
        gzip.compress(f"{start}{repeated * times}{end}".encode(), 1)
    )
    with pytest.raises(pctli.InputError, match=cause):
        pctli.read(path)


def test_a_long_blank_start_is_no_empty_file(tmp_path):
    (tmp_path / "a.stp").write_text(" " * 70_000 + "\n2 1 1\n1 2 5\n")
    assert pctli.read(tmp_path / "a.stp").edge_count == 1


def test_separators_within_a_quoted_cell_are_no_columns(tmp_path):
    (tmp_path / "a.csv").write_text(f'from,to,length,remark\na,b,1,"{"x," * 20_000}"\n')
    assert pctli.read(tmp_path / "a.csv").edge_count == 1


@pytest.mark.parametrize(
    ("start", "repeated", "times"),
    [
        (EDGES, "a,b,1\n", 800_000),
        ('{"nodes": [', "[],", 2_000_000),
        ("<graphml>", "<a/>", 900_000),
        ("3 2 1\n", "1 ", 21_000_000),
        ("DIMENSION: 3\n", "\n", 4_000_000),
        (EDGES, '"', 9_000_000),
    ],
    ids=["table", "json", "graphml", "pmed", "blank lines", "quotes"],
)
def test_a_file_that_cannot_fit_in_memory_is_refused_unparsed(
    tmp_path, container, start, repeated, times
):
    (tmp_path / "a").write_text(start + repeated * times)
    with pytest.raises(
        pctli.InputError, match=r"a: reading it takes more than the maximum of 0\.2 GB"
    ):
        pctli.read(tmp_path / "a")


def test_running_out_of_memory_while_reading_names_the_file_and_the_maximum(
    tmp_path, container, monkeypatch
):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr(sizes, "check_memory", exhaust)
    (tmp_path / "a.csv").write_text(EDGES)
    with pytest.raises(
        pctli.InputError, match=r"a\.csv: reading it takes more than the maximum of 0\.2"
    ):
        pctli.read(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (f"<row>{'<c/>' * 400_000}</row>", "maximum of 16,384 columns"),
        (f"<row>{'<c/>' * 17_000}</row>" * 20, "maximum of 16,384 columns"),
        ("<row/>" * 1_100_000, "maximum of 1,048,576 rows"),
    ],
    ids=["wide", "many wide", "long"],
)
def test_a_workbook_past_a_maximum(tmp_path, rows, cause):
    openpyxl.Workbook().save(tmp_path / "empty.xlsx")
    sheet = f"<worksheet {NAMESPACE}><sheetData><row>{HEADER}</row>{rows}</sheetData></worksheet>"
    with (
        zipfile.ZipFile(tmp_path / "empty.xlsx") as old,
        zipfile.ZipFile(tmp_path / "a.xlsx", "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, sheet if name.endswith("sheet1.xml") else old.read(name))
    with pytest.raises(pctli.InputError, match=cause):
        pctli.read(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "p: [&a0 [1, 1]" + "".join(f", &a{n + 1} [*a{n}, *a{n}]" for n in range(60)) + "]",
            "aliases",
        ),
        (
            "a0: &a0 {x: 1}"
            + "".join(f"\na{n + 1}: &a{n + 1} {{<<: [*a{n}, *a{n}]}}" for n in range(60)),
            "aliases",
        ),
        ("p: &a [*a]", "aliases"),
        ("#" * 2**21, "more than the maximum of 1,048,576 bytes"),
    ],
    ids=["lists", "merges", "itself", "long"],
)
def test_a_grid_past_a_maximum(tmp_path, text, cause):
    (tmp_path / "grid.yml").write_text(f"methods: search\ngenerate: {{families: pc}}\n{text}")
    with pytest.raises(pctli.InputError, match=cause):
        jobs_of(tmp_path / "grid.yml")


def test_a_grid_may_still_use_an_alias(tmp_path):
    (tmp_path / "grid.yml").write_text(
        "methods: search\nseeds: &s [0, 1]\ngenerate: {families: pc, seeds: *s}"
    )
    assert len(jobs_of(tmp_path / "grid.yml")) == 4


def test_brkga_keeps_within_a_container(container):
    with pytest.raises(pctli.InputError, match="more than is free"):
        pctli.solve(pctli.generate("gap-a"), "brkga", population=40_000)
