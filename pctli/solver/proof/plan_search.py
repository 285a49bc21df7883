"""The search for plans beside a bound, and how the two share the time: by what each lately gained.

Work is counted in arcs scanned, not in seconds, so that a run repeats exactly.
"""

import itertools
import math
import threading
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from pctli.core.run import Run, child_run, deadline, incumbent
from pctli.paper import mod_prim
from pctli.problem import Floats, Ints
from pctli.solver.policy import is_tiny
from pctli.solver.proof.subnetwork import columns_in, run_on_subnetwork
from pctli.solver.search.annealing import anneal, search_for
from pctli.solver.search.construction import forest_from, prune_and_descend
from pctli.solver.search.local import polish
from pctli.solver.search.penalised import penalised_search_of


class PlanSearchParameters(NamedTuple):
    """The shares of the work, and the searches on subnetworks."""

    least_share: float = 0.1  # gains come in jumps, so neither side may starve
    most_share: float = 0.7  # only the bound can end a run
    most_share_beside_lp: float = 0.1  # where its rounded solutions are good plans already
    share_if_tiny: float = 0.05  # where the first descents mostly reach the optimum
    fading: int = 4  # a gain counts a sixteenth once the work has doubled
    arcs_per_unit: float = 2.5  # the search scans so many in the time that a bound scans one
    work_per_column: int = 6  # to set up a subnetwork
    seconds_per_arc: float = 3e-6  # for the same, in which the clock is not looked at
    fewest_iterations: int = 100  # fewer would not repay the start of a search
    #: The reduced cost up to which columns are searched, in gaps a client: narrow and wide in turn.
    widths: tuple[float, ...] = (0.0, 1.0, 0.0, 4.0)


PLAN_SEARCH = PlanSearchParameters()

Steps = Generator[int, None, None]  # each step's work


class Ledger:
    """The work spent on one activity, and its gains, which fade as the work grows."""

    def __init__(self) -> None:
        self.work, self._gain = 0, 0.0

    def add(self, work: int, gain: float) -> None:
        """Record some work and what it gained."""
        kept = (self.work / max(self.work + work, 1)) ** PLAN_SEARCH.fading
        self._gain = self._gain * kept + gain
        self.work += work

    @property
    def rate(self) -> float:
        """Recent gain for each unit of work; infinite before any work."""
        return self._gain / self.work if self.work else math.inf


def share_of(first: Ledger, second: Ledger) -> float:
    """Return the share of the time that is due to the first."""
    total = first.rate + second.rate
    share = first.rate / total if 0 < total < math.inf else 0.5
    return min(max(share, PLAN_SEARCH.least_share), PLAN_SEARCH.most_share)


