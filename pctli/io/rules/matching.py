"""A plan's ids, matched to a network whose clients, or streets, have changed since."""

from collections.abc import Callable
from contextlib import suppress
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from pctli._util import InvalidPlanError
from pctli.problem import Bools, Instance, Plan, check
from pctli.problem.tags import DROP, JUNCTION, KIND, TAP

#: For each node: its neighbours, each with the edge to it and that edge's cost.
_Adjacency = list[list[tuple[int, int, float]]]


class Remains(NamedTuple):
    """What a network still has of a plan."""

    dug: Bools
    facilities: list[int]
    #: The trenches and facilities that it lacks, in words.
    lost: list[str]
    #: Whether its junctions have other numbers, so that the ids cannot be trusted.
    is_renumbered: bool = False


def unconstrained(instance: Instance) -> Instance:
    """Return the network on which any forest from candidates is a plan, however few it serves."""
    lifted = dict.fromkeys(("p", "max_demand", "must_open", "max_cables", "max_distance"))
    return instance.replace(**lifted, exactly=False, unserved_cost=0, built={})


def remains_of(instance: Instance, plan: Plan, guess: bool = False) -> Remains:
    """Find a plan's edges and facilities. To ``guess`` is to bridge what is gone, for a repair."""
    index, dug = instance.index, np.zeros(instance.edge_count, bool)
    sites = {name: index[name] for name in plan.facilities if name in index}
    sites = {name: node for name, node in sites.items() if instance.opening[node] < np.inf}
    with suppress(InvalidPlanError):  # the checker tells best which of parallel edges was meant
        dug[check(unconstrained(instance), plan).edge] = True
        return Remains(dug, [*sites.values()], [])
    around: _Adjacency = [[] for _ in instance.ids]
    costs = (instance.trench + instance.cable).tolist()
    for edge, (a, b) in enumerate(zip(instance.tail.tolist(), instance.head.tolist(), strict=True)):
        around[b].append((a, edge, costs[edge]))
        if guess or not instance.directed:
            around[a].append((b, edge, costs[edge]))

    def paths(
        links: list[tuple[str, str]], is_open: list[bool]
    ) -> dict[tuple[str, str], list[int]]:
        known = (link for link in links if link[0] in node and link[1] in node)
        return {(a, b): _shortest_path(around, node[a], node[b], is_open) for a, b in known}

    node = _identities(instance, plan)
    links = _links(plan, lambda name: name in node or not (guess or name.startswith(TAP)))
    taken = set(node.values())
    found = paths(
        links, [n.startswith(TAP) and at not in taken for at, n in enumerate(instance.ids)]
    )
    gone = [(a, b) for a, b in links if not found.get((a, b)) and node.get(a, -1) != node.get(b)]
    unexplained = (link for link in gone if all(n in node or n.startswith(JUNCTION) for n in link))
    is_renumbered = any(name.startswith(JUNCTION) for link in unexplained for name in link)
    if guess and is_renumbered:
        # Only the clients and sites are still who they were. Shortest paths join them as before.
        links = _links(plan, lambda n: n in index and not n.startswith((TAP, JUNCTION)), True)
        found = paths(links, [True] * instance.node_count)
    dug[[edge for path in found.values() for edge in path]] = True
    lost = [f"the facility {name!r}" for name in plan.facilities if name not in sites]
    lost += [f"the trench from {above!r} to {child!r}" for child, above in gone]
    return Remains(dug, [*sites.values()], lost, is_renumbered)


def _identities(instance: Instance, plan: Plan) -> dict[str, int]:
    """Return each known id's node. A tap is known by the client or site that its drop leads to."""
    node = {name: at for name, at in instance.index.items() if not name.startswith(TAP)}
    drops = instance.edge_tags.values(KIND) == DROP if instance.edge_tags else []
    ends = np.sort([instance.tail[drops], instance.head[drops]], axis=0).tolist()
    tap_of = {instance.ids[place]: tap for tap, place in zip(*ends, strict=True)}
    for trench in plan.trenches:
        for tap, place in (trench, trench[::-1]):
            if tap.startswith(TAP) and place in tap_of:
                node[tap] = tap_of[place]
    return node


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
