"""The coordinates of a table's rows, with their units and coordinate system."""

import re
from typing import Any

import numpy as np

from pctli._util import LARGEST_COST, InputError, count
from pctli.geometry import ground
from pctli.geometry.ground import LON_LAT, crs_name
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.rules.headers import DEGREES, Unit
from pctli.io.rules.units import METRES, factor, ratio
from pctli.io.tables import roles
from pctli.io.tables.geometry import points_in, stated_system
from pctli.io.tables.table import Table, text_of
from pctli.problem import Floats

_ANGLE_PARTS = [f"{axis}_{part}" for axis in ("lon", "lat") for part in ("min", "sec", "side")]
PLACE_ROLES = ("x", "y", "z", "lon", "lat", "point", "crs", *_ANGLE_PARTS)
_AXES = PLACE_ROLES[:6]
_SIDES = {"lat": {"n", "north", "s", "south"}, "lon": {"e", "east", "w", "west"}}
_NO_DATA = (-999, -999.9, -9999, -9999.9, -99999, -32768, -32767, 9999, 99999, 32767)
_STATED_SYSTEM = re.compile(r"(?i)EPSG\W{0,3}(\d{4,6})|(\+proj=[^,;\"\n]+)")
_NAMED_SYSTEM = re.compile(r"(?i)\b(utm|projection|projcs|coordinate system|crs|srs|wgs\W?84)\b")
_TOO_MANY_FOR_CHANCE = 6  # points
_NEAREST_ON_A_GRID = 1e5  # a national grid keeps its places at least so far from its origin


def places_in(
    table: Table, crs: Any, needed: bool | None, may_lack_z: bool
) -> tuple[Floats | None, str | None]:
    """Return the rows' coordinates, if they have any, and their system."""
    if (pair := _coordinate_roles(table, needed)) is None:
        return None, None
    table.take(["z"] * (pair != ("point",)))
    is_given = bool(crs)  # also as plain, which has no name
    if pair == ("lon", "lat"):
        points, crs = np.c_[_angle(table, "lon", -180, 360), _angle(table, "lat", -90, 90)], LON_LAT
    else:
        stated = stated_system(table, "point") if pair == ("point",) else None
        crs = stated or (crs_name(crs) if crs else system_of(table))
        axes = (table.numbers(axis, None, -LARGEST_COST) for axis in "xy")
        points = points_in(table) if pair == ("point",) else np.column_stack([*axes])
    points = _with_heights(table, points, may_lack_z)
    _refuse_placeholders(table, pair, points, crs)
    if crs is None and not is_given:
        _refuse_origin_off_the_grid(table, pair[0], points)
    units = units_of(table)
    if crs is None and all(axis in units and units[axis].of == (DEGREES,) for axis in "xy"):
        crs = LON_LAT
        table.notes.append("The header says degrees, so x and y are longitude and latitude.")
    if crs is not None:
        return in_units_of(points, crs, units), crs
    if "x" in units and "y" in units and ratio(units["y"], units["x"]) != 1:
        names = roles.listed([table.header[table.used[axis]] for axis in "xy"])
        raise InputError(f"the columns {names} are in different units, and a price needs one")
    if "x" in units and "z" in units:
        points[:, 2] *= factor(units["z"], units["x"])
    return points, None


def refuse_bare_degrees(draft: Draft, options: ReadOptions) -> None:
    """Ask before lengths are measured between plain coordinates that are probably degrees."""
    if draft.crs or options.crs or "x" in draft.units or draft.coordinates is None:
        return
    if _look_like_degrees(draft.coordinates[ground.is_located(draft.coordinates), :2]):
        raise InputError(
            "the coordinates look like degrees; give --crs EPSG:4326 if x is the longitude and "
            "y the latitude, or --crs plain if they are plain units"
        )


def _look_like_degrees(points: Floats) -> bool:
    """Tell whether points have fractions, and huddle far from the origin within degrees' range."""
    if len(points) < 2 or not (points % 0.5).any():
        return False
    (lesser, greater), spread = np.sort(np.abs(points).max(axis=0)), np.ptp(points, axis=0).max()
    widest = greater / (2 if len(points) >= _TOO_MANY_FOR_CHANCE else 4)
    return bool(lesser <= 90 and 1 < greater <= 180 and 0 < spread < widest)


def _with_heights(table: Table, points: Floats, is_optional: bool) -> Floats:
    if "z" not in table.used:
        return points
    heights = table.numbers("z", np.nan, -LARGEST_COST)
    if not (blank := np.isnan(heights)).any():
        return np.c_[points, heights]
    if not is_optional:
        table.fail(int(blank.argmax()), "z", "must be a number; --column z= leaves heights out")
    table.explained.add(column := table.used.pop("z"))
    empty = f"{table.header[column]!r} is empty in {count(int(blank.sum()), 'row')}"
    table.notes.append(f"The column {empty}, so no height is used.")
    return points


