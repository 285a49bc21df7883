"""A table with a header, whose columns are read by what they mean."""

import functools
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import compress
from typing import Any, NoReturn

import numpy as np

from pctli._util import LARGEST_COST, InputError, check_choices
from pctli.io.options import ReadOptions
from pctli.io.rules.headers import LENGTHS, Unit, is_currency, unit_in, unit_with
from pctli.io.rules.inventory import Inventory, Note
from pctli.io.rules.units import COSTS, ROLES_WITH_UNITS, STATE_IT, Units
from pctli.io.tables import numbers, roles
from pctli.problem import Bools, Floats
from pctli.problem.instance import ATTRIBUTES
from pctli.problem.tags import Tags, plain

_NUMERIC = ("x", "y", "z", "max_distance", *ATTRIBUTES)
_YES = {"1", "1.0", "true", "yes", "y", "t", "x", "ja", "wahr", "oui", "vrai", "si", "sim"}
_NO = {"0", "0.0", "false", "no", "n", "f", "nein", "falsch", "non", "faux", "não"}
WITHOUT_IDS = "; --column id= numbers the rows instead"
_MOST_HINTED = 500  # columns
_LENGTH = rf"({'|'.join(LENGTHS)})\b"
#: What a line above the header may say of a role's unit.
_ABOVE = {"length": rf"(?i)(?:(?:length|distance).{{0,30}}\bin|units?:) {_LENGTH}"}
_ABOVE["x"] = _ABOVE["y"] = rf"(?i)coordinates.{{0,30}}\bin {_LENGTH}"
_OF_COSTS = rf"(?i)\b(in (thousand|million|lakh|[km]([€$£]|eur|usd))|per {_LENGTH})"
_ABOVE |= dict.fromkeys(COSTS, _OF_COSTS)


