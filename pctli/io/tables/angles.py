"""Longitudes and latitudes as people write them: ``53.2 N``, ``53°15'53"N``, ``W 70 06.5``."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from pctli.io.tables import numbers
from pctli.problem.instance import Floats

_FIGURE = r"(\d+(?:[.,]\d*)?|[.,]\d+)"
_SIDE = r"(north|south|east|west|[nsew])?"
# A degree sign that passed through the wrong encoding is a question mark, or two odd letters.
_DEGREE, _MINUTE = r"(?:[âã]?[°ºo˚?\ufffdø∞*]+|deg(?:rees?)?|d)", r"(?:['′’`´?\ufffd]|min|m)"
_ANGLE = re.compile(
    rf"([+-]?){_SIDE}\s*{_FIGURE}"
    rf"(?:(?:\s*{_DEGREE}|[\s:-])\s*{_FIGURE}(?:(?:\s*{_MINUTE}|[\s:-])\s*{_FIGURE})?)?"
    rf"\s*(?:{_DEGREE}|[\"”″]|['′’]{{2}}|{_MINUTE}|sec)?\s*{_SIDE}"
)
_LETTERED_SECONDS = re.compile(r"(m\s*[\d.,]+)\s*s(?!ec|outh)")  # there, s is no hemisphere


def parse(cells: Sequence[Any], compass: str) -> Floats:
    """Return degrees; ``compass`` is ``NS`` or ``EW``."""
    return numbers.parse(
        [_degrees(cell, compass) if _is_spelled_out(cell) else cell for cell in cells],
        None,
        lambda mark: mark,  # no angle has thousands
    )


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
