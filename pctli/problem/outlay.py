"""What is paid to build a plan, apart from penalties and from what an earlier phase left."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pctli._util import count, some
from pctli.problem.attributes import Bools, Floats
from pctli.problem.instance import Instance
from pctli.problem.plan import Costing, cable_types, loads

PENALTY, LAID = "penalties", "cable already laid"


class Standing(NamedTuple):
    """The part of a plan that ``instance.built`` has already."""

    #: Whether each node is fed as it was, all the way from its facility. Its cable then stays.
    nodes: Bools
    #: For each trench: whether it is dug, the cables that stay in it, whether its cable type stays,
    #: and what all that cable would cost.
    trenches: Bools
    cables: Floats
    types: Bools
    cable_cost: Floats


def standing_in(instance: Instance, costing: Costing) -> Standing:
    """Find what a checked plan reuses. A trench's cable type stays while it holds the load."""
    ids, built, edge = instance.ids, instance.built, costing.edge
    stays, dug = np.zeros(instance.node_count, bool), np.zeros(len(edge), bool)
    if not built:
        return Standing(stays, dug, np.zeros(len(edge)), dug, np.zeros(len(edge)))
    stays[costing.facilities] = [built.get(ids[node], "") is None for node in costing.facilities]
    above = {}
    for at in np.flatnonzero(instance.trench[edge] == 0).tolist():  # not a parallel edge, then
        parent, child = costing.parent[at], costing.child[at]
        if built.get(ids[child]) == ids[parent]:
            above[child] = parent
        dug[at] = child in above or built.get(ids[parent]) == ids[child]
    for node in filter(above.__contains__, costing.order.tolist()):
        stays[node] = stays[above[node]]
    kept = loads(instance.demand * stays, costing.order, costing.parent, costing.child)
    cables = kept[costing.child]
    old, new = (cable_types(instance, load)[1] for load in (cables, costing.cables))
    types = (old == new) & (cables > 0)
    of_types = np.nan_to_num(instance.filled("length")[edge]) * new * types
    return Standing(stays, dug, cables, types, instance.cable[edge] * cables + of_types)


def rework_note(instance: Instance, costing: Costing) -> list[str]:
    """Warn where a plan undoes some of an earlier phase, which the objective does not mind."""
    if not (built := instance.built):
        return []
    ids, stays = instance.ids, standing_in(instance, costing).nodes
    anew = sum(ids[node] in built for node in instance.clients[~stays[instance.clients]])
    opened = {ids[node] for node in costing.facilities}
    unused = [name for name, above in built.items() if above is None and name not in opened]
    notes = [
        f"{count(anew, 'client')} of the earlier phase must be cabled anew, which the cost to "
        "build includes; the objective counts every cable, laid or not."
    ] * bool(anew)
    given_up = f"It gives up the built {some(unused, len(unused))}; --must-open keeps a facility."
    return notes + [given_up] * bool(unused)


class Outlay(NamedTuple):
    """A plan's cost, split into new work and the rest."""

    #: ``opening``, ``trench`` and ``cable``.
    parts: dict[str, float]
    #: ``penalties`` and ``cable already laid``, where the instance can have them.
    apart: dict[str, float]
    served: int
    clients: int

    @property
    def to_build(self) -> float:
        """The cost of the new work."""
        return math.fsum(self.parts.values())

    def in_words(self, show: Callable[[float], str]) -> dict[str, str]:
        """Return the rows of a summary. Where all the cost is new work, that is one row."""

        def summed(parts: dict[str, float]) -> str:
            terms = " + ".join(f"{name} {show(value)}" for name, value in parts.items())
            return f"{show(math.fsum(parts.values()))} ({terms})"

        if not self.apart:
            return {"cost": summed(self.parts)}
        return {
            "to build": summed(self.parts),
            "served": f"{self.served:,} of {count(self.clients, 'client')}",
            "cost": summed({"to build": self.to_build, **self.apart}),
        }


def outlay_of(instance: Instance, costing: Costing, standing: Standing) -> Outlay:
    """Split the cost of a checked plan."""
    parts, apart = costing.breakdown._asdict(), {}
    if "unserved" in parts:
        apart[PENALTY] = parts.pop("unserved")
    if instance.built:
        apart[LAID] = math.fsum(standing.cable_cost)
        parts["cable"] = max(parts["cable"] - apart[LAID], 0.0)
    clients = len(instance.clients)
    return Outlay(parts, apart, clients - len(costing.unserved), clients)
