"""Dual ascent on each client's paths (Balakrishnan, Magnanti and Wong 1989), by A* search.

With D the cable distance from a facility, a client k pays b(k) (d(i,j) + D(i) − D(j)) for the
detour that an arc makes. A search from the client adds to that its own tolls and a share of the
slack, and then takes only the tolls that keep every path as long as the shortest one found. So
straight cables pay for their trenches, and shared trenches for their cables' detours.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pctli.instance import Bools, Floats, Ints
from pctli.kernels.bounds.graph import Graph, Labels, Tolls
from pctli.kernels.bounds.wong import charge, clear
from pctli.kernels.compiling import int64, kernel, leaf
from pctli.kernels.dual.pool import Indices
from pctli.kernels.heap import pop, push

_KEPT = 0.5  # of a toll that the guide shows to be wasted


class Account(NamedTuple):
    """What each client has gained, the most it should, and where its tolls lie in their list."""

    value: Floats
    most: Floats
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    toll: Floats  # on each arc, of the client at hand


class Guide(NamedTuple):
    """A good plan. Node u lies below v where its place in preorder is within v's range."""

    arc: Indices  # into each node, or 0
    place: Ints
    end: Ints


def open_account(value: Floats, arcs: int) -> Account:
    """Return an account with these values, and no tolls or limits."""
    n = len(value)
    return Account(
        value, np.full(n, np.inf), np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(arcs)
    )


def no_guide(nodes: int) -> Guide:
    """Return a guide that calls no toll wasted."""
    return Guide(np.zeros(nodes, np.uint32), np.zeros(nodes, np.int32), np.ones(nodes, np.int32))


@leaf
def lengthen_paths(
    graph: Graph,
    labels: Labels,
    slack: Floats,
    potential: Floats,
    is_source: Bools,
    account: Account,
    old: Tolls,
    new: Tolls,
    guide: Guide,
    clients: Indices,
    share: float,
    effort: int,
    work: int,
) -> tuple[int, int]:
    """Replace each client's ``old`` tolls by ``new`` ones; return the clients and the work done.

    A search settles up to ``effort`` nodes past its client's present value. Were the guide
    optimal, no client would pay for a trench of it that its own cable does not use, so such tolls
    shrink. It ends after about ``work``, or when ``new`` might not hold another client's tolls.
    """
    distance, settled, _, heap, keys, place = labels
    toll, done, scanned = account.toll, 0, 0
    while done < len(clients) and scanned < work and new.size[0] + len(slack) <= len(new.arc):
        client = clients[done]
        done += 1
        for at in range(account.start[client], account.end[client]):
            toll[old.arc[at]] += old.amount[at]
        demand, reach, count, beyond = graph.demand[client], account.most[client], 0, 0
        distance[client], known = 0.0, account.value[client] * (1 - 1e-9)
        size = push(heap, keys, place, int64(0), int64(client), 0.0)
        while size and keys[0] < reach:
            node, here = heap[0], keys[0]
            if is_source[node] or beyond > effort:
                reach = here
                break
            beyond += here >= known
            size = pop(heap, keys, place, size)
            settled[count] = node
            count += 1
            is_own = guide.place[node] <= guide.place[client] < guide.end[node]
            wasted = np.uint32(0) if is_own else guide.arc[node]
            for arc in range(graph.first_in[node], graph.first_in[node + 1]):
                tail = graph.tail[arc]
                there = here + demand * max(graph.cable[arc] + potential[tail] - potential[node], 0)
                there += _KEPT * toll[arc] if arc == wasted else toll[arc] + share * slack[arc]
                scanned += 1
                if there < min(reach, distance[tail]):
                    distance[tail] = there
                    size = push(heap, keys, place, size, int64(tail), there)
        for at in range(account.start[client], account.end[client]):
            slack[old.arc[at]] += old.amount[at]
            toll[old.arc[at]] = 0.0
        account.value[client], account.start[client] = reach, new.size[0]
        for member in settled[:count]:
            for arc in range(graph.first_in[member], graph.first_in[member + 1]):
                tail = graph.tail[arc]
                detour = demand * max(graph.cable[arc] + potential[tail] - potential[member], 0)
                needed = min(distance[tail], reach) - distance[member] - detour
                charge(slack, new, int64(client), int64(arc), needed)
        account.end[client] = new.size[0]
        clear(labels, count, size)
    return done, scanned


@kernel
def guide_of(graph: Graph, entering: Indices) -> Guide:
    """Number a forest, given as each node's entering arc, in preorder."""
    n = len(entering)
    place, end, stack = np.zeros(n, np.int32), np.zeros(n, np.int32), np.zeros(2 * n + 1, np.int32)
    height, count = 1, 0
    while height:
        height -= 1
        node = stack[height]
        if node < 0:
            end[-node - 1] = count
            continue
        place[node], stack[height] = count, -node - 1
        height, count = height + 1, count + 1
        for at in range(graph.first_out[node], graph.first_out[node + 1]):
            if graph.out_arc[at] and entering[graph.out_head[at]] == graph.out_arc[at]:
                stack[height] = graph.out_head[at]
                height += 1
    return Guide(entering, place, end)
