"""Which pairs of a point set become edges."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pctli.io import sizes
from pctli.io.options import ReadOptions
from pctli.problem.instance import Floats
from pctli.problem.plan import Plan

if TYPE_CHECKING:
    from pctli.io.draft import Draft


def link_points(
    draft: Draft, opening: Floats, p: int | None, prices: tuple[float, float], options: ReadOptions
) -> None:
    """Give the draft its edges: all pairs of a small set, or a neighbour graph of a large one."""
    metric, size = draft.metric, len(draft.ids)
    assert metric is not None
    if size <= sizes.COMPLETE_UP_TO or options.all_links or metric.space is None:
        sizes.check_size(edges=size * (size - 1) // 2)
        draft.tail, draft.head = np.triu_indices(size, 1)
    else:
        from pctli.geometry.neighbours import distinct, neighbour_links  # late: it needs numba

        demand = np.broadcast_to(draft.demand, size)
        if _needs_feeders(draft, options):
            prices = 0.0, 1.0
        links = neighbour_links(metric, demand, opening, p, prices)
        if options.plan is not None:
            links.append(_links_of(options.plan, draft))
        draft.tail, draft.head = distinct(links, size)
        draft.neighbour_graph = True
        draft.notes.append(
            f"{size:,} points are more than {sizes.COMPLETE_UP_TO}, so they were linked by a "
            f"neighbour graph of {len(draft.tail):,} edges."
        )
    draft.length = metric.between(draft.tail, draft.head)


def _needs_feeders(draft: Draft, options: ReadOptions) -> bool:
    """Tell whether limits call for long links to the facilities, as dear cable does."""
    given = options.max_demand, options.max_cables, draft.max_distance
    is_stated = draft.catalogue or draft.further.keys() & {"max_demand", "max_cables"}
    return bool(is_stated) or any(limit is not None for limit in given)


def _links_of(plan: Plan, draft: Draft) -> np.ndarray:
    number = {name: node for node, name in enumerate(draft.ids)}
    known = [(number[a], number[b]) for a, b in plan.trenches if a in number and b in number]
    return np.array(known, dtype=np.int64).reshape(-1, 2)
