"""A Sphinx extension: run two notebooks at once. Jupyter Book has no option for Sphinx's ``-j``."""

from sphinx.application import Sphinx


def read_in_parallel(app: Sphinx) -> None:
    app.parallel = 2  # no more, since a chapter may take a gigabyte
    # These do not say whether they are safe, and they keep no state while pages are read.
    for name in ("sphinx_multitoc_numbering", "sphinx-mathjax-offline", "sphinx_jupyterbook_latex"):
        app.extensions[name].parallel_read_safe = True


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", read_in_parallel)
    return {"parallel_read_safe": True}
