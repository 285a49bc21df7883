"""Find at most p candidates that reach every client, or explain why there are none."""

import math
import queue
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pctli._util.wording import count, some
from pctli.core.compiling import int64, kernel
from pctli.core.heap import pop, push
from pctli.core.workers import in_process, in_thread
from pctli.problem.instance import Bools, Floats, Instance, Ints


class NoCover(NamedTuple):
    """Why no plan was found, and whether that proves that none exists."""

    reason: str
    proved: bool = True


def find_cover(instance: Instance, should_stop: Callable[[], bool]) -> Ints | NoCover:
    """Return a few candidates, at most p, from which trenches can reach every client.

    On one-way networks that is a set cover. Where the greedy one is too large, the search goes on
    until ``should_stop``.
    """
    candidates = instance.candidates
    p = instance.p or len(candidates)
    if instance.exactly and p > len(candidates):
        sites = count(len(candidates), "candidate")
        return NoCover(f"Exactly {p:,} facilities must open, but the network has {sites}.")
    graph = _graph(instance.tail, instance.head, instance.node_count)
    piece_count, piece = connected_components(graph, instance.directed, connection="strong")
    by_price = candidates[np.argsort(instance.opening[candidates], kind="stable")]
    supplied, first = np.unique(piece[by_price], return_index=True)
    cheapest = np.full(piece_count, -1, np.int32)
    cheapest[supplied] = by_price[first]

    between = (piece[instance.tail] != piece[instance.head]).nonzero()
    pieces = _graph(piece[instance.tail[between]], piece[instance.head[between]], piece_count)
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
        return NoCover(
            f"The network's pieces need at least {needed:,} facilities to reach every client, "
            f"but p is {p:,}."
        )
    if len(chosen) > p:
        return NoCover(f"The search stopped before {p:,} candidates reached every client.", False)
    return cheapest[chosen]


def _graph(tail: np.ndarray, head: np.ndarray, size: int) -> csr_array:
    return csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))


def _reached(graph: csr_array, starts: np.ndarray) -> Bools:
    size = graph.shape[0]
    tail, head = graph.nonzero()
    rooted = _graph(np.r_[tail, np.full(len(starts), size)], np.r_[head, starts], size + 1)
    reached = np.zeros(size + 1, bool)
    reached[breadth_first_order(rooted, size, return_predecessors=False)] = True
    return reached[:size]


def _set_cover(
    pieces: csr_array,
    sources: np.ndarray,
    wanted: Bools,
    allowed: int,
    should_stop: Callable[[], bool],
) -> tuple[np.ndarray, int]:
    """Pick sources that reach all wanted pieces; also return how many any such pick needs."""
    start, head = pieces.indptr.astype(np.int32), pieces.indices.astype(np.int32)
    picked = greedy_cover(start, head, sources.astype(np.int32), wanted)
    if len(picked) <= allowed or not allowed or should_stop():
        return picked, 1

    fewer, least = smallest_cover(CoverTask(pieces, sources, wanted), allowed, should_stop)
    return picked if fewer is None else fewer, least


# After scanning so many arcs for each one, and so many more, sources are taken without a recount.
_WORK_PER_ARC, _FREE_WORK = 20, 10_000_000


@kernel
def greedy_cover(start: Ints, head: Ints, sources: Ints, wanted: Bools) -> Ints:
    """Return places in ``sources``, from which every wanted node that any reaches is reached."""
    n, count = len(wanted), len(sources)
    promise = _most_reached(start, head, wanted)[sources]
    heap, keys, place = np.empty(count, np.int32), np.empty(count), np.full(count, -1, np.int32)
    size = 0
    for at in range(count):  # the key's fraction puts the first of equals first
        size = push(heap, keys, place, size, at, at / count - promise[at])
    reached, queue = np.zeros(n, np.bool_), np.empty(n, np.int32)
    picked, picks = np.empty(count, np.int32), 0
    work = _WORK_PER_ARC * (n + len(head)) + _FREE_WORK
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
        if 0 < gain < promise[at] and work > 0:
            for node in queue[:found]:
                reached[node] = False
            promise[at] = gain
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
    most, total = np.zeros(n), wanted.sum()
    for node in order[::-1]:
        for other in head[start[node] : start[node + 1]]:
            most[node] += most[other]
        most[node] = min(most[node] + wanted[node], total)
    return most


_THREAD_NODES = 200  # up to this size, HiGHS stops promptly when it is told to


class CoverTask(NamedTuple):
    """The graph, its sources and a mark on each wanted node."""

    graph: sparse.csr_array
    sources: np.ndarray
    wanted: np.ndarray


def smallest_cover(
    task: CoverTask, allowed: int, should_stop: Callable[[], bool]
) -> tuple[np.ndarray | None, int]:
    """Return the places of at most ``allowed`` such sources if it finds them, and a lower bound."""
    least = 1
    with (in_thread if len(task.wanted) <= _THREAD_NODES else in_process)(_perform, task) as news:
        while least <= allowed and not should_stop():
            try:
                message = news.get(timeout=0.05)
            except queue.Empty:
                continue
            if not isinstance(message, tuple):
                raise RuntimeError(f"HiGHS failed in the search for a cover ({message})")
            picked, bound = message
            if picked is not None and len(picked) <= allowed:
                return picked, least
            least = max(least, math.ceil(max(bound, 0) - 1e-6))
    return None, least


def _perform(task: CoverTask, report: Callable[[Any], None], stop: threading.Event) -> None:
    size, sources = len(task.wanted), task.sources
    is_source = np.isin(np.arange(size), sources)
    rows = sparse.csr_array(task.graph.T.sign() - sparse.eye_array(size))[
        np.flatnonzero(~is_source)
    ]
    highs, every = highspy.Highs(), np.arange(size, dtype=np.int32)
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.addVars(size, task.wanted.astype(float), np.ones(size))
    highs.changeColsCost(size, every, is_source.astype(float))
    highs.changeColsIntegrality(size, every, np.ones(size, np.uint8))
    limits = np.zeros(rows.shape[0]), np.full(rows.shape[0], np.inf)
    highs.addRows(rows.shape[0], *limits, rows.nnz, rows.indptr, rows.indices, rows.data)

    def tell(state: Any, point: Any = None) -> None:
        picked = None if point is None else np.flatnonzero(np.array(point)[sources] > 0.5)
        report((picked, state.mip_dual_bound))

    def on_pause(event: Any) -> None:
        event.interrupt(stop.is_set())
        tell(event.data_out)

    highs.cbMipInterrupt += on_pause
    highs.cbMipImprovingSolution += lambda event: tell(event.data_out, event.data_out.mip_solution)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        tell(highs.getInfo(), highs.getSolution().col_value)
