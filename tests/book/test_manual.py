"""What the manual and the chapters say of the library, held against the library."""

import ast
import inspect
import re

import nbformat
import pytest

import pctli
from pctli.solver import policy
from tests.book.tree import NOTEBOOKS, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("book/**/*.md")), *NOTEBOOKS]
PAGES += sorted(ROOT.glob("book/_tools/*.py"))
#: The threshold behind each size in the table of auto's rule, in reading order.
SIZES = (
    *("spanning_nodes", "dense_pairs", "branching_pairs", "quick_lp_pairs", "cold_lp_pairs"),
    *("cold_p_median_pairs", "quick_lp_pairs", "lp_pairs", "lp_pairs", "tiny_model"),
    *("capacity_cut_nodes", "model_columns", "model_pairs"),
    *("tiny_model", "provable_columns", "model_columns"),
)


def table_of(header, name="methods"):
    page = (ROOT / f"book/manual/{name}.md").read_text(encoding="utf-8")
    return page[page.index(header) :].partition("\n\n")[0]


def test_the_sizes_in_the_rule_of_auto_are_its_thresholds():
    rule = table_of("| network | stages |")
    shown = re.findall(r"\d+(?:,\d{3})+|\d+(?= nodes)", rule)
    assert shown == [f"{getattr(policy.THRESHOLDS, name):,}" for name in SIZES]
    first_run = ("tiny_clients", "tiny_nodes", "interpreted_size")
    shown = re.findall(r"(?:to|and) (\d[\d,]*\d)(?! s)", table_of("| network | a loop", "install"))
    assert shown == [f"{getattr(policy.THRESHOLDS, name):,}" for name in first_run]
    attributes = set(re.findall(r"\.(\w+)", inspect.getsource(policy)))
    assert attributes & vars(policy.THRESHOLDS).keys() == {*SIZES, *first_run, "sparse_degree"}
    assert f"over {policy.THRESHOLDS.sparse_degree} arcs" in rule


def test_the_manual_names_and_explains_every_stage_of_auto():
    nodes = list(ast.walk(ast.parse(inspect.getsource(policy))))
    docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
    constants = (node for node in nodes if isinstance(node, ast.Constant))
    stages = {one.value for one in constants if type(one.value) is str and one not in docstrings}
    for header, column in (("| network | stages |", 2), ("| stage | does |", 1)):
        cells = (row.split("|")[column] for row in table_of(header).splitlines())
        assert set(re.findall(r"`(.+?)`", " ".join(cells))) == stages


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_a_page_cites_only_present_and_public_paths(path):
    text = path.read_text(encoding="utf-8")
    names = re.findall(r"\bpctli\.([\w.]+)", text)
    for package, imported in re.findall(r"from pctli([\w.]*) import ([\w, ]+)", text):
        names += [f"{package}.{name}"[1:] for name in imported.split(", ")]
    assert [name for name in names if name.startswith("_util")] == []
    known = {*pctli.__all__, *(entry.stem for entry in (ROOT / "pctli").iterdir())}
    assert {name.partition(".")[0] for name in names} - {"__version__"} <= known
    files = re.findall(r"`pctli/([\w/.]*)`", text)
    if path.stem == "architecture":
        files += re.findall(r"`(?!pctli/)(\w+/[\w/.]*)`", text)
    example = "io/benchmarks/chain.py"  # for the reader to write
    assert {name for name in files if not (ROOT / "pctli" / name).exists()} <= {example}


def markdown_of(path):
    if path.suffix != ".ipynb":
        return path.read_text(encoding="utf-8")
    return "\n".join(cell.source for cell in nbformat.read(path, 4).cells)


@pytest.mark.parametrize("path", [*ROOT.glob("book/**/*.md"), *NOTEBOOKS], ids=lambda p: p.name)
def test_a_page_has_no_myst_and_its_links_have_jupyterlab_s_anchors(path):
    text = markdown_of(path)
    if path.stem in ("api", "building-blocks"):
        text = text.replace("```{eval-rst}", "")
    assert not re.findall(r"(?<![`\w])\{[a-z:]+\}`|```\{", text)
    assert "bibliography.md)" not in text
    for page, anchor in re.findall(r"\]\(([\w./-]*)#(?!pctli\.)([^)\s]+)", text):
        headings = re.findall(r"^#+ (.*)", markdown_of(path.parent / (page or path)), re.MULTILINE)
        prefix = "heading=" * page.endswith(".ipynb")
        assert anchor in {prefix + one.replace("`", "").replace(" ", "-") for one in headings}
