"""A valid plan that keeps what it can of an old one, after the clients or the streets changed."""

from collections.abc import Callable
from heapq import heappop, heappush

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
from pctli.solver.policy import allowance_for
from pctli.solver.search.penalised import penalised_search_of

#: Taps are numbered anew when the clients change, and junctions too when the streets do.
_TAP, _JUNCTION = "tap-", "junction-"
#: For each node: its neighbours, each with the edge to it and that edge's cost.
_Adjacency = list[list[tuple[int, int, float]]]


def repaired(instance: Instance, dug: Bools, facilities: list[int]) -> Plan:
    """Grow a forest from these facilities, in which the edges that are dug cost nothing."""
    with interpreting(allowance_for(instance)):
        return _repaired(instance, dug, facilities)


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


def remains_of(instance: Instance, plan: Plan) -> tuple[Bools, list[int]]:
    """Return the edges and the facilities of an old plan that the instance still has."""
    index = instance.index
    around: _Adjacency = [[] for _ in instance.ids]
    costs = (instance.trench + instance.cable).tolist()
    for edge, (a, b) in enumerate(zip(instance.tail.tolist(), instance.head.tolist(), strict=True)):
        around[a].append((b, edge, costs[edge]))
        around[b].append((a, edge, costs[edge]))
    links = _links(plan, lambda name: name in index and not name.startswith(_TAP))
    is_tap = [name.startswith(_TAP) for name in instance.ids]
    paths = [_shortest_path(around, index[a], index[b], is_tap) for a, b in links]
    lost = (link for link, path in zip(links, paths, strict=True) if not path)
    if any(name.startswith(_JUNCTION) for link in lost for name in link):
        # Only the clients and sites are still who they were. Shortest paths join them as before.
        generated = _TAP, _JUNCTION
        links = _links(plan, lambda n: n in index and not n.startswith(generated), by_proxy=True)
        anywhere = [True] * instance.node_count
        paths = [_shortest_path(around, index[a], index[b], anywhere) for a, b in links]
    dug = np.zeros(instance.edge_count, bool)
    dug[[edge for path in paths for edge in path]] = True
    return dug, [index[name] for name in plan.facilities if name in index]


def _links(
    plan: Plan, is_known: Callable[[str], bool], by_proxy: bool = False
) -> list[tuple[str, str]]:
    """Pair each known node with the next one toward its facility.

    With ``by_proxy``, an unknown node goes by a known one below it, as a tap by its client.
    """
    parent = {child: above for above, child in plan.trenches}
    known = {name: name for name in (*parent, *plan.facilities) if is_known(name)}
    children = [name for name in known if name in parent]
    for name in children if by_proxy else ():
        known.setdefault(parent[name], name)
    links = []
    for name in children:
        above, seen = parent[name], {name}
        while known.get(above, name) == name and above in parent and above not in seen:
            seen.add(above)
            above = parent[above]
        if known.get(above, name) != name:
            links.append((name, known[above]))
        if by_proxy:  # branches that met on the way then still share their trunk
            known |= dict.fromkeys(seen, name)
    return links


def _shortest_path(around: _Adjacency, start: int, end: int, is_open: list[bool]) -> list[int]:
    """Return the edges of a path that passes only open nodes; none if there is none."""
    came: dict[int, tuple[int, int]] = {}
    heap = [(0.0, start, start, -1)]
    while heap and end not in came:
        distance, node, before, edge = heappop(heap)
        if node not in came:
            came[node] = before, edge
            for other, edge, cost in around[node]:
                if other not in came and (other == end or is_open[other]):
                    heappush(heap, (distance + cost, other, node, edge))
    path = []
    while end in came and end != start:
        end, edge = came[end]
        path.append(edge)
    return path
