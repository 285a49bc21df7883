"""A Sphinx extension: run two notebooks at once. Jupyter Book has no option for Sphinx's ``-j``."""

import csv
from pathlib import Path

import sphinx.builders
from sphinx.application import Sphinx

TIMES = Path(__file__).parents[1] / "results" / "benchmarks" / "notebooks.csv"


def longest_first(pages: list[str], *_: int) -> list[list[str]]:
    """Make a job of each timed notebook, and one of all other pages, so that no core ends early."""
    rows = csv.DictReader(TIMES.read_text("utf-8").splitlines()) if TIMES.exists() else ()
    seconds = {row["name"]: float(row["seconds"]) for row in rows}
    timed = [page for page in pages if page.removeprefix("notebooks/") in seconds]
    timed.sort(key=lambda page: -seconds[Path(page).name])
    return [[page for page in pages if page not in timed], *([page] for page in timed)]


def read_in_parallel(app: Sphinx) -> None:
    app.parallel = 2  # no more, since a chapter may take a gigabyte
    sphinx.builders.make_chunks = longest_first
    # These do not say whether they are safe, and they keep no state while pages are read.
    for name in ("sphinx_multitoc_numbering", "sphinx-mathjax-offline", "sphinx_jupyterbook_latex"):
        app.extensions[name].parallel_read_safe = True


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", read_in_parallel)
    return {"parallel_read_safe": True}
