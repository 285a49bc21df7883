"""The fewest sources of an acyclic graph that reach all its wanted nodes, as an integer program.

A binary y marks each node that is reached. It is 1 for a wanted node, and costs 1 for a source.
For any other node it is at most the sum of y over its predecessors.
"""

import math
import queue
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from pctli.methods.workers import in_process, in_thread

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
