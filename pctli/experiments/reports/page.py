"""The outputs of a report notebook: an HTML page, and its tables in LaTeX with booktabs."""

import base64
import html
import io
import json
import math
import re
import textwrap
import unicodedata
import warnings
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import HTML, display
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

from pctli.plots.theme import themed

#: Marks a page as a report, which a later report may replace.
MARK = '<meta name="generator" content="pctli report">'
_MOST_ROWS = 200
_SPECIAL = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "−": "$-$", "–": "--"},
    **{"[": "{[}", "*": "{*}"},  # or the \\ that ends the row before takes them as arguments
}
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0307\u0308\u030a\u030b\u030c\u0327")
WRAP_AFTER = 32  # characters; a column with more is wrapped
_CUT_AFTER = 300  # characters


class Page:
    """Shows text, tables and figures in a notebook, and keeps the last two for a paper.

    Whatever it is given is text, and never markup.

    Args:
        folder: where ``tables/`` and ``figures/`` go; with None, nothing is written.
        note: a remark that every table carries, on the page and in LaTeX.
    """

    def __init__(self, folder: str | None = None, note: str = "") -> None:
        self._note = note
        self._folder = None if folder is None else Path(folder)
        self._taken: set[str] = set()

    def text(self, text: str) -> None:
        """Show a paragraph."""
        _show(f"<p>{html.escape(' '.join(text.split()))}</p>")

    def heading(self, text: str) -> None:
        """Show a subheading."""
        _show(f"<h3>{html.escape(text)}</h3>")

    def verbatim(self, text: str) -> None:
        """Show lines as they are."""
        _show(f'<pre tabindex="0">{html.escape(text)}</pre>')

    def table(self, name: str, table: pd.DataFrame, caption: str, folded: bool = False) -> None:
        """Show a table, and write it as ``tables/NAME.tex``."""
        is_number = [kind.kind in "iuf" for kind in table.dtypes]
        cells = _texts(table)
        latex = tabular(cells, is_number, self._note)
        link = self._save(f"tables/{name}", ".tex", latex.encode(), "LaTeX")
        is_long = cells.map(len).max() > WRAP_AFTER
        styles = np.select([is_number, is_long], ["number", "long"], "").tolist()
        styles = [f"{s} name" if c == "method" else s for s, c in zip(styles, cells, strict=True)]

        def line(tag: str, texts: Any) -> str:
            pairs = zip(styles, map(html.escape, map(str, texts)), strict=True)
            row = "".join(f'<{tag} class="{style}">{text}</{tag}>' for style, text in pairs)
            return f"<tr>{row}</tr>"

        caption = f"{caption} {self._note}".strip()
        if len(cells) > _MOST_ROWS:
            caption += f" The first {_MOST_ROWS} of {len(cells):,} rows are shown."
        body = "".join(line("td", row) for row in cells.to_numpy()[:_MOST_ROWS])
        shown = (
            f'<p class="caption">{html.escape(caption)}{link}</p><div class="scroll" tabindex="0">'
            f"<table><thead>{line('th', cells.columns)}</thead><tbody>{body}</tbody></table></div>"
        )
        _show(f"<details><summary>The numbers</summary>{shown}</details>" if folded else shown)

    def figure(self, name: str, figure: Figure | None, caption: str) -> None:
        """Show a figure, and write it as ``figures/NAME.pdf``. None shows nothing."""
        if figure is None:
            return
        picture, document = io.BytesIO(), io.BytesIO()
        with themed(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # such a letter shows as a box
            figure.savefig(picture, format="png", dpi=190)
            figure.set_layout_engine("none")  # reusing the layout halves the time of the PDF
            figure.savefig(document, format="pdf", metadata={"CreationDate": None})
        link = self._save(f"figures/{name}", ".pdf", document.getvalue(), "PDF")
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        text = html.escape(" ".join(caption.split()))
        image = f'<img alt="{text}" src="{source}" width="640">'
        _show(f"<figure>{image}<figcaption>{text}{link}</figcaption></figure>")

    def _save(self, stem: str, extension: str, content: bytes, kind: str) -> str:
        """Write a file under a safe and unique name, and return the link to it."""
        if self._folder is None:
            return ""
        folder, _, name = stem.partition("/")
        path = f"{folder}/{re.sub(r'[^a-z0-9_-]', '_', name.lower())[:60]}"
        while path in self._taken:
            path += "_"
        self._taken.add(path)
        (self._folder / folder).mkdir(parents=True, exist_ok=True)
        (self._folder / f"{path}{extension}").write_bytes(content)
        return f' <a href="{path}{extension}">{kind}</a>'


def page_of(notebook: bytes, title: str, written: Iterable[str] = ()) -> str:
    """Join an executed notebook's prose and outputs into one page that needs no other file.

    It lists the files ``written`` beside it, which a later report may replace.
    """
    markdown, parts = MarkdownIt("commonmark").enable("table"), []
    for cell in json.loads(notebook)["cells"]:
        is_removed = "remove-cell" in cell["metadata"].get("tags", ())
        if cell["cell_type"] == "markdown" and not is_removed:
            parts.append(markdown.render("".join(cell["source"])))
        for output in cell.get("outputs", ()):
            data = {kind: "".join(value) for kind, value in output.get("data", {}).items()}
            if "text/html" in data:
                parts.append(data["text/html"])
            elif "text/markdown" in data:
                parts.append(markdown.render(data["text/markdown"]))
            elif "image/png" in data:
                source = f"data:image/png;base64,{data['image/png']}"
                parts.append(f'<img alt="A figure" src="{source}">')
    style = (files("pctli.experiments.reports") / "page.css").read_text(encoding="utf-8")
    head = textwrap.dedent(f"""\
        <!doctype html>
        <html lang="en">
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        {MARK}
        <link rel="icon" href="data:,">
        """)
    body = "\n".join(parts)
    head += "".join(f'<meta name="file" content="{html.escape(name)}">\n' for name in written)
    head += f"<title>{html.escape(title)}</title>\n"
    return f"{head}<style>\n{style}</style>\n<main>\n{body}\n</main>\n"


def _show(markup: str) -> None:
    display(HTML(f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'))


def _texts(table: pd.DataFrame) -> pd.DataFrame:
    """Write each column's numbers with the same decimals, so that they line up."""

    def texts(column: pd.Series) -> pd.Series:
        is_small = column.dtype.kind == "f" and column.abs().between(1e-9, 0.05).any()
        return column.astype(object).map(lambda value: _text(value, 3 if is_small else 2))

    return table.apply(texts)


def _text(value: Any, decimals: int) -> str:
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{value:z,.{decimals}f}".replace("-", "−")
    return f"{value:,}" if isinstance(value, int) else str(value)


def tabular(cells: pd.DataFrame, is_number: list[bool], note: str = "") -> str:
    """Return a ``tabular`` of text, which needs no package but booktabs."""
    widths = [max(map(len, column), default=0) for _, column in cells.items()]
    wrapped = rf"p{{{0.42 / max(sum(w > WRAP_AFTER for w in widths), 1):.2f}\linewidth}}"
    kinds = np.select([is_number, np.greater(widths, WRAP_AFTER)], ["r", wrapped], "l").tolist()
    heads = [_head(str(name), kind) for name, kind in zip(cells, kinds, strict=True)]
    rows = [" & ".join(map(escaped, row)) + r" \\" for row in cells.to_numpy()]
    foot = [rf"\multicolumn{{{len(kinds)}}}{{l}}{{\footnotesize {escaped(note)}}} \\"] * bool(note)
    lines = [rf"\begin{{tabular}}{{{''.join(kinds)}}}", r"\toprule", " & ".join(heads) + r" \\"]
    return "\n".join([*lines, r"\midrule", *rows, r"\bottomrule", *foot, r"\end{tabular}", ""])


def escaped(text: str) -> str:
    """Escape text for LaTeX. A letter that pdfLaTeX cannot set is written as its code point."""
    line = " ".join(text.split())[:_CUT_AFTER]
    return "".join(map(_letter, unicodedata.normalize("NFC", line)))


def _head(name: str, kind: str) -> str:
    """Set a number's heading on two lines, so that the table fits a page."""
    first, _, last = name.rpartition(" ")
    if kind != "r" or not first:
        return escaped(name)
    return rf"\shortstack[r]{{{escaped(first)}\\{escaped(last)}}}"


def _letter(letter: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    is_latin = letter in "ßæÆøØłŁ" or (base.isascii() and base.isalpha() and ord(letter) < 0x180)
    if letter in _SPECIAL or (letter.isascii() and letter.isprintable()):
        return _SPECIAL.get(letter, letter)
    return letter if is_latin and set(marks) <= _ACCENTS else f"(U+{ord(letter):04X})"
