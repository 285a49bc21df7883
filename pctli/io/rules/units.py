"""The units of one network, and the factors that bring all its numbers to them.

Lengths keep the unit of the edges, and capacities take that of the demand. Costs keep theirs if
they all share one, and are otherwise counted in plain units of their currency.
"""

import functools
import math
import re
from collections.abc import Iterable
from typing import Any

from pctli._util import InputError
from pctli.io.rules.headers import ANY, CURRENCIES, ITEM, LENGTHS, POWERS, Unit, stem_of
from pctli.io.rules.inventory import Note

METRES = Unit("metres", ("m",))
#: What each role is measured like. The catalogue's columns are ``capacity`` and ``price``.
_BASES = dict.fromkeys(("max_demand", "max_cables", "capacity"), "demand")
_BASES["max_distance"] = "length"
COSTS = ("opening", "unserved_cost", "trench", "cable", "price")
ROLES_WITH_UNITS = ("x", "y", "z", "length", "demand", *_BASES, *COSTS)
_IN_A_COST = re.compile("|".join(["(?!VAT|NET)[A-Z]{3}", *CURRENCIES.values(), *LENGTHS.values()]))
_PERIODS = {"a": "year", "yr": "year", "year": "year", "annum": "year", "month": "month"}


def ratio(source: Unit, target: Unit) -> float | None:
    """Return what turns a number in one unit into the other; None if nothing does."""
    if (source.of, source.per) == (target.of, target.per):
        return source.scale / source.per_scale * target.per_scale / target.scale
    try:
        return float(f"{(_quantity(source) / _quantity(target)).m_as(''):.15g}")
    except (AttributeError, TypeError, ValueError):  # pint's errors derive from these
        return None


def factor(source: Unit, target: Unit) -> float:
    """Return the ratio of two units, or refuse them."""
    if (found := ratio(source, target)) is None:
        raise _clash(source, target)
    return found


def _clash(one: Unit, other: Unit) -> InputError:
    return InputError(
        f"the unit of {one.subject} cannot be converted to that of {other.subject}; "
        "give both in one unit"
    )


def _is_no_length(word: str) -> bool:
    return word in (ITEM, *POWERS.values()) or word.lower() in _PERIODS


def _quantity(unit: Unit) -> Any:
    above, below = (math.prod(map(_registry().Unit, words)) for words in (unit.of, unit.per))
    return _registry().Quantity(unit.scale / unit.per_scale) * above / below


@functools.cache
def _registry() -> Any:
    import pint  # late: it takes half a second, and only two different units need it

    registry: Any = pint.UnitRegistry()
    for name in (ITEM, "apparent", *set(CURRENCIES.values())):
        registry.define(f"{name} = [{name}]")
    return registry


