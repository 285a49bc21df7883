"""Find at most p candidates that reach every client, or explain why there are none."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from pctli.instance import Bools, Instance, Ints
from pctli.kernels.cover import greedy_cover
from pctli.wording import count, some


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
    from pctli.methods.cover_program import CoverTask, smallest_cover  # late: it loads HiGHS

    fewer, least = smallest_cover(CoverTask(pieces, sources, wanted), allowed, should_stop)
    return picked if fewer is None else fewer, least
