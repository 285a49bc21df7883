"""What the manual and the chapters say of the library, held against the library."""

import inspect
import re

import nbformat
import pytest

from pctli.solver import auto, exact, policy
from pctli.solver.proof import pipeline
from tests.book.tree import NOTEBOOKS, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("book/**/*.md")), *NOTEBOOKS]
PAGES += sorted(ROOT.glob("book/_tools/*.py"))
#: The threshold behind each size in the table of auto's rule, in reading order.
SIZES = (
    *("branching_pairs", "dense_pairs", "cold_lp_pairs", "cold_p_median_pairs"),
    *("capacity_cut_nodes", "model_pairs", "model_columns", "lp_pairs"),
)


def table_of(header, name="methods"):
    page = (ROOT / f"book/manual/{name}.md").read_text(encoding="utf-8")
    return page[page.index(header) :].partition("\n\n")[0]


def test_the_sizes_in_the_rule_of_auto_are_its_thresholds():
    rule = table_of("| stage | is taken |")
    shown = re.findall(r"\d+(?:,\d{3})+|\d+(?= nodes)", rule)
    assert shown == [f"{getattr(policy.THRESHOLDS, name):,}" for name in SIZES]
    first_run = ("tiny_clients", "tiny_nodes", "interpreted_size")
    shown = re.findall(r"(?:to|and) (\d[\d,]*\d)(?! s)", table_of("| network | a loop", "install"))
    assert shown == [f"{getattr(policy.THRESHOLDS, name):,}" for name in first_run]
    assert f"over {policy.THRESHOLDS.sparse_degree} arcs" in rule


def test_the_rule_of_auto_has_eight_rows_and_names_every_stage():
    rows = table_of("| stage | is taken |").splitlines()[2:]
    source = "".join(map(inspect.getsource, (auto, exact, pipeline)))
    stages = re.findall(r'(?:begin_stage\(run,|return|else \() ?"(.+?)"', source)
    assert len(rows) == 8
    assert set(re.findall(r"`(.+?)`", " ".join(row.split("|")[1] for row in rows))) == set(stages)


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
