"""Small pieces of messages."""

from collections.abc import Iterable
from itertools import islice


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Return, for example, ``1 client`` or ``2,000 clients``."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def some(names: Iterable[str], total: int, most: int = 8) -> str:
    """Quote the first few of ``total`` names, so that a message stays one line."""
    shown = ", ".join(repr(name) for name in islice(names, most))
    return shown if total <= most else f"{shown} and {total - most:,} more"
