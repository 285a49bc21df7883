"""Small pieces of text for users."""

import re
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_PLAIN_NUMBER = re.compile(r"[+-]\d+(\.\d+)?")


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Return, for example, ``1 client`` or ``2,000 clients``."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def amount(value: float) -> str:
    """Return a load or a distance, such as ``1,200`` or ``0.25``."""
    return f"{value:,.7g}"


def some(names: Iterable[str], total: int, most: int = 8, show: Callable[[str], str] = repr) -> str:
    """Quote the first few of ``total`` names, so that a message stays one line."""
    shown = ", ".join(show(name) for name in islice(names, most))
    return shown if total <= most else f"{shown} and {total - most:,} more"


def encodable(text: str) -> str:
    """Spell out the bytes of a file's name that are not UTF-8, as ``\\xe9``."""
    return re.sub("[\ud800-\udfff]", lambda odd: f"\\x{ord(odd[0]) & 0xFF:02x}", text)


def csv_cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    risky = isinstance(value, str) and _FORMULA.match(value) and not _PLAIN_NUMBER.fullmatch(value)
    return f"'{value}" if risky else value
