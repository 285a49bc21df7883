"""Dual ascents and the search in turns, where sites must open or clients are optional.

Both work on the network itself. In the relaxed problem each optional client is a leaf, so no two
cuts ever merge, and the ascent's work grows with the square of the size.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from pctli.core.run import Run, deadline, incumbent
from pctli.problem import Floats
from pctli.solver.bounds.ascent import DualAscent
from pctli.solver.proof.plan_search import PLAN_SEARCH, Ledger, share_of
from pctli.solver.proof.subnetwork import run_on_subnetwork
from pctli.solver.search.annealing import anneal
from pctli.solver.search.construction import forest_from, prune_and_descend
from pctli.solver.search.penalised import penalised_search_of


class FullAscentParameters(NamedTuple):
    """When the plans get their turn, and when the stage ends."""

    near: float = 0.92  # of the plan's cost; until the first bound is there, plans wait
    #: So many ascents must narrow the gap by this share, or the later stages use the time better.
    patience: int = 3
    gain: float = 0.02


FULL_ASCENT = FullAscentParameters()


def ascend_and_search(run: Run, time_share: float) -> None:
    """Repeat the ascent while the gap narrows, and share the work by what each side gains."""
    is_late, plans, bounds, owed = deadline(run, time_share), Ledger(), Ledger(), 0.0
    guide: list[Floats] = []
    searches, gaps = _searches(run, guide, plans), [math.inf] * FULL_ASCENT.patience
    for attempt in itertools.count():
        ascent = DualAscent(run, attempt)
        for stage in (ascent.cuts, ascent.cables):
            work, bound = run.work, max(run.bound, 0)
            with closing(stage()) as steps:
                for _ in steps:
                    sites = ascent.suggestion()
                    if sites is not None and (forest := forest_from(run, sites)) is not None:
                        prune_and_descend(run, run.network, forest)
                    bounds.add(run.work - work, max(run.bound - bound, 0))
                    share = share_of(plans, bounds)
                    owed += (run.work - work) * share / (1 - share)
                    work, bound = run.work, max(run.bound, 0)
                    is_due = attempt or bound >= FULL_ASCENT.near * run.cost
                    while not (is_over := is_late() or run.proved) and is_due and owed > 0:
                        cost, spent = run.cost, next(searches)
                        plans.add(spent, cost - run.cost)
                        owed -= spent
                    if is_over:
                        return
            guide[:] = [ascent.bounds_of_use() - ascent.duals.bound]
        gaps.append(run.cost - run.bound)
        if gaps[-1] > (1 - FULL_ASCENT.gain) * gaps[-1 - FULL_ASCENT.patience]:
            return


def _searches(run: Run, guide: list[Floats], plans: Ledger) -> Iterator[int]:
    """Search the columns of low reduced cost and the whole network in turn; yield the work."""
    for gaps in itertools.cycle(PLAN_SEARCH.widths):
        kicks = max(PLAN_SEARCH.fewest_kicks + run.instance.node_count // 10, plans.work // 6000)
        if guide and run.remaining > PLAN_SEARCH.seconds_per_arc * len(run.network.tail):
            width = gaps * (run.cost - run.bound) / len(run.instance.clients)
            part = run_on_subnetwork(run, guide[0] <= width + 1e-9 * run.cost)
            yield PLAN_SEARCH.work_per_column * (len(guide[0]) + 20_000)
            yield from _kick(part, 2 * kicks)
        yield from _kick(run, kicks)


def _kick(run: Run, kicks: int) -> Iterator[int]:
    search = penalised_search_of(run)
    before = search.work
    search.start_from(incumbent(run).copy(), deadline(run))
    for _ in anneal(run, kicks):
        yield 1 + int((search.work - before) / PLAN_SEARCH.arcs_per_unit)
        before = search.work
