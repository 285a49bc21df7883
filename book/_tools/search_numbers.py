"""A Sphinx extension: a search for "2.5" finds the equation of that number first."""

import re

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.search.en import SearchEnglish


class WithDecimals(SearchEnglish):
    """Sphinx would split 2.5 into two whole numbers, and it ignores those in a query."""

    js_splitter_code = r"""
var splitQuery = (query) => query.match(/\d+\.\d+|[\p{Letter}\p{Number}_]+/gu) ?? [];
"""

    def split(self, input: str) -> list[str]:
        return re.findall(r"\d+\.\d+|\w+", input)


def index_equations(_: Sphinx, page: nodes.document) -> None:
    for formula in list(page.findall(nodes.math_block)):
        section = formula.parent
        while not isinstance(section, nodes.section):
            section = section.parent
        for number in re.findall(r"\\tag\{(2\.\d|S\d)\}", formula.astext()):
            entry = ("single", f"({number})", section["ids"][0], "main", None)
            section.append(addnodes.index(entries=[entry]))


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_search_language(WithDecimals)
    app.connect("doctree-read", index_equations)
    return {"parallel_read_safe": True}
