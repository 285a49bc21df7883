"""The roles that a column can have, the names that people give it, and hints on near misses."""

import difflib
import re
import shlex
import unicodedata
from collections.abc import Collection, Mapping, Sequence

from pctli._util import InputError, some
from pctli.io.rules.headers import CURRENCIES, stem_of, unit_in
from pctli.problem.instance import EDGE_ATTRIBUTES, NODE_ATTRIBUTES


def _ends(words: str) -> str:
    return " ".join(f"{w} {w}id {w}node {w}nodeid" for w in words.split())


def _axis(letter: str) -> str:
    return f"{letter}coord {letter}coordinate coord{letter} pos{letter} {letter}pos point{letter}"


def _sided(names: str, sides: str) -> str:
    ends = ("", *sides.split(), *(f"deg{side}" for side in sides.split()))
    return " ".join(name + end for name in names.split() for end in ends)


def _parts(axis: str, names: str, compass: str) -> dict[str, str]:
    """Name the columns that hold an angle's minutes, seconds and hemisphere."""
    endings = {
        "min": "min mins minute minutes mm",
        "sec": "sec secs second seconds ss",
        "side": f"dir direction hem hemi hemisphere ref sign {compass}",
    }
    parts = {
        f"{axis}_{part}": " ".join(name + end for name in names.split() for end in ends.split())
        for part, ends in endings.items()
    }
    words = {"ns": "northsouth", "ew": "eastwest"}[compass]
    parts[f"{axis}_side"] += f" {compass} {words} {compass}indicator {compass}hemisphere"
    return parts


_GEOMETRY = "geometry wkt geom thegeom wktgeom wkbgeometry geog ewkt wkb ewkb"
#: A column named as the role wins over these other names, which are written as key() gives them.
NODE_ROLES = {
    "id": "nodeid node siteid pointid vertexid vertex clientid identifier osmid",
    "label": "name nodename sitename",
    "x": _axis("x") + " easting east eastings utmx rechtswert",
    "y": _axis("y") + " northing north northings utmy hochwert",
    "z": _axis("z"),
    "lon": _sided("lon longitude lng long", "e w east west"),
    "lat": _sided("lat latitude", "n s north south"),
    **_parts("lon", "lon longitude lng long", "ew"),
    **_parts("lat", "lat latitude", "ns"),
    "crs": "epsg srid epsgcode",
    **{name: attribute.columns for name, attribute in NODE_ATTRIBUTES.items()},
    "candidate": "iscandidate isfacility",
    "max_distance": "",
    "point": _GEOMETRY,
}
EDGE_ROLES = {
    "from": _ends("from source start origin") + " src tail u node1 nodea nodefrom von",
    "to": _ends("to target end destination") + " dst dest head v node2 nodeb nodeto nach",
    **{name: attribute.columns for name, attribute in EDGE_ATTRIBUTES.items()},
    "max_distance": "",
    "line": _GEOMETRY,
}
ROLES = NODE_ROLES | EDGE_ROLES | {"directed": ""}
_ROLE_NAMES = {role: {role.replace("_", ""), *names.split()} for role, names in ROLES.items()}
#: These roles ask which is meant, if one column has a unit and one has none.
_MEASURED = ("x", "y", "z", "lon", "lat", "length", "trench", "cable", "opening", "max_distance")
_CUT = 10  # a Shapefile keeps so many characters of a column's name
#: Names whose first characters mean something else, as "longitude_" of "longitude_min" does.
_NOT_WHEN_CUT = {"facilitycost"}.union(
    *(names for role, names in _ROLE_NAMES.items() if role.startswith(("lon", "lat")))
)
#: The stem of a price for a length. One that names no cable is the price of digging.
_RATE = re.compile(r"(cable)?(trench(ing)?|dig(ging)?|excavation)?(unit)?(costs?|price|rate)?")

#: Each role's meaning, and words that suggest it. They are too ambiguous to read a column by.
_HINTS = {
    "--trench-factor": ("scales the trench price", "factor multiplier"),
    "--no-dig": ("forbids digging", "nodig forbidden forbid blocked prohibited barred"),
    "max_demand": ("is a facility's capacity", "capacity cap ports port maxload splitters"),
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
    "max_cables": ("is a trench's capacity", "capacity cap ducts"),
    "length": ("is the length", "length distance"),
    "cable": ("is the whole cost of one cable", "cable"),
    "trench": ("is the whole cost of digging", "trench dig digging cost price"),
}
#: A column with one of these words usually describes its row, and is not meant for the plan.
_DESCRIPTIVE = {"revenue", "population", "pop", "weight", "id", "year"}
FLAGS = ("--no-dig", "must_open", "candidate")


