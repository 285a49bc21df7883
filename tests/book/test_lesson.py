"""The chapters as a lesson: their shape, sentences and pseudocode, and the students' copy."""

import re
import runpy
from itertools import takewhile

import nbformat
import numpy as np
import pytest

import pctli
from pctli.notebook import data_of, listing, out_of
from tests.book.tree import NOTEBOOKS, ROOT

NO_CHAPTERS = ("index", "batch", "benchmarks", "library", "report", "resumo", "teaching")
CELLS = {path.stem: nbformat.read(path, 4).cells for path in NOTEBOOKS}
each_chapter = pytest.mark.parametrize("name", [name for name in CELLS if name not in NO_CHAPTERS])


def tags(cell):
    return set(cell.metadata.get("tags", ()))


@each_chapter
def test_a_chapter_opens_with_a_question_and_a_picture_and_ends_with_its_finding(name):
    title, *rest = CELLS[name]
    assert "?" in title.source and "\n#" not in title.source
    *_, picture = opening = list(takewhile(lambda cell: cell.cell_type == "code", rest))
    assert all("hide-input" in tags(cell) for cell in opening)
    assert "figure" in picture.metadata.get("mystnb", {}) or "sliders(" in picture.source
    texts = (cell.source for cell in rest if cell.cell_type == "markdown")
    assert re.findall(r"^## (.*)", "\n".join(texts), re.MULTILINE)[-1] == "What we found"


@each_chapter
def test_a_folded_solution_shows_nothing_and_only_the_paper_has_its_numbers(name):
    for cell in CELLS[name][3:]:
        if re.search(r"\banswer\(|def solution\(", cell.source):
            assert "solution" in tags(cell) and cell.source.startswith("# Solution\n")
        assert not re.search(r"[({]2\.(?:[7-9]|1\d)[)}]", cell.source)


@pytest.mark.parametrize(
    ("name", "function"),
    [
        *(("relax-and-fix", "mod_prim"), ("relax-and-fix", "relax_and_fix")),
        *(("brkga", "decode"), ("brkga", "evolve"), ("decoders", "guided")),
        *(("lagrangian", "plan_from"), ("lagrangian", "lagrangian")),
        *(("exact", "branch"), ("search", "descend"), ("scale", "ascend")),
        ("own-experiment", "solve"),
    ],
)
def test_pseudocode_stands_right_before_a_method_s_python(name, function):
    at = next(at for at, cell in enumerate(CELLS[name]) if f"def {function}(" in cell.source)
    assert "**Algorithm: " in CELLS[name][at - 1].source


def test_the_students_notebooks_have_every_exercise_and_no_solution(tmp_path):
    edition = tmp_path / "students"
    runpy.run_path(ROOT / "book/_tools/students.py")["write_edition"](ROOT, edition)
    for path in NOTEBOOKS:
        nbformat.validate(copy := nbformat.read(edition / path.relative_to(ROOT), 4))
        ours, theirs = ("\n".join(c.source for c in cs) for cs in (CELLS[path.stem], copy.cells))
        assert not re.search(r"Solution|def solution|(?<!\.)\banswer\(", theirs), path.stem
        for kept in ("**Exercise", "raise NotImplementedError", "## What we found"):
            assert theirs.count(kept) == ours.count(kept)
        for target in re.findall(r"\]\(([\w./-]+\.(?:ipynb|md|zip|pdf))[#)]", theirs):
            assert (edition / path.relative_to(ROOT)).parent.joinpath(target).exists(), target


def test_computed_phrases_read_well_for_any_value():
    phrases = [out_of(*pair, "row") for pair in [(0, 0), (0, 1), (1, 1), (2, 2), (0, 3), (1, 3)]]
    assert phrases == [
        *("no row", "no row", "the one row", "both rows"),
        *("none of the 3 rows", "1 of the 3 rows"),
    ]
    assert out_of(1890.0, 1890, "case") == "all 1,890 cases"
    assert [listing("abc"[:size]) for size in range(4)] == ["none", "a", "a and b", "a, b and c"]
    pair = pctli.Instance(
        ids="ab", demand=[0, 2], opening=[3, np.inf], tail=[0], head=[1], trench=1500, cable=0.25
    )
    assert data_of(pair) == (
        "The network has 2 nodes, with 1 client, and 1 edge. It has 1 candidate, opening at 3, and "
        "any number may open. Every client needs 2 cables. A trench costs 1,500, and a cable in it "
        "0.25."
    )
