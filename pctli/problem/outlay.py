"""What is paid to build a plan, apart from penalties, and what an earlier phase has built of it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pctli._util import count
from pctli.problem.attributes import Bools, Floats
from pctli.problem.instance import Instance
from pctli.problem.plan import Costing, built_part, cable_types

PENALTY = "penalties"


class Standing(NamedTuple):
    """The part of a plan that ``instance.built`` has already."""

    #: Whether each node is a built facility, or on the way to an old client.
    nodes: Bools
    #: For each trench: whether it is dug, the cables laid in it, and whether its cable type stays.
    trenches: Bools
    cables: Floats
    types: Bools


def standing_in(instance: Instance, costing: Costing) -> Standing:
    """Find what a checked plan reuses. A trench's cable type stays while it holds the load."""
    ids, built, child = instance.ids, instance.built, costing.child
    if not built:
        none = np.zeros(len(child), bool)
        return Standing(np.zeros(len(ids), bool), none, np.zeros(len(child)), none)
    ends = ((ids[a], ids[b]) for a, b in zip(costing.parent.tolist(), child.tolist(), strict=True))
    dug = np.array([built.get(b) == a or built.get(a) == b for a, b in ends], bool)
    old = built_part(instance)
    types = old.nodes[child] & (cable_types(instance, old.cables[child])[0] == costing.cable_type)
    return Standing(old.nodes, dug & (instance.trench[costing.edge] == 0), old.cables[child], types)


class Outlay(NamedTuple):
    """A plan's cost, split into new work and the rest."""

    #: ``opening``, ``trench`` and ``cable``.
    parts: dict[str, float]
    #: ``penalties``, where the instance can have them.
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


def outlay_of(instance: Instance, costing: Costing) -> Outlay:
    """Split the cost of a checked plan."""
    parts, apart = costing.breakdown._asdict(), {}
    if "unserved" in parts:
        apart[PENALTY] = parts.pop("unserved")
    clients = len(instance.clients)
    return Outlay(parts, apart, clients - len(costing.unserved), clients)