def units_of(table: Table) -> dict[str, Unit]:
    """Return the units that the header gives x, y and z. A word with capitals names a system."""
    units = table.units("xyz")
    named = {axis: tuple(filter(str.islower, units[axis].of)) for axis in "xyz" if axis in units}
    named = {axis: of for axis, of in named.items() if of}
    if "x" not in named and "y" in named:
        named["x"], units["x"] = named["y"], units["y"]
    return {axis: units[axis]._replace(of=of) for axis, of in named.items()}


def in_units_of(points: Floats, crs: str, units: dict[str, Unit]) -> Floats:
    """Convert x and y from the header's units to the system's, and z to metres."""
    points = points.copy()
    for at, axis in enumerate("xyz"[: points.shape[1]]):
        if not (unit := units.get(axis)):
            continue
        is_angular = axis != "z" and ground.is_geographic(crs)
        if is_angular != (unit.of == (DEGREES,)):
            raise InputError(
                f"the header gives {axis} in {unit.of[0]}, which does not fit {crs[:60]}"
            )
        if not is_angular:
            scale = factor(unit, METRES) / (1.0 if axis == "z" else ground.metres_per_unit(crs))
            if abs(scale - 1) >= 1e-4:  # "ft" may also mean the system's US survey foot
                points[:, at] *= scale
    return points


def stray_origin(points: Floats, crs: str | None) -> int | None:
    """Return the first point at (0, 0) far from all others, as a GPS without a fix writes."""
    at_origin = ~points[:, :2].any(axis=1)
    if crs is None or not at_origin.any() or (~at_origin).sum() < 2:
        return None
    others = points[~at_origin, :2]
    least = 5.0 if ground.is_geographic(crs) else _NEAREST_ON_A_GRID
    is_far = np.hypot(*others.T).min() > max(least, 3 * np.ptp(others, axis=0).max())
    return int(at_origin.argmax()) if is_far else None


def _coordinate_roles(table: Table, needed: bool | None) -> tuple[str, ...] | None:
    named = {role for role, name in table.chosen.items() if name}
    pairs = [pair for pair in (("x", "y"), ("lon", "lat"), ("point",)) if named.intersection(pair)]
    pairs = pairs or [("x", "y"), ("lon", "lat")]
    table.take(role for pair in pairs for role in pair)
    found = [pair for pair in pairs if table.used.keys() >= set(pair)]
    if len(found) > 1:
        first, second = (table.header[table.used[pair[0]]] for pair in found[:2])
        raise InputError(
            f"both {first!r} and {second!r} start a pair of coordinates; choose with "
            f"--column {found[0][0]}={first} or --column {found[1][0]}={second}"
        )
    half = table.used.keys() & set(_AXES)
    if not found and not half:
        table.take(["point"])
        found = [("point",)] * ("point" in table.used)
    if not found and (needed or half):
        raise InputError(
            f"it needs the columns x and y, or lon and lat, and has {table.listing()}; "
            "name them with --column x=NAME --column y=NAME"
        )
    for role in half.difference(*found):
        del table.used[role]
    return found[0] if found else None


def _angle(table: Table, axis: str, least: float, most: float) -> Floats:
    """Put an angle together from its degrees and any columns of minutes, seconds and hemisphere."""
    angle, name = table.numbers(axis, None, least, most), table.header[table.used[axis]]
    minutes, seconds, side = (f"{axis}_{part}" for part in ("min", "sec", "side"))
    is_box = any(re.fullmatch(f"{axis}[a-z]*max", roles.key(other)) for other in table.header)
    # Beside lat_max, the column lat_min is a bounding box's minimum and not minutes.
    table.take([side] if is_box and minutes not in table.chosen else [minutes, seconds, side])
    size, negative = np.abs(angle), np.signbit(angle)
    for role, parts in ((minutes, 60), (seconds, 3600)):
        if role in table.used:
            for row in np.flatnonzero(np.abs(angle) % 1)[:1]:
                cause = f"has a fraction, though a column holds its {role}; see --column {role}="
                table.fail(int(row), axis, cause)
            size = size + table.numbers(role, 0.0, 0, 60) / parts
    _refuse_unnamed_parts(table, axis, is_whole=not (angle % 1).any())
    if side in table.used:
        for row, text in enumerate(table.texts(side)):
            if text and text.lower() not in _SIDES[axis]:
                table.fail(row, side, f"is no hemisphere; --column {side}= leaves the column out")
            if text and text[0] in "nNeE" and angle[row] < 0:
                table.fail(row, side, f"contradicts the sign in {name!r}")
            negative[row] |= text[:1] in ("s", "S", "w", "W")
    elif _says_south_or_west(name, axis) and not negative[angle != 0].all():
        spelled = (re.search("(?i)[nsew]\\W*$|^[nsew]", text) for text in table.texts(axis))
        negative ^= np.array([not found for found in spelled])
    return np.where(negative, -size, size) + 0.0


