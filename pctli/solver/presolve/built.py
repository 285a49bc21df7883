"""A second phase as a one-way network of new work, in which no method can undo what is built.

A node on an old client's way has only its built arc in. Its laid cables move to its facility, where
they cost nothing, use up ports and keep the facility open.
"""

from dataclasses import dataclass

import numpy as np

from pctli._util import InvalidPlanError
from pctli.problem import Instance, check
from pctli.problem.instance import EDGE_ATTRIBUTES, values_of
from pctli.problem.plan import Built, built_part, cable_types
from pctli.solver.presolve.reduction import Feeds, Reduction


@dataclass(frozen=True, eq=False, repr=False)
class _NewWork(Reduction):
    built: Built

    def expand(self, feeds: Feeds) -> Feeds:
        whole, old = super().expand(feeds), self.built
        whole.parent[old.child], whole.edge[old.child] = old.parent, old.edge
        return whole


def broken_limit(instance: Instance) -> str | None:
    """Name a limit that what is built breaks by itself."""
    old = built_part(instance)
    alone = instance.replace(exactly=False, must_open=instance.filled("must_open") * old.nodes)
    try:
        check(alone.replace(unserved_cost=0), old.plan(instance))
    except InvalidPlanError as error:
        return f"What is built must stay, and that breaks a limit: {error}."
    return None


def new_work(instance: Instance) -> Reduction:
    """Return the network of the new work. Its nodes keep their numbers."""
    old, arcs = built_part(instance), values_of(instance, ("tail", "head", *EDGE_ATTRIBUTES))
    arcs["edge"] = np.arange(instance.edge_count)
    kept = {name: values[old.edge] for name, values in arcs.items()}
    kept["tail"], kept["head"] = old.parent, old.child
    ways = [arcs, arcs | {"tail": instance.head, "head": instance.tail}][: 2 - instance.directed]
    parts = [{name: way[name][~old.nodes[way["head"]]] for name in arcs} for way in ways]
    demand, laid, fixed = instance.demand.copy(), old.cables[old.child], 0.0
    if instance.catalogue:
        # A type goes by all the cables in a trench, so the old clients stay. Of two parallel arcs,
        # one is limited to the type that is laid, and the other charges for it once more.
        kind, price = cable_types(instance, laid)
        room = np.array([one.capacity for one in instance.catalogue])[kind]
        for part in (*parts, kept):
            part.setdefault("max_cables", np.full(len(part["edge"]), np.inf))
        parts.append(kept | {"trench": kept["trench"] + kept["length"] * price})
        kept["max_cables"] = np.minimum(kept["max_cables"], room)
        fixed = -float(kept["length"] @ price + kept["cable"] @ laid)
    else:
        demand[old.child], demand[old.facilities] = 0, old.cables[old.facilities]
        if "max_cables" in kept:
            kept["max_cables"] = np.maximum(kept["max_cables"] - laid, 0)
    is_idle = np.zeros(len(demand), bool)
    is_idle[old.facilities] = demand[old.facilities] == 0  # only a client keeps it open
    opening = instance.opening.copy()
    opening[old.child] = np.inf
    joined = {name: np.concatenate([part[name] for part in (*parts, kept)]) for name in kept}
    edges = joined.pop("edge")
    network = instance.replace(
        **joined,
        demand=demand + is_idle,
        opening=opening,
        max_demand=instance.filled("max_demand") + is_idle,
        unserved_cost=np.where(old.nodes, np.inf, instance.filled("unserved_cost")),
        directed=True,
        built={},
        shapes={},
        edge_tags=None,
    )
    return _NewWork(instance, network, np.arange(len(demand)), edges, fixed, old)
