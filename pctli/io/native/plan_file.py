"""The plan file: what ``solve --json`` prints and ``check`` reads."""

import copy
import json
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from pctli._util import InputError, InvalidPlanError, replacing, require_extra
from pctli.io import documents
from pctli.io.documents import node_id, number, shown
from pctli.io.options import PathLike
from pctli.io.registry import detect
from pctli.io.rules.matching import remains_of
from pctli.io.source import Source, collector_paused, naming
from pctli.problem import Breakdown, Costing, Instance, Plan, Result, check
from pctli.problem.plan import holding

if TYPE_CHECKING:
    from pctli.io.streets.drawn_plan import Drawing

PLAN_FORMAT = "pctli-plan"
#: A stated cost may differ from the true one by this share, as sums in another order do.
COST_TOLERANCE = 1e-9


class PlanFile(NamedTuple):
    """A plan, with the costs that its file states: ``cost`` and the parts of the breakdown."""

    plan: Plan
    stated: dict[str, float]

    def check_stated_costs(self, costing: Costing) -> None:
        """Raise InvalidPlanError where the file states another cost than the true one."""
        true = {"cost": costing.cost, "unserved": 0.0, **costing.breakdown._asdict()}
        for name, value in self.stated.items():
            # A stored plan of a second phase may count the cable that was laid, too.
            laid = costing.laid_cost * (name in ("cost", "cable"))
            error = min(abs(value - true[name]), abs(value - true[name] - laid))
            if error > COST_TOLERANCE * (costing.cost + laid):
                what = name if name == "cost" else f"{name} cost"
                raise InvalidPlanError(
                    f"it states the {what} {value:.15g}, but the true {what} is {true[name]:.15g}"
                )


def plan_document(result: Result) -> dict[str, Any]:
    """Return a result as the plan file's JSON object. With no plan, its two lists are empty."""
    plan = result.plan or Plan((), ())
    further: dict[str, Any] = {"edges": dict(plan.edges)} if plan.edges else {}
    if result.instance.unserved_cost is not None:
        further["unserved"] = result.unserved
    return {
        "format": PLAN_FORMAT,
        "version": documents.VERSION,
        "instance": result.instance.name,
        "method": result.method,
        "status": result.status,
        "cost": result.cost,
        "bound": result.bound,
        "gap": result.gap,
        "seconds": result.seconds,
        "seed": result.seed,
        "iterations": int(result.iterations),
        "stopped": result.stopped,
        "neighbour_graph": bool(result.instance.neighbour_graph),
        "notes": [*result.instance.notes, *result.notes],
        "breakdown": None if result.breakdown is None else result.breakdown._asdict(),
        "facilities": list(plan.facilities),
        "trenches": list(map(list, plan.trenches)),
        **further,
    }


def plan_text(result: Result) -> str:
    """Return the plan file's text, a field to a line."""
    fields = (f'"{name}": {json.dumps(value)}' for name, value in plan_document(result).items())
    return "{" + ",\n ".join(fields) + "}\n"


def write_plan(result: Result, path: PathLike) -> None:
    """Write the plan file, atomically."""
    with replacing(path) as draft:
        draft.write_text(plan_text(result), encoding="utf-8")


def read_plan(path: PathLike, instance: Instance | None = None, *, repair: bool = False) -> Plan:
    """Read a plan file from any source, or a plan in GeoJSON or a GeoPackage.

    Args:
        path: of a plan file, only ``facilities`` and ``trenches`` are needed.
        instance: the network. Geodata needs it, as its lines are matched to the edges.
        repair: whether to make a valid plan of one that no longer fits the instance.

    Raises:
        InvalidPlanError: naming the feature that does not fit, unless it is to be repaired.
    """
    stored = StoredPlan(path)
    if instance is not None:
        return stored.plan_on(instance, repair)
    if stored.is_drawn or repair:
        raise InputError(f"{path}: give the instance too, to match this plan to")
    return stored.claim.plan


class StoredPlan:
    """A plan file, or a plan in geodata. It is read once, so it may come through a pipe."""

    def __init__(self, path: PathLike) -> None:
        self._source = Source(path)
        self.name = self._source.name
        with naming(self.name):
            self.is_drawn = detect(self._source) == "streets"

    @cached_property
    def claim(self) -> PlanFile:
        """What a plan file says."""
        with naming(self.name), collector_paused():
            return _claim_in(documents.load(self._source, PLAN_FORMAT))

    def drawing_on(self, instance: Instance) -> "Drawing":
        """Read the geodata, in the coordinate system of an instance."""
        require_extra("geo", "reading a plan from geodata")
        from pctli.io.streets.drawn_plan import Drawing

        with naming(self.name):
            return Drawing(copy.copy(self._source), instance)  # Drawing changes its layer

    def held_by(self, instance: Instance) -> Instance:
        """Return a neighbour graph with this plan's links, and any other network as it is."""
        if not instance.neighbour_graph:
            return instance
        links = self.drawing_on(instance).links() if self.is_drawn else self.claim.plan
        return holding(instance, links)

    def plan_on(self, instance: Instance, repair: bool = False) -> Plan:
        """Return the plan in an instance's ids; on request, repaired if it does not fit."""
        instance = self.held_by(instance)
        drawing = self.drawing_on(instance) if self.is_drawn else None
        try:
            plan = drawing.plan() if drawing else self.claim.plan
            if repair:
                check(instance, plan)
            return plan
        except InvalidPlanError:
            if not repair:
                raise
        from pctli.solver.search.repair import repaired  # late: it needs numba

        remains = drawing.remains() if drawing else remains_of(instance, self.claim.plan, True)
        return repaired(instance, remains.dug, remains.facilities)


def _claim_in(document: dict[str, Any]) -> PlanFile:
    for name in ("facilities", "trenches"):
        if not isinstance(document.get(name), list):
            raise InputError(f"it has no list of {name!r}")
    facilities = [_id(name, "facility", n) for n, name in enumerate(document["facilities"], 1)]
    trenches = [_trench(pair, place) for place, pair in enumerate(document["trenches"], 1)]
    edges = document.get("edges") or {}
    if not (isinstance(edges, dict) and all(type(edge) is int for edge in edges.values())):
        raise InputError(f"'edges' must give an edge's number for a child, not {shown(edges)}")
    return PlanFile(Plan(facilities, trenches, edges), _stated_costs(document))


def _id(value: Any, kind: str, place: int) -> str:
    if (name := node_id(value)) is None:
        raise InputError(f"{kind} {place}: {shown(value)} is no id: text or a whole number")
    return name


def _trench(pair: Any, place: int) -> tuple[str, str]:
    if type(pair) is not list or len(pair) != 2:
        raise InputError(f"trench {place}: expected [parent, child], not {shown(pair)}")
    return _id(pair[0], "trench", place), _id(pair[1], "trench", place)


def _stated_costs(document: dict[str, Any]) -> dict[str, float]:
    parts = document.get("breakdown") or {}
    if not isinstance(parts, dict):
        raise InputError(f"'breakdown' must be an object, not {shown(parts)}")
    names = (*Breakdown._fields, "unserved")
    stated = {"cost": document.get("cost")} | {part: parts.get(part) for part in names}
    for name, value in stated.items():
        if value is not None and not math.isfinite(number(value)):
            raise InputError(f"{name!r} must be a finite number, not {shown(value)}")
    return {name: number(value) for name, value in stated.items() if value is not None}
