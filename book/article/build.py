"""Build the article as ``_build/html/article.pdf``: ``python book/article/build.py``.

It runs the chapters' own cells for its figures and numbers, always on the book's own record.
"""

import contextlib
import gc
import io
import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import matplotlib.pyplot as plt
import nbformat
import typst
from facts import facts_of, stale_statements

ROOT = Path(__file__).parents[2]
#: The figures that the article takes from each chapter, with their sizes on paper in inches.
FIGURES = {
    "index": {"front-problem": (4.2, 4.0), "front-table-1": (7.0, 4.8)},
    "notebooks/verdicts": {"verdicts-controls": (7.0, 2.9)},
    "notebooks/authors": {"authors-rows": (7.0, 4.0)},
    "notebooks/hardness": {"hardness-spread": (4.2, 4.6)},
}


def run_chapter(chapter: str, pictures: dict[str, str]) -> SimpleNamespace:
    """Run a chapter, put its figures into ``pictures`` as SVG, and return its variables."""
    variables: dict = {}
    for cell in nbformat.read(ROOT / f"{chapter}.ipynb", 4).cells:
        if cell.cell_type != "code" or "solution" in cell.metadata.get("tags", ()):
            continue
        exec(cell.source, variables)
        name = cell.metadata.get("mystnb", {}).get("figure", {}).get("name")
        if name in FIGURES[chapter]:
            plt.gcf().set_size_inches(FIGURES[chapter][name])
            plt.savefig(picture := io.StringIO(), format="svg", bbox_inches="tight")
            pictures[name] = picture.getvalue()
        plt.close("all")
    return SimpleNamespace(**variables)


def main() -> None:
    os.environ.pop("PCTLI_RECORD", None)
    os.environ["PCTLI_COMPILE"] = "1"
    gc.set_threshold(50_000)  # figures are many small objects, and little garbage
    plt.switch_backend("svg")
    pictures: dict[str, str] = {}
    with (
        patch("pctli.notebook.check_parameters"),  # it needs a kernel
        patch("matplotlib.pyplot.show"),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        chapters = SimpleNamespace(**{Path(c).name: run_chapter(c, pictures) for c in FIGURES})
    if stale := stale_statements(chapters):
        sys.exit(f"The record no longer bears out the article's text: {'; '.join(stale)}.")
    inputs = {"facts": json.dumps(facts_of(chapters)), **pictures}
    source = ROOT / "book/article/article.typ"
    pdf = typst.compile(source, root=ROOT / "book", ignore_system_fonts=True, sys_inputs=inputs)
    (site := ROOT / "_build/html").mkdir(parents=True, exist_ok=True)
    (site / "article.pdf").write_bytes(pdf)


if __name__ == "__main__":
    main()
