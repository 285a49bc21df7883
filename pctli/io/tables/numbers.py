"""Numbers and angles as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pctli.problem import Floats

_BLANKS = {"", "na", "n/a", "n.a.", "nan", "null", "none", "-", "–", "—", "\\n", "<na>"}
# One pattern both strips a sign and reports it, so none is dropped unseen.
_SIGN = r"[A-Z]{0,2}\$|[€£¥₹]|EUR|USD|GBP|CHF"
_CURRENCY = re.compile(rf"^(?:{_SIGN}) ?| ?(?:{_SIGN})$")
INFINITE = re.compile(r"(?i)\+?(inf(inity)?|∞)")
_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?")
_EITHER_WAY = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"
_OTHER = {".": ",", ",": "."}
_NUMBER = {
    mark: rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}}|\d+)"
    rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    for mark, other in _OTHER.items()
}
_IS_NUMBER = {mark: re.compile(pattern).fullmatch for mark, pattern in _NUMBER.items()}

_FIGURE = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_HEMISPHERE = r"(north|south|east|west|[nsew])?"
# A degree sign that passed through the wrong encoding is a question mark, or two odd letters.
_DEGREE, _MINUTE = r"(?:[âã]?[°ºo˚?\ufffdø∞*]+|deg(?:rees?)?|d)", r"(?:['′’`´?\ufffd]|min|m)"
_ANGLE = re.compile(
    rf"([+-]?){_HEMISPHERE}\s*{_FIGURE}"
    rf"(?:(?:\s*{_DEGREE}|[\s:-])\s*{_FIGURE}(?:(?:\s*{_MINUTE}|[\s:-])\s*{_FIGURE})?)?"
    rf"\s*(?:{_DEGREE}|[\"”″]|['′’]{{2}}|{_MINUTE}|sec)?\s*{_HEMISPHERE}"
)
_LETTERED_SECONDS = re.compile(r"(m\s*[\d.,]+)\s*s(?!ec|outh)")  # there, s is no hemisphere


#: Gives the decimal mark of ``1.234`` or ``1,234`` from the mark in it; None if that is unknown.
Settle = Callable[[str], str | None]


class CellError(ValueError):
    """A cell that is no usable number: its row, and the cause."""


def parse(cells: Sequence[Any], decimal: str | None, settle: Settle) -> Floats:
    """Return a column's numbers, NaN where blank. ``decimal`` is the user's mark, if any."""
    if (values := _plain(cells, decimal, settle)) is not None:
        return values
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = _number(cell, decimal, settle)
        except (ValueError, OverflowError) as error:
            raise CellError(row, str(error)) from None
    return values


def marks_shown(cells: Sequence[Any]) -> set[str]:
    """Return the decimal marks that some cell uses unambiguously."""
    text = "\n".join(cell for cell in cells if isinstance(cell, str))
    text = re.sub(r"[^\d.,eE+\n-]", "", _CURRENCY.sub("", text))
    doubtful = rf"(?:{_EITHER_WAY}|[^.,\n]*)$"
    return {m for m in _NUMBER if re.search(rf"(?m)^(?!{doubtful}){_NUMBER[m]}$", text)}


def has_decimal_comma(cells: Sequence[Any]) -> bool:
    """Tell whether some cell is a plain number with a decimal comma."""
    found = (isinstance(cell, str) and re.fullmatch(r" *-?\d+,\d+ *", cell) for cell in cells)
    return any(match and not re.fullmatch(_EITHER_WAY, match[0].strip()) for match in found)


def look_like_thousands(cells: Sequence[Any]) -> bool:
    """Tell whether numbers such as ``1.250`` are all round, or stand beside one such as ``950``."""
    texts = [str(cell).strip() for cell in cells]
    are_round = not any(re.search(r"\.\d\d[1-9]", text) for text in texts)
    return are_round or any(re.fullmatch(r"\d{3}", text) for text in texts)


def currencies(cells: Sequence[Any]) -> list[str]:
    """Return the currency signs that the cells hold."""
    text = unicodedata.normalize("NFKC", "\n".join(cell for cell in cells if isinstance(cell, str)))
    is_plain = not re.search(r"[^0-9.,\n]", text)  # far quicker than the search for signs
    return [] if is_plain else sorted(set(re.findall(_SIGN, text)))


def is_blank(cell: Any) -> bool:
    """Tell whether a cell holds no value."""
    is_word = isinstance(cell, str) and cell.strip().lower() in _BLANKS
    return is_word or cell is None or cell != cell


def _plain(cells: Sequence[Any], decimal: str | None, settle: Settle) -> Floats | None:
    """The fast path: a column of numbers, or of digits with one decimal mark. Otherwise None."""
    kinds = set(map(type, cells))
    try:
        if kinds <= {int, float, type(None)}:
            return np.array(cells, dtype=float)
        if kinds != {str} or re.search(r"[^\d.,eE+ \n-]", text := "\n".join(cells)):
            return None
        mark = "," if "," in text else "."
        if decimal not in (None, mark) or _OTHER[mark] in text:
            return None
        if not decimal and re.search(rf"(?m)^ *{_EITHER_WAY} *$", text) and settle(mark) != mark:
            return None
        return np.array([float(cell.replace(",", ".")) if cell else math.nan for cell in cells])
    except (ValueError, OverflowError):
        return None


def _number(cell: Any, decimal: str | None, settle: Settle) -> float:
    if is_blank(cell):
        return math.nan
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell)
    text = unicodedata.normalize("NFKC", str(cell)).strip().replace("−", "-").replace("–", "-")
    text = _CURRENCY.sub("", re.sub(r"^'|^=\"(.*)\"$", r"\1", text))
    if INFINITE.fullmatch(text):
        return math.inf
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    marks = [mark for mark in (decimal or ".,") if _IS_NUMBER[mark](text)]
    if not marks:
        named = f" with the decimal mark {decimal!r}" if decimal else ""
        raise ValueError(f"is not a number{named}")
    mark: str | None = marks[0]
    if len(marks) == 2 and re.fullmatch(_EITHER_WAY, text):
        mark = settle(text[-4])
    if mark is None:
        raise ValueError(
            f"could be {text.replace(',', '.')} or {text.replace(text[-4], '')}; "
            "name the decimal mark with --decimal . or --decimal ,"
        )
    return float(text.replace(_OTHER[mark], "").replace(",", "."))


def parse_angles(cells: Sequence[Any], compass: str) -> Floats:
    """Return the degrees of cells such as ``53.2 N`` or ``53°15'53"N``, given ``NS`` or ``EW``."""
    degrees = [_degrees(cell, compass) if _is_spelled_out(cell) else cell for cell in cells]
    return parse(degrees, None, lambda mark: mark)  # no angle has thousands


def _is_spelled_out(cell: Any) -> bool:
    return isinstance(cell, str) and bool(cell.strip().lstrip("+-").strip("0123456789.,"))


def _degrees(cell: str, compass: str) -> Any:
    text = unicodedata.normalize("NFKC", cell.replace("˚", "°").replace("´", "'"))
    text = _LETTERED_SECONDS.sub(r'\1"', text.strip().lower().replace("−", "-"))
    if not (found := _ANGLE.fullmatch(text)):
        return cell
    sign, before, *figures, after = found.groups("")
    if (side := sign + before[:1].upper() + after[:1].upper()) not in ("", "+", "-", *compass):
        return cell
    *leading, _ = parts = [float(figure.replace(",", ".")) for figure in figures if figure]
    if max(parts[1:], default=0) > 60 or any(part % 1 for part in leading):
        return cell
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if side in ("-", "S", "W") else size