def key(name: object) -> str:
    """Reduce a column's name to its letters and digits, without case or a unit."""
    return stem_of(str(name))


def _meaning(name: str) -> str:
    """Return the key by which a column finds its role. A price for each metre is no length."""
    stem, unit = key(name), unit_in(name)
    if not (unit and unit.is_for_a_length) or stem in ("trench", "cable"):
        return stem
    if stem in CURRENCIES or _RATE.fullmatch(stem):
        return "cablecost" if "cable" in stem else "trenchcost"
    return "" if stem in _ROLE_NAMES["length"] - {"length"} else stem


def recognised(row: Sequence[object], chosen: Mapping[str, str]) -> int:
    """Count the cells of a row that name a column: the header is the row with the most."""
    known = set().union(*_ROLE_NAMES.values(), (key(name) for name in chosen.values() if name))
    return len({key(cell) for cell in row if isinstance(cell, str)} & known)


def matches(header: Sequence[str], role: str, chosen: Mapping[str, str]) -> list[int]:
    """Return the columns that match a role best: by name, by place, or by a truncated name."""
    if role in chosen:
        wanted = str(chosen[role])
        ways = (str, _folded, key) if wanted else ()
        claims = ([c for c, name in enumerate(header) if way(name) == way(wanted)] for way in ways)
    else:
        taken = {column for other in chosen for column in matches(header, other, chosen)}
        keys = ["" if c in taken else _meaning(name) for c, name in enumerate(header)]
        plain = [c for c, name in enumerate(header) if keys[c] and _folded(name) == role]
        if len(plain) == 1 and role not in _MEASURED:  # so id wins over id_cad
            return plain
        tiers: tuple[Collection[str], ...] = ({key(role)}, _ROLE_NAMES[role])
        claims = ([c for c, name in enumerate(keys) if name in tier] for tier in tiers)
    if found := next(filter(None, claims), []):
        return found
    if (place := place_in(wanted := str(chosen.get(role, "")))) is not None:
        return [place - 1] if 0 < place <= len(header) else []
    if role in chosen:
        return [c for c, name in enumerate(header) if _is_cut(name, wanted)]
    cut = (c for c, name in enumerate(header) if len(name) == _CUT and len(keys[c]) >= _CUT - 2)
    return [c for c in cut if any(n.startswith(keys[c]) for n in _ROLE_NAMES[role] - _NOT_WHEN_CUT)]


def place_in(name: str) -> int | None:
    """Return the place, from 1, of a column that was chosen by number."""
    return int(name.lstrip("#")) if re.fullmatch("#?[0-9]{1,5}", name) else None


def _is_cut(name: str, whole: str) -> bool:
    """Tell whether a name is another one, truncated as in a Shapefile."""
    return len(name) == _CUT and _folded(name) == _folded(whole)[:_CUT]


def listed(header: Sequence[str]) -> str:
    """Quote a table's columns for a message."""
    names = [name[:40] for name in header if name]
    return some(names, len(names), 12)


def _folded(name: object) -> str:
    return unicodedata.normalize("NFKC", str(name)).strip().casefold()


def _words(name: str) -> set[str]:
    return {key(name), *re.findall(r"[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())}


def resembled(name: str, free: Collection[str]) -> str | None:
    """Return the first of the free roles or street options that a column's name suggests."""
    if (unit := unit_in(name)) and unit.is_for_a_length:
        free = set(free) - {"length", "opening", "demand"}
    for role in (role for role in _HINTS if role in free):
        names = [*_HINTS[role][1].split(), *_ROLE_NAMES.get(role, ())]
        if _words(name) & set(names) or difflib.get_close_matches(key(name), names, 1, 0.8):
            return role
    return None


def hint(name: str, role: str) -> str:
    """Say how to use a column that resembles a role, or refuse it if it is likely meant for it."""
    column, use = f"column {name[:40]!r}", f"if it {_HINTS[role][0]}, give {_option(role, name)}"
    is_tag = ":" in name  # such as OpenStreetMap's parking:left:capacity
    if is_tag or role in ("z", "--trench-factor") or _words(name) & _DESCRIPTIVE:
        return f"The {column} is not read; {use}."
    if role == "max_demand":
        use += f"; if it is a client's load, {_option('demand', name)}"
    raise InputError(f"the {column} may change the plan: {use}; if not, {_option(role, '')}")


def _option(role: str, name: str) -> str:
    if role.startswith("-"):
        return f"{role} {shlex.quote(name[:80])}"
    return f"--column {shlex.quote(f'{role}={name[:80]}')}"
