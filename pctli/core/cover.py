"""Find at most p candidates that reach every client, or explain why there are none.

On a one-way network that is a set cover of the strongly connected components. The greedy algorithm
comes first, and an integer program only where its cover is too large.
"""

import math
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.csgraph import connected_components, dijkstra

from pctli._util import count, some
from pctli.core.compiling import int64, kernel
from pctli.core.heap import pop, push
from pctli.core.network import adjacency
from pctli.core.workers import SolverError, reports_of
from pctli.problem import Bools, Floats, Instance, Ints


class CoverParameters(NamedTuple):
    """The effort that goes into a cover."""

    seconds: float = 60.0  # without a time limit, unless the method promises a proof
    #: Arcs that the greedy algorithm scans before it stops recounting, so that it stays linear.
    work_per_arc: int = 20
    free_work: int = 10_000_000
    thread_nodes: int = 200  # up to this size HiGHS stops promptly, and needs no process


COVER = CoverParameters()


class NoCover(NamedTuple):
    """Why no plan was found, and whether that proves that none exists."""

    reason: str
    proved: bool = True


def find_cover(instance: Instance, should_stop: Callable[[], bool]) -> Ints | NoCover:
    """Return a few candidates, at most p, from which trenches can reach every client."""
    candidates = instance.candidates
    p = instance.p or len(candidates)
    if instance.exactly and p > len(candidates):
        sites = count(len(candidates), "candidate")
        return NoCover(f"Exactly {p:,} facilities must open, but the network has {sites}.")
    graph = adjacency(instance.tail, instance.head, instance.node_count)
    piece_count, piece = connected_components(graph, instance.directed, connection="strong")
    by_price = candidates[np.argsort(instance.opening[candidates], kind="stable")]
    supplied, first = np.unique(piece[by_price], return_index=True)
    cheapest = np.full(piece_count, -1, np.int32)
    cheapest[supplied] = by_price[first]

    between = (piece[instance.tail] != piece[instance.head]).nonzero()
    pieces = adjacency(piece[instance.tail[between]], piece[instance.head[between]], piece_count)
    reached = _reached(pieces, supplied)
    if (cut_off := instance.clients[~reached[piece[instance.clients]]]).size:
        names = some((instance.ids[node] for node in cut_off), len(cut_off))
        return NoCover(f"No candidate reaches {count(len(cut_off), 'client')}: {names}.")

    wanted = np.zeros(piece_count, bool)
    wanted[piece[instance.clients]] = True
    downstream = _reached(pieces, np.unique(pieces[supplied].indices))
    sources = supplied[~downstream[supplied]]  # any other piece reaches less than one of these
    chosen = sources[wanted[sources]]
    needed = len(chosen)
    if (rest := wanted & ~_reached(pieces, chosen)).any() and needed <= p:
        spare = sources[~wanted[sources]]
        extra, least = _set_cover(pieces, spare, rest, p - needed, should_stop)
        chosen, needed = np.r_[chosen, spare[extra]], needed + least
    if needed > p:
        need = f"at least {needed:,} facilities to reach every client"
        return NoCover(f"The network's pieces need {need}, but p is {p:,}.")
    if len(chosen) > p:
        return NoCover(f"The search stopped before {p:,} candidates reached every client.", False)
    return cheapest[chosen]


def _reached(graph: csr_array, starts: np.ndarray) -> Bools:
    return dijkstra(graph, indices=starts, unweighted=True, min_only=True) < np.inf