class Units(dict[str, Unit]):
    """The unit of each role that states one."""

    def __init__(self, stated: Iterable[tuple[str, Unit | None]] = ()) -> None:
        super().__init__((role, unit) for role, unit in stated if unit)
        #: For the lengths or the demand, where they state no unit: the one that they are taken in.
        self._assumed: dict[str, Unit] = {}
        for role, unit in self.items():
            if role in COSTS:  # any other word, such as "excl. VAT", is a remark
                self[role] = unit._replace(of=tuple(filter(_IN_A_COST.fullmatch, unit.of)))
            elif unit.is_for_a_length or (role == "length" and unit.per):
                raise InputError(f"{unit.subject} is a rate for each unit, so it is no {role}")
            else:  # a "data rate" is for no unit of anything
                self[role] = unit._replace(per=tuple(word for word in unit.per if word != ANY))
        for role in [role for role in self if self[role] == Unit(self[role].subject)]:
            del self[role]

    def is_rate(self, role: str) -> bool:
        """Tell whether a cost is for each unit of length."""
        return role in self and not all(map(_is_no_length, self[role].per))

    def for_a_length(self, role: str, notes: list[Note]) -> float:
        """Return the factor from a price for a length to one for the edges' unit of length.

        The role's unit is then that of a whole edge's cost.
        """
        if (unit := self.get(role)) is None:
            return 1.0
        if role == "price":  # so price_eur_m has one reading
            others = tuple(word for word in unit.of if word not in LENGTHS)
            unit = unit._replace(of=others, per=unit.per + tuple(set(unit.of) - set(others)))
        rest = tuple(filter(_is_no_length, unit.per))
        lengths = [word for word in unit.per if word not in rest]
        self[role] = unit._replace(per=rest, per_scale=1.0) if lengths else unit
        if not (named := tuple(word for word in lengths if word != ANY)):
            return 1 / unit.per_scale if lengths else 1.0
        each = Unit(unit.subject, named, (), unit.per_scale)
        if not LENGTHS.keys() >= set(named) or len(named) > 1:
            factor(each, METRES)
        return 1 / self._to_base(each, "length", notes)

    def is_for_demand(self, role: str) -> bool:
        """Tell whether a cost is for each unit of demand."""
        return role in self and any(word.lower() not in _PERIODS for word in self[role].per)

    def factors(self, notes: list[Note]) -> dict[str, float]:
        """Return the factor of each role that needs one, and note the conversions."""
        found = {r: self._to_base(self[r], base, notes) for r, base in _BASES.items() if r in self}
        costs = {role: self._cost(role, notes) for role in COSTS if role in self}
        money = [unit for unit, _ in costs.values()]
        for one, other in ((one, other) for one in money for other in money):
            if len(one.of) > 1:
                raise InputError(f"{one.subject} mixes currencies; give all costs in one unit")
            if one.per != other.per or (one.of and other.of and one.of != other.of):
                raise _clash(one, other)
        is_shared = len({unit.scale for unit in money}) == 1
        if is_shared and (scale := money[0].scale) != 1:
            notes.append(f"All costs are in units of {scale:,.10g}, as {money[0].subject} is.")
        for role, (unit, for_demand) in costs.items():
            found[role] = for_demand * (1 if is_shared else unit.scale)
            if not is_shared and unit.scale != 1:
                notes.append(f"Multiplied {unit.subject} by {unit.scale:,.10g}, to plain units.")
        return found

    def _cost(self, role: str, notes: list[Note]) -> tuple[Unit, float]:
        """Return a cost's currency and period, and its factor for each unit of demand."""
        unit = self[role]
        # A column "trench (m)" is a cost at the price 1. Any other may be a price, or millions.
        is_plain = stem_of(unit.subject.strip("'")) in ("trench", "cable") and len(unit.of) == 1
        if LENGTHS.keys() & set(unit.of) and not is_plain:
            raise InputError(
                f"{unit.subject} is a cost with a length in its unit; "
                "write it as EUR/m for a price per m, or as million EUR"
            )
        periods = tuple(_PERIODS[word.lower()] for word in unit.per if word.lower() in _PERIODS)
        each = tuple(word for word in unit.per if word.lower() not in _PERIODS and word != ANY)
        if each and (unit.is_for_a_length or role not in ("cable", "unserved_cost")):
            raise InputError(f"{unit.subject} is a price for each unit; give the whole {role} cost")
        codes = (word for word in unit.of if word not in LENGTHS)
        load = Unit(unit.subject, each, (), unit.per_scale)
        for_demand = 1 / self._to_base(load, "demand", notes) if each else 1.0
        return unit._replace(of=tuple(codes), per=periods), for_demand

    def _to_base(self, unit: Unit, base: str, notes: list[Note]) -> float:
        """Return the factor from a unit to that of the lengths or of the demand."""
        if base in self:
            found = factor(unit, self[base])
            if found != 1:
                notes.append(f"Converted {unit.subject} to the unit of {self[base].subject}.")
            return found
        first = self._assumed.setdefault(base, unit)
        if factor(unit, first) != 1:
            raise InputError(
                f"{unit.subject} and {first.subject} differ in their units, and the {base} "
                "names none; give its unit in its header too"
            )
        if unit.of != (ITEM,):
            notes.append(f"The {base} names no unit, and was taken in that of {first.subject}.")
        return 1.0