def _says_south_or_west(name: str, axis: str) -> bool:
    words = set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    named = {word[0] for word in words & _SIDES[axis]}
    return named in ({"s"}, {"w"})


def _refuse_unnamed_parts(table: Table, axis: str, is_whole: bool) -> None:
    """Refuse to ignore the next column if it may hold the angle's minutes or hemisphere."""
    column = max(place for role, place in table.used.items() if role.startswith(axis)) + 1
    if column >= len(table.header) or column in table.used.values():
        return
    name, texts = table.header[column], {text_of(cell).lower() for cell in table.column(column)}
    if texts - {""} <= _SIDES[axis] and texts & {"s", "south", "w", "west"}:
        role, what = f"{axis}_side", "hemisphere"
    elif is_whole and (found := re.fullmatch(r"(min|sec)(ute|ond)?s?\d?", roles.key(name))):
        role, what = f"{axis}_{found[1]}", {"min": "minutes", "sec": "seconds"}[found[1]]
    else:
        return
    if role not in table.chosen and role not in table.used:
        raise InputError(
            f"the column {name!r} may hold the {what} of {table.header[table.used[axis]]!r}; "
            f"give --column {role}={column + 1} if it does, or --column {role}= if not"
        )


def system_of(table: Table) -> str | None:
    """Return the system that a column, or a line above the header, states."""
    table.take(["crs"])
    if "crs" in table.used:
        texts = table.texts("crs")
        first = next(filter(None, texts))
        for row in (row for row, text in enumerate(texts) if text not in ("", first)):
            table.fail(row, "crs", f"differs from {first[:40]!r}; all rows need one system")
        return crs_name(f"EPSG:{first}" if first.isdigit() else first)
    # In well-known text, the last code is that of the whole system.
    if found := _STATED_SYSTEM.findall(table.preamble):
        code, proj = found[-1]
        crs = crs_name(f"EPSG:{code}" if code else proj.strip())
        table.notes.append(f"The coordinate system is {crs!s:.80}, as stated above the header.")
        return crs
    if _NAMED_SYSTEM.search(table.preamble):
        raise InputError(
            "a line above the header speaks of a coordinate system but gives no code; "
            "name it as in --crs EPSG:25832, or give --crs plain"
        )
    return None


def _refuse_placeholders(
    table: Table, pair: tuple[str, ...], points: Floats, crs: str | None
) -> None:
    """Refuse outliers that stand for missing data, such as (0, 0) or -9999."""
    cause = "looks like a placeholder for a missing {}; correct it or delete the row"
    if (row := stray_origin(points, crs)) is not None:
        table.fail(row, pair[0], "is (0, 0), far from all other rows, and " + cause.format("place"))
    for axis, values in zip((*pair, "z")[: points.shape[1]], points.T, strict=False):
        odd = np.isin(values, _NO_DATA) | (values < -1e30)
        if axis in table.used and odd.any() and not odd.all():
            spread = np.ptp(points[~odd], axis=0).max() if axis != "z" else np.ptp(values[~odd])
            apart = np.abs(values[odd][0] - values[~odd]).min()
            if apart > max(20 * spread, 500) and ((~odd).sum() > 1 or axis == "z"):
                table.fail(int(odd.argmax()), axis, cause.format("value"))


def _refuse_origin_off_the_grid(table: Table, role: str, points: Floats) -> None:
    """Ask about a (0, 0) among plain coordinates that are evidently those of a map."""
    at_origin = ~points[:, :2].any(axis=1)
    if not at_origin.any() or len(others := points[~at_origin, :2]) < 2 or not others.all():
        return
    nearest, spread = np.hypot(*others.T).min(), np.ptp(others, axis=0).max()
    if nearest > 100 * spread and (nearest > _NEAREST_ON_A_GRID or _look_like_degrees(others)):
        cause = "is (0, 0), far from all other rows; delete the row if it is a placeholder"
        table.fail(int(at_origin.argmax()), role, f"{cause}, or give --crs plain if it is none")
