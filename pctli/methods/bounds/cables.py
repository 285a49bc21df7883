"""The second stage of the bound where there is one candidate: passes over the clients' paths."""

from collections.abc import Generator, Iterator

import numpy as np
from scipy.sparse import csr_array

from pctli.kernels.bounds.graph import Tolls, empty_tolls, selected
from pctli.kernels.bounds.paths import (
    Account,
    Guide,
    guide_of,
    lengthen_paths,
    no_guide,
    open_account,
)
from pctli.kernels.dual.pool import Indices
from pctli.kernels.network import FACILITY
from pctli.methods.bounds.duals import WORK_PER_CALL, Duals

_FIRST_EFFORT = 16
_SHARE, _LAST_SHARES = 0.15, (0.3, 1.0)  # of the slack; a small one at first is fair to all
_STALLED = 0.01  # a pass that closes less of the gap is the last guided one


def lengthen_cables(duals: Duals) -> Iterator[None]:
    """Let every client search twice as far in each pass, while that gains."""
    run, n = duals.run, len(duals.value)
    account = open_account(duals.value, len(duals.slack))
    if duals.tolls.size[0] > len(duals.tolls.arc):  # the cuts' tolls stay where they are
        return
    _group_by_client(duals, account)
    duals.least_distance[0] = np.inf  # no toll on the one root arc
    effort, stalled = _FIRST_EFFORT, 0
    while stalled < 2:
        before, work = duals.bound, run.work
        if not (yield from _one_pass(duals, account, _guide(duals), _SHARE, effort)):
            return
        is_cut_short = run.work - work > effort * len(duals.clients) and effort < n / 16
        gained = duals.bound - before > _STALLED * (run.cost - duals.bound)
        stalled, effort = 0 if gained or is_cut_short else stalled + 1, min(2 * effort, n)
    for share in _LAST_SHARES:
        if not (yield from _one_pass(duals, account, no_guide(n), share, effort)):
            return


def _group_by_client(duals: Duals, account: Account) -> None:
    tolls, size, shape = duals.tolls, duals.tolls.size[0], (len(duals.value), len(duals.slack))
    matrix = csr_array((tolls.amount[:size], (tolls.client[:size], tolls.arc[:size])), shape=shape)
    size = tolls.size[0] = matrix.nnz
    tolls.client[:size], tolls.arc[:size] = matrix.tocoo().coords
    tolls.amount[:size] = matrix.data
    account.start[:], account.end[:] = matrix.indptr[:-1], matrix.indptr[1:]


def _guide(duals: Duals) -> Guide:
    layout, forest = duals.layout, duals.run.forest
    assert forest is not None
    entering = np.zeros(len(duals.value), np.uint32)
    entering[layout.number[forest >= 0]] = layout.renamed[forest[forest >= 0]]
    entering[layout.number[forest == FACILITY]] = duals.root_arcs
    return guide_of(duals.graph, entering)


def _one_pass(
    duals: Duals, account: Account, guide: Guide, share: float, effort: int
) -> Generator[None, None, bool]:
    """Go over the clients, nearest first. Tell whether their tolls had room."""
    is_source = np.zeros(len(duals.value), bool)
    is_source[duals.layout.candidates] = True
    clients = duals.clients[np.argsort(duals.least_distance[duals.clients], kind="stable")]
    old, new, done = duals.tolls, empty_tolls(duals.room), 1
    try:
        while done and len(clients):
            state = duals.slack, duals.least_distance, is_source, account, old, new, guide
            done, work = lengthen_paths(
                duals.graph, duals.labels, *state, clients, share, effort, WORK_PER_CALL
            )
            clients = clients[done:]
            duals.run.work += work
            duals.prove()
            yield
    finally:  # those whose turn did not come keep their tolls
        if duals.is_small or not len(clients):
            duals.tolls = _joined(new, old, clients)
    return not len(clients)


def _joined(new: Tolls, old: Tolls, clients: Indices) -> Tolls:
    if not len(clients):
        return new
    ours = selected(new, np.arange(new.size[0]))
    theirs = selected(old, np.flatnonzero(np.isin(old.client[: old.size[0]], clients)))
    return Tolls(
        np.r_[ours.client, theirs.client],
        np.r_[ours.arc, theirs.arc],
        np.r_[ours.amount, theirs.amount],
        ours.size + theirs.size,
    )
