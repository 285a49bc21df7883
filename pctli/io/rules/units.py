"""The units of one network, and the factors that bring all its numbers to them.

Lengths keep the unit of the edges, and capacities take that of the demand. Costs are counted in
plain units of their currency, as the prices among the options are.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import combinations

from pctli._util import InputError
from pctli.io.rules.headers import (
    ANY,
    ITEM,
    LENGTHS,
    PERIODS,
    POWERS,
    SIZES,
    Unit,
    is_currency,
    stem_of,
)
from pctli.io.rules.inventory import Note

METRES = Unit("metres", ("m",))
#: What each role is measured like. The catalogue's columns are ``capacity`` and ``price``.
_BASES = dict.fromkeys(("max_demand", "max_cables", "capacity"), "demand")
_BASES["max_distance"] = "length"
COSTS = ("opening", "unserved_cost", "trench", "cable", "price")
ROLES_WITH_UNITS = ("x", "y", "z", "length", "demand", *_BASES, *COSTS)
STATE_IT = "state a column's unit in its header, or by --column 'ROLE=NAME (UNIT)'"


def ratio(source: Unit, target: Unit) -> float | None:
    """Return what turns a number in one unit into the other; None if nothing does."""
    found = source.scale / source.per_scale * target.per_scale / target.scale
    powers = Counter(source.of + target.per)
    powers.subtract(source.per + target.of)
    left: Counter[str] = Counter()
    for word, power in powers.items():
        size, base = SIZES.get(word, (1, word))
        found *= size**power
        left[base] += power
    return None if any(left.values()) else float(f"{found:.15g}")


def factor(source: Unit, target: Unit) -> float:
    """Return the ratio of two units, or refuse them."""
    if (found := ratio(source, target)) is None:
        raise _clash(source, target)
    return found


def _clash(one: Unit, other: Unit) -> InputError:
    cause = f"the unit of {one.subject} cannot be converted to that of {other.subject}"
    return InputError(f"{cause}; give both in one unit, or {STATE_IT}")


class Units(dict[str, Unit]):
    """The unit of each role that states one."""

    def __init__(self, stated: Iterable[tuple[str, Unit | None]] = ()) -> None:
        super().__init__((role, unit) for role, unit in stated if unit)
        for role, unit in self.items():
            if role in COSTS:
                continue
            if unit.is_for_a_length or (role == "length" and unit.per):
                raise InputError(f"{unit.subject} is a rate for each unit, so it is no {role}")
            # A "data rate" is for no unit of anything.
            self[role] = unit._replace(per=tuple(word for word in unit.per if word != ANY))
        for role in [role for role in self if self[role] == Unit(self[role].subject)]:
            del self[role]

    def is_rate(self, role: str) -> bool:
        """Tell whether a cost is for each unit of length."""
        return role in self and not all(map(self._is_no_length, self[role].per))

    def _is_no_length(self, word: str) -> bool:
        loads = self["demand"].of if "demand" in self else ()
        return word in (ITEM, *POWERS.values(), *PERIODS, *loads)

    def for_a_length(self, role: str, notes: list[Note]) -> float:
        """Return the factor from a price for a length to one for the edges' unit of length.

        The role's unit is then that of a whole edge's cost.
        """
        if (unit := self.get(role)) is None:
            return 1.0
        if role == "price":  # so price_eur_m has one reading
            others = tuple(word for word in unit.of if word not in LENGTHS)
            unit = unit._replace(of=others, per=unit.per + tuple(set(unit.of) - set(others)))
        rest = tuple(filter(self._is_no_length, unit.per))
        lengths = [word for word in unit.per if word not in rest]
        self[role] = unit._replace(per=rest, per_scale=1.0) if lengths else unit
        if not (named := tuple(word for word in lengths if word != ANY)):
            return 1 / unit.per_scale if lengths else 1.0
        each = Unit(unit.subject, named, (), unit.per_scale)
        return 1 / self._to_base(each, "length", notes)

    def is_for_demand(self, role: str) -> bool:
        """Tell whether a cost is for each unit of demand."""
        return role in self and any(word not in PERIODS for word in self[role].per)

    def refuse_unknown(self, present: Iterable[str]) -> None:
        """Refuse a unit that we do not know, unless the present roles of its kind all share it."""
        kinds = {role: "cost" if role in COSTS else _BASES.get(role, role) for role in present}
        for pair in ((a, b) for a, b in combinations(kinds, 2) if kinds[a] == kinds[b]):
            one, other = (self.get(role, Unit(f"the {role}")) for role in pair)
            words = sorted(one.unknown ^ other.unknown)
            if words and not (pair[0] in COSTS and all(map(is_currency, words))):
                raise InputError(
                    f"{words[0]!r} is no known unit, so {one.subject} cannot be converted to "
                    f"{other.subject}; give both in one unit, or {STATE_IT}"
                )

    def factors(self, notes: list[Note]) -> dict[str, float]:
        """Return the factor of each role that needs one, and note the conversions."""
        found = {r: self._to_base(self[r], base, notes) for r, base in _BASES.items() if r in self}
        costs = {role: self._cost(role, notes) for role in COSTS if role in self}
        for one, other in combinations((unit for unit, _ in costs.values()), 2):
            if one.per != other.per or (one.of and other.of and {*one.of} != {*other.of}):
                raise _clash(one, other)
        for role, (unit, for_demand) in costs.items():
            found[role] = for_demand * unit.scale
            if unit.scale != 1:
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
        if sum(map(is_currency, unit.of)) > 1:
            raise InputError(f"{unit.subject} mixes currencies; give all costs in one unit")
        periods = tuple(word for word in unit.per if word in PERIODS)
        each = tuple(word for word in unit.per if word not in (*PERIODS, ANY))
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
        usual = METRES if base == "length" else Unit("cables", (ITEM,))
        if unit.of != usual.of or unit.per:
            lacking = "the length (or x) names" if base == "length" else "the demand names"
            raise InputError(
                f"{unit.subject} cannot be converted, as {lacking} no unit; {STATE_IT}, "
                "or leave a column unread by --column ROLE="
            )
        if base == "length":
            notes.append(f"The lengths name no unit, so they are metres as in {unit.subject}.")
        return unit.scale
