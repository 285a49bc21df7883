"""The reading options, which every reader and every command shares."""

from __future__ import annotations

import dataclasses
import difflib
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from pctli.errors import InputError
from pctli.instance import LARGEST_COST
from pctli.plan import Plan

PathLike = str | os.PathLike[str]

_FOR_ANY_INPUT = {
    *("p", "exactly", "trench_price", "cable_price", "ratio", "opening_cost", "facilities"),
    *("largest_piece", "format", "encoding", "plan"),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a network. None leaves the choice to the file and its format."""

    #: Most facilities allowed.
    p: int | None = None
    #: Whether exactly ``p`` facilities must open.
    exactly: bool = False
    #: Cost of one unit of trench length.
    trench_price: float | None = None
    #: Cost of one unit of cable length.
    cable_price: float | None = None
    #: Trench price 1 and this cable price.
    ratio: float | None = None
    #: Opening cost of each candidate whose file gives none; 0 by default.
    opening_cost: float | None = None
    #: Ids of the candidates, instead of the file's.
    facilities: Sequence[str] | None = None
    #: Keep only the connected piece with the most clients.
    largest_piece: bool = False
    #: The file's format, where its content leaves doubt.
    format: str | None = None
    #: The text encoding, where it is neither Unicode nor Windows-1252.
    encoding: str | None = None
    #: A plan whose links a neighbour graph must hold, so that the plan can be checked on it.
    plan: Plan | None = None
    #: A node table to go with an edge table.
    nodes: Any = None
    #: Clients to join to a street network.
    clients: Any = None
    #: Candidate sites to join to a street network.
    sites: Any = None
    #: The column for each role, such as ``{"demand": "Households"}``; ``""`` uses none.
    columns: Mapping[str, str] | None = None
    #: The decimal mark of tables, ``.`` or ``,``, where their numbers leave doubt.
    decimal: str | None = None
    #: The coordinate system of ``x`` and ``y``, where the input names none.
    crs: str | None = None
    #: Whether the links of an edge table run one way.
    directed: bool = False
    #: Link every pair of points, however many, instead of building a neighbour graph.
    all_links: bool = False
    #: Metres within which street lines are joined.
    tolerance: float | None = None
    #: The column of a street layer that scales its trench price.
    trench_factor: str | None = None
    #: Which reading of a UflLib file; ``primary`` by default.
    reading: str | None = None
    #: Seed of a UflLib file's random opening costs; 0 by default.
    cost_seed: int | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> ReadOptions:
        """Check keyword arguments; a mistyped one is an InputError."""
        known = [field.name for field in dataclasses.fields(cls)]
        for name in given.keys() - known:
            hint = "".join(f"; try {near!r}" for near in difflib.get_close_matches(name, known, 1))
            raise InputError(f"there is no reading option {name!r}{hint}")
        return cls(**given)

    def __post_init__(self) -> None:
        for name in ("trench_price", "cable_price", "ratio", "opening_cost", "tolerance"):
            self._check_number(name, Real, 0, LARGEST_COST, f"a number from 0 to {LARGEST_COST:g}")
        self._check_number("p", Integral, 1, float("inf"), "a whole number of at least 1")
        self._check_number("cost_seed", Integral, 0, 2**31, "a whole number from 0 to 2^31")
        if self.ratio is not None and (self.trench_price, self.cable_price) != (None, None):
            raise InputError("--ratio sets both prices: give it or the prices, not both")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}")
        if not isinstance(self.columns or {}, Mapping):
            raise InputError("columns must be a dict, such as {'demand': 'Households'}")
        if not isinstance(self.plan, Plan | None):
            raise InputError(f"plan must be a Plan, not a {type(self.plan).__name__}")
        if self.facilities is not None:
            ids = [self.facilities] if isinstance(self.facilities, str | Real) else self.facilities
            object.__setattr__(self, "facilities", tuple(map(str, ids)))
            if not self.facilities:
                raise InputError("--facilities names no candidate")

    @property
    def prices(self) -> tuple[float | None, float | None]:
        """The trench price and the cable price, where given."""
        return (self.trench_price, self.cable_price) if self.ratio is None else (1.0, self.ratio)

    def refuse_all_but(self, accepted: Collection[str], kind: str) -> None:
        """Refuse options that mean nothing for this kind of input, rather than ignore them."""
        neutral = {"reading": "primary", "cost_seed": 0}
        for field in dataclasses.fields(self):
            name, value = field.name, getattr(self, field.name)
            if name in _FOR_ANY_INPUT or name in accepted or value is field.default:
                continue
            if name not in neutral or value != neutral[name]:
                raise InputError(f"{flag(name)} does not apply to {kind}")

    def _check_number(self, name: str, kind: type, least: float, most: float, rule: str) -> None:
        value = getattr(self, name)
        if value is None:
            return
        if isinstance(value, bool) or not (isinstance(value, kind) and least <= value <= most):  # type: ignore[operator]
            raise InputError(f"{flag(name)} must be {rule}, not {value!r}")


def flag(name: str) -> str:
    """Return an option's spelling on the command line."""
    return {"p": "-p", "columns": "--column"}.get(name, "--" + name.replace("_", "-"))
