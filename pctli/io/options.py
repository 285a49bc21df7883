"""The reading options, which every reader and every command shares."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

from pctli._util import LARGEST_COST, InputError, check_choices, is_number

if TYPE_CHECKING:
    from pctli.problem import Plan

PathLike = str | os.PathLike[str]

TABLE_OPTIONS = ("columns", "decimal", "crs")
DROP_OPTIONS = ("drop_price", "connection_cost", "from_wall", "allow_crossing")
#: Every network of streets takes these, be it lines, an edge table or a graph.
JOINING_OPTIONS = ("clients", "sites", "skip_empty", "skip_outbuildings", "roads", *DROP_OPTIONS)
LINE_OPTIONS = ("tolerance", "trench_factor", "no_dig", "road_prices")
STREET_OPTIONS = (*TABLE_OPTIONS, *JOINING_OPTIONS, *LINE_OPTIONS, "all_links")


class Option(NamedTuple):
    """What the commands, a grid and the manual need to know of a reading option."""

    #: The type that a command-line value is converted to; None for an option of Python only.
    kind: type | None
    #: What help calls its value. ``FILE`` or ``PLAN`` marks a further input file.
    metavar: str | None
    about: str
    #: Whether every format takes it. Any other is refused by the formats that do not list it.
    for_any_input: bool = False
    #: The value that means the same as leaving it out.
    neutral: Any = None
    #: The opposite flag, for a switch that is on unless it is turned off.
    off: str | None = None


def _option(*arguments: Any, **facts: Any) -> Any:
    option = Option(*arguments, **facts)
    default = False if option.kind is bool and not option.off else None
    return dataclasses.field(default=default, metadata={"option": option})


def _shared(*arguments: Any, **facts: Any) -> Any:
    return _option(*arguments, for_any_input=True, **facts)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a network. None leaves the choice to the file and its format."""

    p: int | None = _shared(int, "N", "Most facilities allowed.")
    exactly: bool = _shared(bool, None, "Open exactly p facilities.", neutral=False)
    any_p: bool = _shared(bool, None, "Allow any number of facilities.", neutral=False)
    trench_price: float | None = _shared(float, "T", "Cost of one unit of trench length.")
    cable_price: float | None = _shared(float, "G", "Cost of one unit of cable length.")
    ratio: float | None = _shared(float, "R", "Trench price 1 and this cable price.")
    opening_cost: float | None = _shared(float, "W", "For candidates whose file gives none [0].")
    facilities: Sequence[str] | None = _shared(list, "ID,ID", "The candidates, not the file's.")
    max_demand: float | None = _shared(
        float, "N", "Most demand in a facility's tree, where the file gives none."
    )
    must_open: Sequence[str] | None = _shared(list, "ID,ID", "Facilities of every plan.")
    unserved_cost: float | None = _shared(
        float, "C", "A client may stay out at this price a cable, where the file gives none."
    )
    max_cables: float | None = _shared(float, "N", "Most demand in a trench, if the file has none.")
    max_distance: float | None = _shared(
        float, "M", "Longest way along the trenches from a facility to a client."
    )
    cables: Any = _shared(str, "FILE", "Cable types: a table of name, capacity and price.")
    built: Any = _shared(str, "PLAN", "A plan as built: it stays, and only new work is paid for.")
    largest_piece: bool = _shared(bool, None, "Keep only the connected piece with most clients.")
    format: str | None = _shared(str, "NAME", "The format, where the content leaves doubt.")
    encoding: str | None = _shared(
        str, "NAME", "The text encoding, where it is neither Unicode nor Windows-1252."
    )
    plan: Plan | None = _shared(None, None, "A plan whose links a neighbour graph must hold.")
    nodes: Any = _option(str, "FILE", "A node table to go with an edge table.")
    clients: Any = _option(str, "FILE", "Clients to join to a street network.")
    sites: Any = _option(str, "FILE", "Candidate sites to join to a street network.")
    columns: Mapping[str, str] | None = _option(
        dict, "ROLE=NAME", "A role's column, such as Homes for demand; an empty name uses none."
    )
    decimal: str | None = _option(
        str, "MARK", "The decimal mark, . or a comma, where a table leaves doubt."
    )
    crs: str | None = _option(str, "CODE", "The coordinate system of input that names none.")
    directed: bool = _option(bool, None, "An edge table's links run one way.")
    all_links: bool = _option(bool, None, "Link all pairs of points, with no neighbour graph.")
    tolerance: float | None = _option(float, "METRES", "Join street ends this near to a street.")
    trench_factor: str | None = _option(
        str, "COLUMN", "The column that scales each street's trench price."
    )
    no_dig: str | None = _option(str, "COLUMN", "A column whose yes forbids digging a street.")
    roads: Sequence[str] | None = _option(
        list, "CLASS,CLASS", "The values of a street's highway attribute that may be dug."
    )
    road_prices: Mapping[str, float] | None = _option(
        dict, "CLASS=PRICE", "The trench price of a class of road; may be repeated."
    )
    drop_price: float | None = _option(float, "D", "Cost of one unit of drop length [T].")
    connection_cost: float | None = _option(float, "C", "A fixed cost of each client's drop [0].")
    from_wall: bool = _option(bool, None, "Drops start at a building's wall, not its centre.")
    allow_crossing: bool = _option(bool, None, "A drop with no way around may cut a closed street.")
    skip_empty: bool = _option(bool, None, "Leave out clients and sites that have no geometry.")
    skip_outbuildings: bool | None = _option(
        bool,
        None,
        "Whether sheds, garages and ruins are clients [skip].",
        off="--keep-outbuildings",
    )
    reading: str | None = _option(
        str, "NAME", "Which reading of a UflLib file [primary].", neutral="primary"
    )
    cost_seed: int | None = _option(
        int, "N", "Seed of a UflLib file's random opening costs [0].", neutral=0
    )

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> ReadOptions:
        """Check keyword arguments; a mistyped one is an InputError."""
        check_choices("reading option", given, OPTIONS)
        return cls(**given)

    def __post_init__(self) -> None:
        from pctli.problem import Plan  # late, so that the commands' help loads no numpy

        for name in (name for name, option in OPTIONS.items() if option.kind is float):
            self._check_number(name, Real, 0, LARGEST_COST, f"a number from 0 to {LARGEST_COST:g}")
        self._check_number("p", Integral, 1, float("inf"), "a whole number of at least 1")
        self._check_number("cost_seed", Integral, 0, 2**31, "a whole number from 0 to 2^31")
        if self.ratio is not None and (self.trench_price, self.cable_price) != (None, None):
            raise InputError("--ratio sets both prices: give it or the prices, not both")
        if self.any_p and self.p is not None:
            raise InputError("give -p or --any-p, not both")
        if not self.has_drops:
            for name in (name for name in DROP_OPTIONS if getattr(self, name) not in (None, False)):
                raise InputError(f"{flag(name)} is for drops, which need --clients or --sites")
        if self.road_prices is not None:
            self._check_road_prices(self.road_prices)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}")
        if not isinstance(self.columns or {}, Mapping):
            raise InputError("columns must be a dict, such as {'demand': 'Households'}")
        if not isinstance(self.plan, Plan | None):
            raise InputError(f"plan must be a Plan, not a {type(self.plan).__name__}")
        for name in (name for name, option in OPTIONS.items() if option.kind is list):
            if (given := getattr(self, name)) is not None:
                ids = tuple(map(str, [given] if isinstance(given, str | Real) else given))
                object.__setattr__(self, name, ids)
                if not ids:
                    noun = "road" if name == "roads" else "candidate"
                    raise InputError(f"{flag(name)} names no {noun}")

    @property
    def has_drops(self) -> bool:
        """Whether there are clients or sites to join to the network."""
        return self.clients is not None or self.sites is not None

    @property
    def prices(self) -> tuple[float | None, float | None]:
        """The trench price and the cable price, where given."""
        return (self.trench_price, self.cable_price) if self.ratio is None else (1.0, self.ratio)

    def refuse_all_but(self, accepted: Collection[str], kind: str) -> None:
        """Refuse options that mean nothing for this kind of input, rather than ignore them."""
        for field in dataclasses.fields(self):
            option, value = OPTIONS[field.name], getattr(self, field.name)
            if option.for_any_input or field.name in accepted or value is field.default:
                continue
            if option.neutral is None or value != option.neutral:
                given = option.off if value is False and option.off else flag(field.name)
                raise InputError(f"{given} does not apply to {kind}")

    def _check_road_prices(self, given: Any) -> None:
        try:
            prices = {str(road): float(price) for road, price in given.items()}
        except (AttributeError, TypeError, ValueError):
            prices = {"": -1.0}
        if not all(0 <= price <= LARGEST_COST for price in prices.values()):
            raise InputError("--road-price takes a class and a price of 0 or more, as in track=30")
        object.__setattr__(self, "road_prices", prices)

    def _check_number(self, name: str, kind: type, least: float, most: float, rule: str) -> None:
        if (value := getattr(self, name)) is not None and not is_number(value, kind, least, most):
            raise InputError(f"{flag(name)} must be {rule}, not {value!r}")


OPTIONS: dict[str, Option] = {f.name: f.metadata["option"] for f in dataclasses.fields(ReadOptions)}
#: The options that name further input files.
FILE_OPTIONS = tuple(name for name, one in OPTIONS.items() if one.metavar in ("FILE", "PLAN"))


def check_joining(options: ReadOptions) -> None:
    """Refuse an option about clients that are to join a network, where there are none."""
    if options.skip_outbuildings and options.clients is None:
        raise InputError("--skip-outbuildings leaves out clients, and needs --clients")


def flag(name: str) -> str:
    """Return an option's spelling on the command line."""
    repeated = {"columns": "--column", "road_prices": "--road-price"}
    return {"p": "-p", **repeated}.get(name, "--" + name.replace("_", "-"))
