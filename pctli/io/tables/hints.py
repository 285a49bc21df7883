"""Columns that go unread, though they look as if they should change the answer."""

import difflib
import re
from collections.abc import Collection

from pctli.io.tables import roles

#: For each role: what it would mean, and words that point to it. Only a user can tell if they do.
_NODE_HINTS = {
    "max_demand": ("limits a facility's demand", "capacity cap ports port maxload splitters"),
    "must_open": ("marks the sites that must open", "existing exists built installed required"),
    "unserved_cost": ("is the price of leaving a client out", "unserved prize penalty revenue"),
    "opening": ("is the cost of opening", "opening cost costs price capex setup"),
    "demand": (
        "is the number of cables",
        "demand homes households dwellings flats apartments units premises fibres fibers "
        "subscribers customers population pop load weight",
    ),
    "candidate": ("marks the candidates", "candidate candidates facility depot hub substation"),
    "z": ("is the height", "elevation elev altitude"),
}
_EDGE_HINTS = {
    "max_cables": ("limits a trench's cables", "capacity cap ducts"),
    "trench": ("is the cost of digging", "trench dig digging cost price"),
    "cable": ("is the cost of one cable", "cable"),
    "length": ("is the length", "length distance"),
}
_STREET_HINTS = {
    "--trench-factor": ("scales the trench price", "factor multiplier"),
    "--no-dig": ("forbids digging", "nodig forbidden forbid blocked prohibited barred"),
}


def hint_for(name: str, free: Collection[str]) -> str | None:
    """Say how to use a column, where it resembles one of the free roles or street options."""
    spelling = roles.key(name)
    words = {spelling, *re.findall(r"[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())}
    for role, (meaning, pointers) in (_STREET_HINTS | _NODE_HINTS | _EDGE_HINTS).items():
        if role not in free:
            continue
        names = [*pointers.split(), *roles.names_of(role)]
        if words & set(names) or difflib.get_close_matches(spelling, names, 1, 0.8):
            option = f"{role} {name}" if role.startswith("-") else f"--column {role}={name}"
            return f"The column {name[:40]!r} is not read; if it {meaning}, give {option[:80]}."
    return None
