"""Dual ascent on each client's paths (Balakrishnan, Magnanti and Wong 1989), by A* search.

With D the cable distance from a facility, a client k pays b(k) (d(i,j) + D(i) − D(j)) for the
detour that an arc makes. A search from the client adds to that its own multipliers and a share of
the slack. It then takes only the multipliers that keep every path as long as the shortest one
found. With one candidate, passes over all clients are the ascent's second stage.
"""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from pctli.core.compiling import Indices, int64, kernel, leaf
from pctli.core.heap import pop, push
from pctli.core.network import FACILITY
from pctli.core.run import incumbent
from pctli.problem import Bools, Floats, Ints, Numbers
from pctli.solver.bounds.cuts import charge, clear
from pctli.solver.bounds.duals import ASCENT, Duals, Graph, Labels, Lambdas, empty_lambdas


class Account(NamedTuple):
    """Each client's dual value, an upper bound on it, and where its multipliers are listed."""

    value: Floats
    most: Floats
    start: Numbers
    end: Numbers
    dual: Floats  # on each arc, of the client at hand


class Guide(NamedTuple):
    """A good plan. Node u lies below v where its place in preorder is within v's range."""

    arc: Indices  # into each node, or 0
    place: Ints
    end: Ints


def lengthen_cables(duals: Duals) -> Iterator[None]:
    """Make passes over the clients, with searches twice as long in each, while the bound rises."""
    run, n = duals.run, len(duals.value)
    account = open_account(duals.value, len(duals.slack))._replace(most=duals.most_value)
    if duals.lambdas.size[0] > len(duals.lambdas.arc):  # those of the cuts stay where they are
        return
    _group_by_client(duals, account)
    duals.least_distance[0] = np.inf  # no multiplier on the one root arc
    effort, stalled = ASCENT.first_effort, 0
    while stalled < 2:
        before, work = duals.bound, run.work
        if not (yield from _one_pass(duals, account, _guide(duals), ASCENT.slack_share, effort)):
            return
        is_cut_short = run.work - work > effort * len(duals.clients) and effort < n / 16
        gained = duals.bound - before > ASCENT.stalled * (run.cost - duals.bound)
        stalled, effort = 0 if gained or is_cut_short else stalled + 1, min(2 * effort, n)
    for share in ASCENT.last_shares:
        if not (yield from _one_pass(duals, account, no_guide(n), share, effort)):
            return


def _group_by_client(duals: Duals, account: Account) -> None:
    lambdas, shape = duals.lambdas, (len(duals.value), len(duals.slack))
    size = lambdas.size[0]
    matrix = csr_array((lambdas.amount[:size], (lambdas.client[:size], lambdas.arc[:size])), shape)
    size = lambdas.size[0] = matrix.nnz
    lambdas.client[:size], lambdas.arc[:size] = matrix.tocoo().coords
    lambdas.amount[:size] = matrix.data
    account.start[:], account.end[:] = matrix.indptr[:-1], matrix.indptr[1:]


def _guide(duals: Duals) -> Guide:
    layout, forest = duals.layout, incumbent(duals.run)
    entering = np.zeros(len(duals.value), np.uint32)
    entering[layout.number[forest >= 0]] = layout.renamed[forest[forest >= 0]]
    entering[layout.number[forest == FACILITY]] = duals.root_arcs
    return Guide(entering, *preorder_of(duals.graph, entering))


def _one_pass(
    duals: Duals, account: Account, guide: Guide, share: float, effort: int
) -> Generator[None, None, bool]:
    """Go over the clients, nearest first. Tell whether the list held all their multipliers."""
    is_source = np.zeros(len(duals.value), bool)
    is_source[duals.layout.candidates] = True
    clients = duals.clients[np.argsort(duals.least_distance[duals.clients], kind="stable")]
    old, new, done = duals.lambdas, empty_lambdas(duals.room), 1
    try:
        while done and len(clients):
            state = duals.slack, duals.least_distance, is_source, account, old, new, guide
            done, work = lengthen_paths(duals.graph, duals.labels, *state, clients, share, effort)
            clients = clients[done:]
            duals.run.work += work
            duals.prove()
            yield
    finally:  # those whose turn did not come keep their multipliers
        if duals.is_small or not len(clients):
            duals.lambdas = _joined(new, old, clients)
    return not len(clients)


def _joined(new: Lambdas, old: Lambdas, clients: Indices) -> Lambdas:
    if not len(clients):
        return new
    ours = new.taken(np.arange(new.size[0]))
    theirs = old.taken(np.flatnonzero(np.isin(old.client[: old.size[0]], clients)))
    client, arc, amount, sizes = (np.r_[a, b] for a, b in zip(ours, theirs, strict=True))
    return Lambdas(client, arc, amount, sizes.sum(keepdims=True))


def open_account(value: Floats, arcs: int) -> Account:
    """Return an account with these values, and no multipliers or upper bounds."""
    start = np.zeros(len(value), np.int64)
    return Account(value, np.full(len(value), np.inf), start, start.copy(), np.zeros(arcs))


def no_guide(nodes: int) -> Guide:
    """Return an empty guide, under which no multiplier shrinks."""
    return Guide(np.zeros(nodes, np.uint32), np.zeros(nodes, np.int32), np.ones(nodes, np.int32))


@leaf
def lengthen_paths(
    graph: Graph,
    labels: Labels,
    slack: Floats,
    potential: Floats,
    is_source: Bools,
    account: Account,
    old: Lambdas,
    new: Lambdas,
    guide: Guide,
    clients: Indices,
    share: float,
    effort: int,
) -> tuple[int, int]:
    """Replace each client's ``old`` multipliers by ``new``; return the clients and work done.

    A search settles up to ``effort`` nodes past its client's present value. By complementary
    slackness no client pays for a trench of an optimal plan that its cable does not use, so such
    multipliers on the guide shrink. It ends after one call's work, or when ``new`` is nearly full.
    """
    distance, settled, _, heap, keys, place = labels
    dual, work, done, scanned = account.dual, ASCENT.work_per_call, 0, 0
    while done < len(clients) and scanned < work and new.size[0] + len(slack) <= len(new.arc):
        client = clients[done]
        done += 1
        for at in range(account.start[client], account.end[client]):
            dual[old.arc[at]] += old.amount[at]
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
                kept = ASCENT.wasted_dual_kept * dual[arc]
                there += kept if arc == wasted else dual[arc] + share * slack[arc]
                scanned += 1
                if there < min(reach, distance[tail]):
                    distance[tail] = there
                    size = push(heap, keys, place, size, int64(tail), there)
        for at in range(account.start[client], account.end[client]):
            slack[old.arc[at]] += old.amount[at]
            dual[old.arc[at]] = 0.0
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
def preorder_of(graph: Graph, entering: Indices) -> tuple[Ints, Ints]:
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
    return place, end  # numba crashes if Ctrl-C comes while it builds a named tuple
