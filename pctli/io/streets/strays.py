"""The small pieces of street that the boundary of a map extract cuts off."""

from itertools import compress

import numpy as np

from pctli._util import count
from pctli.io.draft import Draft, pieces_of
from pctli.io.streets.drops import edge_finder
from pctli.problem import Bools, Floats

_STRAY_SHARE = 0.1  # of the longest piece's length
#: A piece is a hamlet's, and no stray, if a client's drop would grow by more metres without it.
_LONGEST_DETOUR = 500


def drop_strays(draft: Draft, usable: Bools, clients: Floats | None, sites: Floats) -> Bools:
    """Leave out the small pieces that no one needs, and mark the edges that are kept.

    Drops end on the ``usable`` edges. Without ``clients``, the streets' own nodes are those.
    """
    assert draft.length is not None and draft.coordinates is not None
    piece = pieces_of(draft)
    of_edge = piece[draft.tail]
    lengths = np.bincount(of_edge, draft.length, piece.max() + 1)
    kept = lengths >= _STRAY_SHARE * lengths.max()
    if not kept.all() and usable.any() and (clients is not None or len(sites)):
        nearest, with_site = edge_finder(draft), kept.copy()
        own, gap = nearest(sites if clients is None else np.r_[sites, clients], usable)
        with_site[of_edge[own[: len(sites)]]] = True
        if clients is None or not (rest := usable & with_site[of_edge]).any():
            kept = with_site
        else:
            own, gap = own[len(sites) :], gap[len(sites) :]
            other, other_gap = nearest(clients, rest)
            kept[of_edge[np.where(other_gap > gap + _LONGEST_DETOUR, own, other)]] = True
    if not kept.all():
        draft.keep_edges(np.flatnonzero(kept[of_edge]).tolist())
        nodes, number = kept[piece], np.cumsum(kept[piece]) - 1
        draft.tail, draft.head = number[draft.tail], number[draft.head]
        draft.ids, draft.coordinates = list(compress(draft.ids, nodes)), draft.coordinates[nodes]
        pieces = count(int((~kept).sum()), "small piece")
        draft.notes.append(f"Left out {pieces} of street, {lengths[~kept].sum():,.0f} m in all.")
    return kept[of_edge]