def _set_cover(
    pieces: csr_array, sources: Ints, wanted: Bools, allowed: int, should_stop: Callable[[], bool]
) -> tuple[np.ndarray, int]:
    """Pick sources that reach all wanted pieces; also return a lower bound on their number."""
    start, head = pieces.indptr.astype(np.int32), pieces.indices.astype(np.int32)
    picked, least = greedy_cover(start, head, sources.astype(np.int32), wanted), 1
    if len(picked) <= allowed or not allowed or should_stop():
        return picked, least
    from pctli.core.highs import Program, solve_program  # late: it loads HiGHS

    # A binary y marks each piece that is reached. It is 1 for a wanted piece, and costs 1 for a
    # source. For any other piece it is at most the sum of y over its predecessors.
    size = len(wanted)
    cost = np.isin(np.arange(size), sources).astype(float)
    rows = csr_array(pieces.T.sign() - eye_array(size))[np.flatnonzero(cost == 0)]
    lower, upper = np.zeros(rows.shape[0]), np.full(rows.shape[0], np.inf)
    program = Program(cost, rows, lower, upper, binaries=size, least=wanted.astype(float))
    for presolve in ("choose", "off"):  # a bound that rules out every plan is confirmed without it
        solve, least = partial(solve_program, presolve=presolve), 1
        with closing(reports_of(solve, program, should_stop, size <= COVER.thread_nodes)) as found:
            for point, bound, _ in found:
                if point is not None and (point[sources] > 0.5).sum() <= allowed:
                    return np.flatnonzero(point[sources] > 0.5), 1
                if allowed + 1e-6 < (bound or 0) < math.inf:
                    least = math.ceil((bound or 0) - 1e-6)
                    break
    if least <= allowed and not should_stop():
        raise SolverError("it gave neither a cover nor a bound")
    return picked, least


@kernel
def greedy_cover(start: Ints, head: Ints, sources: Ints, wanted: Bools) -> Ints:
    """Return the places in ``sources`` of a greedy set cover (Johnson 1974).

    A source of the acyclic graph covers the wanted nodes that it reaches. Gains are evaluated
    lazily (Minoux 1978), and no set is stored, so memory is linear.
    """
    n, count = len(wanted), len(sources)
    promise = _most_reached(start, head, wanted)
    heap, keys, place = np.empty(count, np.int32), np.empty(count), np.full(count, -1, np.int32)
    size = 0
    for at in range(count):  # the key's fraction puts the first of equals first
        size = push(heap, keys, place, size, at, at / count - promise[sources[at]])
    reached, queue = np.zeros(n, np.bool_), np.empty(n, np.int32)
    picked, picks = np.empty(count, np.int32), 0
    work = COVER.work_per_arc * (n + len(head)) + COVER.free_work
    while size:
        at = heap[0]
        size = pop(heap, keys, place, size)
        queue[0], reached[sources[at]] = sources[at], True
        done, found, gain = 0, 1, 0
        while done < found:
            node = queue[done]
            done += 1
            gain += wanted[node]
            for other in head[start[node] : start[node + 1]]:
                work -= 1
                if not reached[other]:
                    queue[found], reached[other] = other, True
                    found += 1
        if 0 < gain < promise[sources[at]] and work > 0:
            for node in queue[:found]:
                reached[node] = False
            promise[sources[at]] = gain
            size = push(heap, keys, place, size, int64(at), at / count - gain)
        elif gain:
            picked[picks] = at
            picks += 1
    return picked[:picks]


@kernel
def _most_reached(start: Ints, head: Ints, wanted: Bools) -> Floats:
    """Bound from above how many wanted nodes each node reaches, in Kahn's topological order."""
    n = len(wanted)
    in_degree, order, found = np.zeros(n, np.int32), np.empty(n, np.int32), 0
    for node in head:
        in_degree[node] += 1
    for node in range(n):
        if in_degree[node] == 0:
            order[found] = node
            found += 1
    for done in range(n):
        for other in head[start[order[done]] : start[order[done] + 1]]:
            in_degree[other] -= 1
            if in_degree[other] == 0:
                order[found] = other
                found += 1
    most, total = np.zeros(n), np.sum(wanted)
    for node in order[::-1]:
        for other in head[start[node] : start[node + 1]]:
            most[node] += most[other]
        most[node] = min(most[node] + wanted[node], total)
    return most
