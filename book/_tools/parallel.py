"""A Sphinx extension: run two notebooks at once. Jupyter Book has no option for Sphinx's ``-j``."""

import csv
import gc
from pathlib import Path

import sphinx.builders
from sphinx.application import Sphinx

TIMES = Path(__file__).parents[1] / "results" / "benchmarks" / "notebooks.csv"


def longest_first(pages: list[str], *_: int) -> list[list[str]]:
    """Make a job of each timed notebook and one of the other pages, so that no core ends early."""
    rows = csv.DictReader(TIMES.read_text("utf-8").splitlines()) if TIMES.exists() else ()
    seconds = {row["name"]: float(row["seconds"]) for row in rows}
    timed = [page for page in pages if page.removeprefix("notebooks/") in seconds]
    timed.sort(key=lambda page: -seconds[Path(page).name])
    # Sphinx starts two jobs at once, and then takes those that wait from the end of the list.
    jobs = [timed[:1], [page for page in pages if page not in timed]]
    return [job for job in jobs if job] + [[page] for page in reversed(timed[1:])]


def read_in_parallel(app: Sphinx) -> None:
    gc.set_threshold(50_000)  # a page is many small objects, and hardly any garbage
    app.parallel = 2  # no more, since a chapter may take a gigabyte
    for_writing, sphinx.builders.make_chunks = sphinx.builders.make_chunks, longest_first
    app.connect("env-updated", lambda *_: setattr(sphinx.builders, "make_chunks", for_writing))
    # These do not say whether they are safe, and they keep no state while pages are read.
    for name in ("sphinx_multitoc_numbering", "sphinx-mathjax-offline", "sphinx_jupyterbook_latex"):
        app.extensions[name].parallel_read_safe = True


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", read_in_parallel)
    return {"parallel_read_safe": True}
