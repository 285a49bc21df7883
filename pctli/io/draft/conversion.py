"""Bringing a draft's numbers to one set of units."""

import math

import numpy as np

from pctli._util import InputError
from pctli.geometry.ground import metric_of
from pctli.io.draft.fields import Draft
from pctli.io.rules.headers import Unit
from pctli.io.rules.units import METRES, Units, factor, ratio
from pctli.problem import CableType
from pctli.problem.instance import ATTRIBUTES

#: A link is about as long as the straight line between its ends, or up to half as long again.
_DETOURS = (0.95, 1.5)


def measured_unit(draft: Draft) -> Unit | None:
    """Return the unit of a length that is measured from the coordinates, if it is known."""
    return METRES if draft.crs else draft.units.get("x")


def length_scale(draft: Draft) -> float | None:
    """Return what turns a measured length into the edges' unit, if both units are stated."""
    measured, stated = measured_unit(draft), draft.units.get("length")
    return ratio(measured, stated) if measured and stated else None


def take_reach(draft: Draft, reach: float | None, unit: Unit | None) -> None:
    """Take the reach that a further table states. Two tables must agree on it."""
    if reach is None:
        return
    known = draft.units.pop("max_distance", None)
    scale = factor(known, unit) if known and unit else 1.0
    if draft.max_distance is not None and not math.isclose(draft.max_distance * scale, reach):
        both = f"{draft.max_distance:g} and {reach:g}"
        raise InputError(f"its tables give two values of max_distance, {both}")
    draft.max_distance = reach
    draft.units.update(Units([("max_distance", unit or known)]))


def multiply_rates(draft: Draft) -> None:
    """Turn each price for a unit of length into the cost of its whole edge, before any is split."""
    for role in filter(draft.units.is_rate, ("trench", "cable")):
        _infer_length_unit(draft)
        scale = draft.units.for_a_length(role, draft.notes)
        setattr(draft, role, getattr(draft, role) * scale * draft.length)
        draft.notes.append(f"Each {role} cost is {draft.units[role].subject} × length.")


def convert_units(draft: Draft) -> None:
    """Convert all that is left, once every table is in."""
    units = draft.units
    if units.keys() & {"max_distance", "price"}:
        _infer_length_unit(draft)
    for_length = units.for_a_length("price", draft.notes)
    units.refuse_unknown(_stated_roles(draft))
    factors = units.factors(draft.notes)
    draft.assign({name: values * factors[name] for name, values in draft.values(factors).items()})
    if units.is_for_demand("unserved_cost"):
        cables = np.where(draft.demand > 0, draft.demand, 1)
        draft.assign({"unserved_cost": draft.further["unserved_cost"] * cables})
        draft.notes.append(f"Each unserved cost is {units['unserved_cost'].subject} × demand.")
    if factors.keys() & {"capacity", "price"}:
        size, price = factors.get("capacity", 1.0), for_length * factors.get("price", 1.0)
        draft.catalogue = [CableType(n, most * size, c * price) for n, most, c in draft.catalogue]


def _stated_roles(draft: Draft) -> list[str]:
    """Return the roles for which the input holds a number that depends on its unit."""
    values = draft.values((*ATTRIBUTES, "max_distance")).items()
    found = [role for role, cells in values if np.nan_to_num(cells, posinf=0).any()]
    return found + ["capacity", "price"] * bool(draft.catalogue)


def _infer_length_unit(draft: Draft) -> None:
    """Where lengths state no unit, take the one in which they fit the coordinates."""
    if "length" in draft.units or draft.coordinates is None or not (unit := measured_unit(draft)):
        return
    if draft.metric is not None:
        draft.units["length"] = unit
    elif draft.length is not None and np.isfinite(draft.coordinates).all():
        straight = metric_of(draft.coordinates, draft.crs).between(draft.tail, draft.head)
        apart = (straight := straight * (ratio(unit, METRES) or 0)) > 0
        detour = np.median(draft.length[apart] / straight[apart]) if apart.any() else 0
        for name in ("m", "km", "ft", "mi"):
            usual = Unit(f"the lengths, which fit the coordinates as {name}", (name,))
            if _DETOURS[0] <= detour * factor(usual, METRES) < _DETOURS[1]:
                draft.units["length"] = usual