class PlanSearch:
    """A local search that runs between the steps of a bound, or in a thread of its own."""

    def __init__(self, run: Run, most_share: float = PLAN_SEARCH.most_share) -> None:
        self.run = run
        self._most_share = PLAN_SEARCH.share_if_tiny if is_tiny(run.instance) else most_share
        self.plans, self.bounds = Ledger(), Ledger()
        self._hint: tuple[Floats, float] | None = None
        self._forests: deque[Ints] = deque(maxlen=2)
        self._steps = self._search()
        self._owed, self._is_threaded = 0.0, False
        self._work, self._bound = run.work, max(run.bound, 0)  # at the last call

    def guide(self, bounds_of_use: Floats, bound: float) -> None:
        """Keep a lower bound on the plans that use each column, to focus the later searches."""
        self._hint = bounds_of_use, bound

    def try_facilities(self, facilities: Ints) -> None:
        """Queue a forest from these facilities, if they promise a better plan."""
        if (forest := forest_from(self.run, facilities)) is not None:
            self._forests.append(forest)

    def __call__(self, forest: Ints | None = None, waiting: bool = False) -> None:
        """Queue a forest for a descent. Unless ``waiting``, search for the plans' share of work."""
        run = self.run
        if forest is not None:
            self._forests.append(forest)
        if self._is_threaded:
            return
        self.bounds.add(run.work - self._work, max(run.bound - self._bound, 0))
        share = min(share_of(self.plans, self.bounds), self._most_share)
        self._owed += (run.work - self._work) * share / (1 - share)
        self._work, self._bound = run.work, max(run.bound, 0)
        while (self._owed > 0 or self._forests) and not (waiting or run.out_of_time or run.proved):
            self._owed -= self._step()
            run.heartbeat()

    @contextmanager
    def beside(self, threads: int) -> Iterator[None]:
        """Search in a second thread meanwhile, unless the run must repeat exactly."""
        if threads == 1 or self.run.limits.iterations is not None:
            yield
            return
        self._is_threaded, done = True, threading.Event()

        def work() -> None:
            while not (done.is_set() or self.run.out_of_time or self.run.proved):
                self._step()

        with ThreadPoolExecutor(1) as thread:
            searching = thread.submit(work)
            try:
                yield
            finally:
                done.set()
                searching.result()
                self._is_threaded = False

    def _step(self) -> int:
        cost, local = self.run.cost, search_for(self.run)
        if self._forests:
            before = local.work
            if self.run.side is None:
                polish(self.run, self._forests.pop())
            else:
                prune_and_descend(self.run, self.run.network, self._forests.pop().copy())
            work = int((local.work - before) / PLAN_SEARCH.arcs_per_unit)
        else:
            work = next(self._steps)
        self.plans.add(work, cost - self.run.cost)
        return work

    def _search(self) -> Steps:
        """Choose again and again the kind of search that has lately gained most for its work."""
        run, whole, tight = self.run, Ledger(), Ledger()
        for turn in itertools.count():
            cost, work = run.cost, 0
            share = share_of(tight, whole)
            is_tight = self._hint is not None and tight.work <= share * (tight.work + whole.work)
            is_tight &= run.remaining > PLAN_SEARCH.seconds_per_arc * len(run.network.tail)
            fewest = PLAN_SEARCH.fewest_iterations + run.instance.node_count // 10
            most = max(fewest, self.plans.work // 6000)
            for step in self._where_tight(turn, most) if is_tight else _iterate(run, most):
                work += step
                yield step
            (tight if is_tight else whole).add(work + 1, cost - run.cost)
            yield 1

    def _where_tight(self, turn: int, most: int) -> Steps:
        """Search the columns of low reduced cost; if that fails, restart there and recombine."""
        run = self.run
        assert self._hint is not None
        bounds, bound = self._hint
        gaps = PLAN_SEARCH.widths[turn % len(PLAN_SEARCH.widths)]
        width = gaps * (run.cost - bound) / len(run.instance.clients)
        part = run_on_subnetwork(run, bounds <= bound + width + 1e-9 * run.cost)
        yield PLAN_SEARCH.work_per_column * (len(bounds) + 20_000)
        iterations = min(PLAN_SEARCH.fewest_iterations + 2 * part.instance.node_count, 2 * most)
        cost = run.cost
        yield from _iterate(part, iterations)
        has_failed = run.cost == cost and iterations > part.instance.node_count
        if has_failed and run.side is None and not run.out_of_time:
            rival = child_run(part)
            rival.rng = part.rng
            noise = rival.rng.uniform(0.7, 1.3, len(part.network.trench))
            polish(rival, mod_prim.build(rival, part.network.trench * noise))
            yield from _iterate(rival, 2 * iterations)
            part.consider(incumbent(rival))
            both = run_on_subnetwork(part, columns_in(rival))
            yield from _iterate(both, PLAN_SEARCH.fewest_iterations + 2 * both.instance.node_count)
        if run.cost < cost:
            self._forests.append(incumbent(run))


def _iterate(run: Run, iterations: int) -> Steps:
    """Search from the run's best plan."""
    local = search_for(run)
    before = local.work
    if run.side is not None:  # this sets its prices
        penalised_search_of(run).start_from(incumbent(run).copy(), deadline(run))
    for _ in anneal(run, iterations if len(run.network.tail) else 0):
        yield int((local.work - before) / PLAN_SEARCH.arcs_per_unit)
        before = local.work
