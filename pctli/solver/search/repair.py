"""A valid plan that keeps what it can of an old one, after the clients or the streets changed."""

import numpy as np

from pctli._util import InvalidPlanError
from pctli.core.compiling import interpreting
from pctli.core.cover import COVER, NoCover, find_cover
from pctli.core.forests import fill_quota, trim_and_cost
from pctli.core.limits import Limits
from pctli.core.network import UNUSED, Network, plan_of
from pctli.core.prim import grow
from pctli.core.run import Run, deadline
from pctli.problem import Bools, Instance, Ints, Plan
from pctli.problem.plan import built_part
from pctli.solver.policy import allowance_for
from pctli.solver.presolve import Shrunk
from pctli.solver.presolve.built import broken_limit, new_work
from pctli.solver.search.penalised import penalised_search_of


def repaired(instance: Instance, dug: Bools, facilities: list[int]) -> Plan:
    """Grow a forest from these facilities, in which the edges that are dug cost nothing."""
    with interpreting(allowance_for(instance)):
        if not instance.built:
            return _repaired(instance, dug, facilities)
        if reason := broken_limit(instance):
            raise InvalidPlanError(f"it cannot be repaired. {reason}")
        step = new_work(instance)
        opened = [*built_part(instance).facilities.tolist(), *facilities]
        return Shrunk([step]).expand(_repaired(step.instance, dug[step.edges], opened))


def _repaired(instance: Instance, dug: Bools, facilities: list[int]) -> Plan:
    run = Run(instance, Limits(COVER.seconds))
    forced = np.flatnonzero(instance.filled("must_open")).tolist()
    sites = [node for node in dict.fromkeys(forced + facilities) if instance.opening[node] < np.inf]
    network, roots = run.network, np.array(sites[: run.network.p], np.int32)
    new = np.maximum(network.trench + network.cable, np.finfo(float).tiny)  # old trenches win ties
    trench = np.where(dug[network.edge], 0.0, new)
    forest = _grown(network, trench, roots)
    needed = instance.clients[np.isinf(instance.filled("unserved_cost")[instance.clients])]
    if (forest[needed] == UNUSED).any():
        if isinstance(cover := find_cover(instance, lambda: run.out_of_time), NoCover):
            raise InvalidPlanError(f"it cannot be repaired: {cover.reason}")
        forest = _grown(network, trench, cover)
    if run.side is None:
        trim_and_cost(network, forest)
    fill_quota(network, forest)
    if run.consider(forest) == np.inf and run.side is not None:
        penalised_search_of(run).start_from(forest, deadline(run))
    if run.forest is None:
        cause = "it cannot be repaired within the side constraints"
        raise InvalidPlanError(f"{cause}; solve without --start")
    return plan_of(instance, network, run.forest)


def _grown(network: Network, trench: np.ndarray, roots: Ints) -> Ints:
    """Open another site only for clients that the roots cannot reach."""
    last_resort = network.opening + 2 * trench.sum()
    return grow(network, trench, last_resort, roots, 0.0)
