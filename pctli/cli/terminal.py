"""Text for the terminal. Whatever a user's file holds, it is printed as plain text."""

import sys
import unicodedata
from collections.abc import Iterable, Mapping
from typing import TextIO


def plain(text: str) -> str:
    """Spell out control characters, so that no name can move the cursor or start a new line."""
    return "".join(
        ascii(letter)[1:-1] if unicodedata.category(letter) in ("Cc", "Cf", "Cs") else letter
        for letter in text
    )


def say(text: str) -> None:
    """Print one line of a result on standard output."""
    _print(text, sys.stdout)


def notice(text: str) -> None:
    """Print one line of progress, a remark or an error on standard error."""
    _print(text, sys.stderr)


def rows(facts: Mapping[str, str], notes: Iterable[str] = ()) -> None:
    """Print a summary: a name and its value to a line, then the notes."""
    for name, text in (*facts.items(), *(("note", note) for note in notes)):
        say(f"{name:<10} {text}")


def _print(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(
        plain(text).encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True
    )
