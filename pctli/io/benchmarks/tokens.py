"""Numbers of the benchmark formats, where lines wrap freely, with line numbers for messages."""

import math
from typing import NoReturn

import numpy as np

from pctli._util import LARGEST_COST, InputError
from pctli.io.options import ReadOptions
from pctli.problem import Floats

_BLOCK_CHARACTERS = 2**20


class Tokens:
    """The numbers in a piece of text that starts on ``first_line`` of its file."""

    def __init__(self, text: str, first_line: int = 1) -> None:
        self._text, self._first_line = text, first_line
        blocks, start = [np.empty(0)], 0
        while start < len(text):  # in blocks, as a list of all words takes ten times the memory
            end = text.find("\n", start + _BLOCK_CHARACTERS) + 1 or len(text)
            blocks.append(_floats(text[start:end]))
            start = end
        self.values: Floats = np.concatenate(blocks)
        self.refuse(np.flatnonzero(~np.isfinite(self.values)), "is not a finite number")

    def __len__(self) -> int:
        return len(self.values)

    def counts(self, *names: str) -> list[int]:
        """Return the whole numbers with which the text starts."""
        if len(self) < len(names):
            raise InputError(f"the file ends before its {names[len(self)]}")
        for place, (name, value) in enumerate(zip(names, self.values, strict=False)):
            if not (0 <= value < 1e15 and value.is_integer()):
                self.fail(place, f"is no valid {name}")
        return [int(value) for value in self.values[: len(names)]]

    def expect(self, total: int, declared: str) -> None:
        """Refuse a text that holds fewer or more numbers than its header declares."""
        if len(self) > total:
            self.fail(total, f"is one number more than {declared} need")
        if len(self) < total:
            line = self._first_line + self._text.rstrip().count("\n")
            raise InputError(
                f"line {line}: the data end too early: {declared} need {total:,} numbers, "
                f"and there are {len(self):,}"
            )

    def costs(self, places: np.ndarray) -> Floats:
        """Return the costs at these places."""
        values = self.values[places]
        self.refuse(places[values < 0], "is a negative cost")
        self.refuse(places[values > LARGEST_COST], f"is a cost above {LARGEST_COST:g}")
        return values

    def nodes(self, places: np.ndarray, size: int) -> np.ndarray:
        """Return the nodes at these places, which the file numbers from 1, numbered from 0."""
        values = self.values[places]
        wrong = (values < 1) | (values > size) | (values != np.floor(values))
        self.refuse(places[wrong], f"is no node: they are numbered from 1 to {size}")
        return values.astype(np.int64) - 1

    def refuse(self, places: np.ndarray, cause: str) -> None:
        """Fail at the first of these places, if there is one."""
        if places.size:
            self.fail(int(places.min()), cause)

    def fail(self, place: int, cause: str) -> NoReturn:
        """Raise an error that quotes the number at ``place`` and names its line."""
        for line, text in enumerate(self._text.split("\n"), self._first_line):
            if place < len(words := text.split()):
                raise InputError(f"line {line}: {words[place][:40]!r} {cause}")
            place -= len(words)
        raise InputError(f"a number {cause}")


def _floats(text: str) -> Floats:
    words = text.split()
    try:
        return np.fromiter(map(_float if "_" in text else float, words), float, len(words))
    except ValueError:
        return np.fromiter(map(_float, words), float, len(words))


def _float(word: str) -> float:
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        return math.nan


def capacity_role(options: ReadOptions, *roles: str) -> str | None:
    """Return the role that ``--column`` gives a file's capacity: by default the first, or none."""
    columns = {role: str(name).lower() for role, name in (options.columns or {}).items()}
    named = [role for role, name in columns.items() if name]
    if columns.keys() - roles or {*columns.values()} - {"", "capacity"} or len(named) > 1:
        choices = ", ".join(f"{role}=capacity" for role in roles)
        raise InputError(f"--column takes only {choices} or {roles[0]}= for this format")
    return next(iter(named), None) if columns else roles[0]


def numbered(size: int, prefix: str = "") -> list[str]:
    """Return the ids 1, 2, … of nodes that have no names."""
    return [f"{prefix}{number}" for number in range(1, size + 1)]