class Table:
    """Cells by column. Every error names the row and the column."""

    def __init__(
        self,
        header: Sequence[str],
        column: Callable[[int], Sequence[Any]],
        size: int,
        where: Callable[[int], str],
        options: ReadOptions,
    ) -> None:
        self.header, self.size, self.where = header, size, where
        #: The cells of a column, by its number.
        self.column = column
        #: The column that each role has taken.
        self.used: dict[str, int] = {}
        #: The columns that the user named.
        self.chosen = dict(options.columns or {})
        #: What separates the cells of a text file. It tells how to read ``1.234``.
        self.separator = ","
        self.name = ""
        self.notes: list[Note] = []
        #: The text above the header.
        self.preamble = ""
        #: The unused columns that have a note of their own.
        self.explained: set[int] = set()
        self._sought: set[str] = set()
        self._options = options
        check_choices("role", self.chosen, roles.ROLES, "--column has")

    def has(self, *wanted: str) -> bool:
        """Tell whether some column could take each of these roles."""
        return all(roles.matches(self.header, role, self.chosen) for role in wanted)

    def take(self, wanted: Iterable[str], unless_words: Collection[str] = ()) -> None:
        """Find these roles' columns. Empty ones are absent; for ``unless_words``, so is text."""
        for role in wanted:
            self._sought.add(role)
            claims = roles.matches(self.header, role, self.chosen)
            if self.chosen.get(role) and not claims:
                known = roles.listed(self.header)
                raise InputError(f"it has no column {self.chosen[role]!r}, only {known}")
            if self.size:
                claims = [c for c in claims if not self._is_empty(c, role)]
            if role in unless_words and role not in self.chosen:
                claims = [c for c in claims if any(map(_holds_figure, self.column(c)))]
            if len(claims) > 1 and role != "label" and not self._are_copies(claims):
                names = [self.header[claim] for claim in claims]
                cause = f"the columns {roles.listed(names)} could each be {role}"
                choice = f"choose with --column {role}=NAME"
                raise InputError(f"{cause}; {'rename one' if names[0] == names[1] else choice}")
            if claims:
                self.used[role] = claims[0]

    def take_named(self, role: str, name: str, option: str) -> None:
        """Take the column named by an option other than ``--column``, such as ``--no-dig``."""
        if not (claims := roles.matches(self.header, role, {role: name})):
            known = roles.listed(self.header) or "none"
            raise InputError(f"{option} names no column: {name!r}; the streets have {known}")
        self.used[role] = claims[0]

    def cells(self, role: str) -> Sequence[Any]:
        """Return the cells of a role's column."""
        return self.column(self.used[role])

    def fail(self, row: int, role: str, cause: str) -> NoReturn:
        """Raise an error about one cell."""
        cell, name = text_of(self.cells(role)[row]), self.header[self.used[role]]
        subject = f": {cell[:40]!r}" if cell else ": the empty cell"
        raise InputError(f"{self.where(row)}, column {name!r}{subject} {cause}")

    def texts(self, role: str) -> list[str]:
        """Return a column as text."""
        cells = self.cells(role)
        if set(map(type, cells)) == {str} and '="' not in "".join(cells):
            return list(map(str.strip, cells))
        return list(map(text_of, cells))

    def ids(self, role: str) -> list[str]:
        """Return a column of ids, none of them empty."""
        ids = self.texts(role)
        if "" in ids:
            self.fail(ids.index(""), role, "needs an id" + WITHOUT_IDS * (role == "id"))
        return ids

    def numbers(
        self, role: str, blank: float | None = None, least: float = 0.0, most: float = LARGEST_COST
    ) -> Floats:
        """Return a column of numbers; an empty cell is ``blank``, or an error without one."""
        cells = self.cells(role)
        try:
            if role in ("lon", "lat"):
                values = numbers.parse_angles(cells, "EW" if role == "lon" else "NS")
            else:
                settle = functools.cache(functools.partial(self._decimal_mark, role))
                values = numbers.parse(cells, self._options.decimal, settle)
        except numbers.CellError as error:
            self.fail(error.args[0], role, error.args[1])
        empty = np.isnan(values) | (values == (math.nan if blank is None else blank))
        for row in np.flatnonzero(empty) if blank is None else ():
            self.fail(int(row), role, "must be a number")
        for row in np.flatnonzero(~empty & ((values < least) | (values > most))):
            self.fail(int(row), role, f"must be from {least:g} to {most:g}")
        return values if blank is None else np.where(empty, blank, values)

    def attributes(self, names: Iterable[str]) -> dict[str, Floats]:
        """Return those of the attributes that have a column."""

        def values(name: str) -> Floats:
            if ATTRIBUTES[name].flag:
                return self.flags(name).astype(float)
            return self.numbers(name, None if math.isnan(b := ATTRIBUTES[name].blank) else b)

        return {name: values(name) for name in names if name in self.used}

    def setting(self, role: str) -> float | None:
        """Return a value for the whole file. Every row that states it must agree."""
        if role not in self.used:
            return None
        values = self.numbers(role, math.inf)
        for row in np.flatnonzero((values < math.inf) & (values != values.min())):
            self.fail(int(row), role, f"differs from {values.min():g}; all share one {role}")
        return float(values.min())

    def units(self, wanted: Iterable[str] = ROLES_WITH_UNITS) -> Units:
        """Return the unit of each role's column."""
        return Units((role, self._unit(role)) for role in wanted if role in self.used)

    def _name_with_unit(self, role: str) -> str:
        """Return a column's name as the user wrote it, if that states a unit, or as it stands."""
        chosen = str(self.chosen.get(role, ""))
        return chosen if "(" in chosen else self.header[self.used[role]]

    def _unit(self, role: str) -> Unit | None:
        """Find a unit in the column's name, in its cells, or in a line above the header."""
        name = self._name_with_unit(role)
        above = role in _ABOVE and not unit_in(name) and re.search(_ABOVE[role], self.preamble)
        if role not in COSTS:
            return unit_in(f"{name} ({above[1]})" if above else name)
        if above:
            raise InputError(f"a line above the header says {above[0]!r}; for {name!r}, {STATE_IT}")
        unit = unit_with(name, numbers.currencies(self.cells(role)))
        # An unknown word may be a multiple, which the prices among the options are never in.
        if unit and not all(map(is_currency, unit.unknown)) and _gives_a_price(self._options):
            raise InputError(f"{name!r} is in no known unit, unlike the prices given; {STATE_IT}")
        return unit

    def flags(self, role: str) -> Bools:
        """Return a column of yes and no; an empty cell is no."""
        words = [text.lower() for text in self.texts(role)]
        for row, word in enumerate(words):
            if word not in _YES and word not in _NO and not numbers.is_blank(word):
                advice = f"; --column {role}= leaves the column out" * (role in self._sought)
                self.fail(row, role, f"is neither yes nor no{advice}")
        return np.array([word in _YES for word in words], dtype=bool)

    def listing(self) -> str:
        """Quote the columns for a message, marking those that hold nothing."""
        empty = {c for c in range(min(len(self.header), 12)) if self._is_empty(c, "")}
        names = [f"{n} (empty)" if n and c in empty else n for c, n in enumerate(self.header)]
        return roles.listed(names)

    def description(self, *options: str) -> list[Note]:
        """Return the account of the columns, and ask about any that may be meant for a role."""
        alike = self._lookalikes(*options).items()
        hints = {column: roles.hint(self.header[column], role) for column, role in alike}
        blank = {c for c, n in enumerate(self.header) if not n and self._is_empty(c, "")}
        names = [name or f"#{c + 1}" for c, name in enumerate(self.header)]
        # A repeated name needs its place too, or reading one column would account for both.
        first = {name: c for c, name in reversed(list(enumerate(names)))}
        names = [n if first[n] == c else f"{n} (#{c + 1})" for c, n in enumerate(names)]
        told = (names[c] for c in (*self.explained, *hints, *blank))
        inventory = Inventory(f"Columns of {self.name}" if self.name else "Columns", names, told)
        inventory.roles = {role: names[column] for role, column in self.used.items()}
        return [inventory, *hints.values(), *self._whole_prices(), *self.notes]

    def _whole_prices(self) -> Iterator[str]:
        """Say how a price with no unit was read, since our own options call a rate a price."""
        for role in (role for role in ("trench", "cable") if role in self.used):
            name = self._name_with_unit(role)
            if "price" in name.lower() and not ((unit := unit_in(name)) and unit.per):
                yield (
                    f"{name!r} was read as each link's whole {role} cost; "
                    "if it is for a unit of length, add that to its name, as in (per m)."
                )

    def _lookalikes(self, *options: str) -> dict[int, str]:
        """Return each unused column whose name and cells suit a free role or street option."""
        priced = compress(("trench", "cable"), (p is not None for p in self._options.prices))
        settled = {*self.used, *self.chosen, *(self._options.columns or ()), *priced}
        free, found = {*options, *self._sought} - settled, {}
        told = {*self.used.values(), *self.explained}
        for column, name in enumerate(self.header[:_MOST_HINTED]):
            if column not in told and (role := roles.resembled(name, free)):
                texts = {text_of(cell).lower() for cell in self.column(column)} - _NO
                if (texts & _YES) if role in roles.FLAGS else any(map(_holds_figure, texts)):
                    found[column] = role
        return found

    def tags(self) -> Tags:
        """Return the columns to pass on to outputs: all that the instance does not hold itself."""
        spent = {
            column
            for role, column in self.used.items()
            if role not in ATTRIBUTES or roles.key(self.header[column]) == roles.key(role)
            if roles.key(self.header[column]) != "osmid"  # the outputs tell by it whom to credit
        }
        named = {name: c for c, name in enumerate(self.header) if name and c not in spent}
        columns = {name: list(map(plain, self.column(c))) for name, c in named.items()}
        filled = {n: cells for n, cells in columns.items() if cells.count(None) < len(cells)}
        return Tags.of(filled, self.size)

    def _are_copies(self, columns: list[int]) -> bool:
        first, *others = (list(map(text_of, self.column(column))) for column in columns)
        return all(other == first for other in others)

    def _is_empty(self, column: int, role: str) -> bool:
        if role in ("id", "from", "to"):  # NA and - are ids like any other
            return not any(map(text_of, self.column(column)))
        return all(map(numbers.is_blank, self.column(column)))

    def _decimal_mark(self, role: str, written: str) -> str | None:
        """Settle a number such as 1,234 by the rest of its column, or else of the table."""
        shown = numbers.marks_shown(self.cells(role))
        if not shown:
            numeric = (o for o in self.used if o in _NUMERIC or o.startswith("column "))
            others = map(self.cells, numeric)
            shown = set().union(*map(numbers.marks_shown, others))
        if not shown and written == "." and self._is_point_usual(role):
            every = (self.column(c)[:1000] for c in range(min(len(self.header), _MOST_HINTED)))
            shown = set() if any(map(numbers.has_decimal_comma, every)) else {"."}
        return shown.pop() if len(shown) == 1 else None

    def _is_point_usual(self, role: str) -> bool:
        """Tell whether nothing suggests that ``1.234`` holds a thousands point."""
        if role in ("x", "y", "z"):
            return self.separator != ";"  # semicolons come with decimal commas, and 1.000
        return self.separator in ", " and not numbers.look_like_thousands(self.cells(role))


def _gives_a_price(options: ReadOptions) -> bool:
    others = "opening_cost", "unserved_cost", "drop_price", "connection_cost", "road_prices"
    return any(options.prices) or any(getattr(options, name) for name in others)


def _holds_figure(cell: Any) -> bool:
    return re.match(r"(?:[A-Z]{3} ?)?\W{0,3}\d", text_of(cell)) is not None


def text_of(cell: Any) -> str:
    """Return a cell as text: the number 7.0 is ``7``, and a spreadsheet's ``="007"`` is ``007``."""
    if isinstance(cell, float):
        return "" if math.isnan(cell) else str(int(cell)) if cell.is_integer() else str(cell)
    text = "" if cell is None else str(cell).strip()
    return re.sub(r'^="([^"]*)"$', r"\1", text) if text.startswith("=") else text
