"""A table for a paper, in LaTeX with booktabs."""

import unicodedata

import pandas as pd

_SPECIAL = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "−": "$-$", "–": "--"},
    **{"[": "{[}", "*": "{*}"},  # or the \\ that ends the row before takes them as arguments
}
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0307\u0308\u030a\u030b\u030c\u0327")
WRAP_AFTER = 32  # characters; a column with more is wrapped
_CUT_AFTER = 300  # characters


def tabular(cells: pd.DataFrame, is_number: list[bool], note: str = "") -> str:
    """Return a ``tabular`` of text, which needs no package but booktabs."""
    widths = [max(map(len, column), default=0) for _, column in cells.items()]
    wrapped = rf"p{{{0.42 / max(sum(w > WRAP_AFTER for w in widths), 1):.2f}\linewidth}}"
    kinds = [
        "r" if number else wrapped if width > WRAP_AFTER else "l"
        for number, width in zip(is_number, widths, strict=True)
    ]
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
