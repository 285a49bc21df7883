"""A network for a second phase, in which what a plan has built costs nothing more."""

import math
import os
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pctli._util import InputError, InvalidPlanError, count, some
from pctli.io.native.plan_file import PlanFile, StoredPlan
from pctli.io.rules.matching import Remains, remains_of, unconstrained
from pctli.problem import Instance, Plan, Result, check
from pctli.problem.plan import built_part, holding


class EarlierPhase:
    """The value of the option ``built``: the path of a plan, a Plan or a Result."""

    def __init__(self, given: Any) -> None:
        self._stored = StoredPlan(given) if isinstance(given, str | os.PathLike) else None
        self._name = self._stored.name if self._stored else "the plan as built"
        self._claim = PlanFile(Plan((), ()), {})
        if isinstance(given, Result):
            parts = given.breakdown._asdict() if given.breakdown else {}
            self._claim = PlanFile(given.plan or Plan((), ()), parts)
        elif isinstance(given, Plan):
            self._claim = PlanFile(given, {})
        elif self._stored is None:
            raise InputError(f"built is a path, a Plan or a Result, not a {type(given).__name__}")
        elif not self._stored.is_drawn:
            self._claim = self._stored.claim

    def on(self, instance: Instance, is_p_given: bool) -> Instance:
        """Make its trenches and facilities free. The clients that it serves must stay served."""
        stored = self._stored
        instance = stored.held_by(instance) if stored else holding(instance, self._claim.plan)
        remains = self._remains(instance)
        parents, fed = _rooted(instance, remains)
        opening, penalty = instance.opening.copy(), instance.filled("unserved_cost").copy()
        opening[remains.facilities], penalty[fed] = 0, np.inf
        opened = count(len(remains.facilities), "facility", "facilities")
        dug = count(int(remains.dug.sum()), "trench", "trenches")
        notes = [f"Built already, at no further cost: {opened} and {dug}."]
        if remains.lost:
            lost = some(remains.lost, len(remains.lost), 5, str)
            notes.append(f"The network lacks part of it, which does not count as built: {lost}.")
        elif not self._costs_as_stated(instance, parents, remains):
            notes.append(
                "On this network, that plan would not cost what it states. If more than the "
                "prices changed, check in a picture what counts as built, and the cable as laid."
            )
        return instance.replace(
            p=instance.p if is_p_given else instance.p and max(instance.p, len(remains.facilities)),
            opening=opening,
            trench=np.where(remains.dug, 0.0, instance.trench),
            unserved_cost=penalty,
            built={**instance.built, **parents},
            notes=(*instance.notes, *notes),
        )

    def _remains(self, instance: Instance) -> Remains:
        if self._stored and self._stored.is_drawn:
            remains = self._stored.drawing_on(instance).remains()
        else:
            remains = remains_of(instance, self._claim.plan)
        if remains.is_renumbered:
            raise InputError(
                f"{self._name}: its junctions are not those of these streets; give the plan as "
                "GeoJSON or a GeoPackage, which is matched by its geometry"
            )
        if not (remains.facilities or remains.dug.any()):
            cause = f"this network lacks {remains.lost[0]}" if remains.lost else "it is empty"
            raise InputError(f"{self._name}: nothing of it can count as built: {cause}")
        return remains

    def _costs_as_stated(
        self, instance: Instance, parents: dict[str, str | None], remains: Remains
    ) -> bool:
        """Ids may have come to mean other places, and demands may have grown. The costs tell."""
        stated, costs = self._claim.stated, {"trench": math.fsum(instance.trench[remains.dug])}
        with suppress(InvalidPlanError):
            plan = built_part(instance.replace(built=parents)).plan(instance)
            costs["cable"] = check(unconstrained(instance), plan).breakdown.cable
        return all(math.isclose(stated.get(n, c), c, rel_tol=1e-6) for n, c in costs.items())


def plan_as_built(instance: Instance) -> tuple[Instance, Plan]:
    """Return the earlier phase as a plan, on a network where later clients may stay out."""
    penalty = np.nan_to_num(instance.filled("unserved_cost"), posinf=0)
    free = unconstrained(instance).replace(unserved_cost=penalty, built=instance.built)
    return free, built_part(instance).plan(instance)


def _rooted(instance: Instance, remains: Remains) -> tuple[dict[str, str | None], np.ndarray]:
    """Return the parent of each node on what was dug, and the nodes that a facility feeds."""
    root, ids = instance.node_count, instance.ids
    tail, head = instance.tail[remains.dug], instance.head[remains.dug]

    def graph(starts: Any) -> csr_array:
        ends = np.r_[tail, [root] * len(starts)], np.r_[head, starts]
        pairs = ends[0].astype(np.int32), ends[1].astype(np.int32)
        return csr_array((np.ones(len(pairs[0])), pairs), shape=(root + 1, root + 1))

    piece = connected_components(graph(remains.facilities), directed=False)[1]
    adrift = tail[piece[tail] != piece[root]]  # such trenches are dug all the same
    adrift = adrift[np.unique(piece[adrift], return_index=True)[1]]
    order, above = breadth_first_order(graph([*remains.facilities, *adrift]), root, directed=False)
    nodes = order[1:][~np.isin(order[1:], adrift)].tolist()
    parents = {ids[node]: None if above[node] == root else ids[above[node]] for node in nodes}
    return parents, np.flatnonzero(piece[:root] == piece[root])
