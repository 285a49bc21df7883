"""The search for plans beside a long bound: on the whole network, and where the bound is tight."""

import itertools
import math
import threading
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from pctli.core.network import FACILITY
from pctli.core.paths import nearest
from pctli.core.prim import grow
from pctli.core.run import Run, subrun
from pctli.paper import mod_prim
from pctli.problem.instance import Floats, Ints
from pctli.solver import search
from pctli.solver.bounds.subproblem import Subproblem
from pctli.solver.proof.subnetwork import columns_in, nested
from pctli.solver.search.annealing import anneal
from pctli.solver.search.local import search_of

Steps = Generator[int, None, None]  # each step's work

_SEARCH_ARCS_A_UNIT = 2.5  # the search scans so many in the time that a bound scans one
_WORK_TO_NEST = 6  # for each column
_SECONDS_TO_NEST = 3e-6  # for each arc, in which the clock is not looked at
_FEWEST_KICKS = 100
#: Of the gap for each client: what the columns of the next search may add to the bound.
_WIDTHS = (0.0, 1.0, 0.0, 4.0)


class Planner:
    """Takes its turn between the bound's steps, or runs in a thread of its own."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.plans, self.bounds = Ledger(), Ledger()
        self._hint: tuple[Floats, float] | None = None
        self._forests: deque[Ints] = deque(maxlen=2)
        self._steps = self._search()
        self._owed, self._is_threaded = 0.0, False
        self._work, self._bound = run.work, max(run.bound, 0)  # at the last call

    def guide(self, bounds_of_use: Floats, bound: float) -> None:
        """Say what using each column would raise a bound to, for the searches that follow."""
        self._hint = bounds_of_use, bound

    def try_facilities(self, facilities: Ints) -> None:
        """Grow a forest from these facilities, if straight cables from them would cost less."""
        network, closed = self.run.network, np.full(self.run.instance.node_count, np.inf)

        def straight_cost(nodes: np.ndarray) -> float:
            head_start = closed.copy()
            head_start[nodes] = 0.0
            clients = self.run.instance.clients
            distance = nearest(network, network.cable, head_start)[0]
            return network.opening[nodes].sum() + network.demand[clients] @ distance[clients]

        if straight_cost(facilities) < straight_cost(np.flatnonzero(self.run.forest == FACILITY)):
            self._forests.append(grow(network, network.trench, closed, facilities, 1.0))

    def __call__(self, forest: Ints | None = None, waiting: bool = False) -> None:
        """Take a forest to polish, and unless ``waiting`` search for as long as plans are owed."""
        run = self.run
        if forest is not None:
            self._forests.append(forest)
        if self._is_threaded:
            return
        self.bounds.add(run.work - self._work, max(run.bound - self._bound, 0))
        share = share_of(self.plans, self.bounds)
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
        cost, local = self.run.cost, search_of(self.run)
        if self._forests:
            before = local.work
            search.polish(self.run, self._forests.pop())
            work = int((local.work - before) / _SEARCH_ARCS_A_UNIT)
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
            is_tight &= run.remaining > _SECONDS_TO_NEST * len(run.network.tail)
            kicks = max(_FEWEST_KICKS + run.instance.node_count // 10, self.plans.work // 6000)
            for step in self._where_tight(turn, kicks) if is_tight else _kick(run, kicks):
                work += step
                yield step
            (tight if is_tight else whole).add(work + 1, cost - run.cost)
            yield 1

    def _where_tight(self, turn: int, most_kicks: int) -> Steps:
        """Search the columns that hardly raise the bound; at times afresh, and then recombine."""
        run = self.run
        assert self._hint is not None
        bounds, bound = self._hint
        width = _WIDTHS[turn % len(_WIDTHS)] * (run.cost - bound) / len(run.instance.clients)
        part = nested(run, bounds <= bound + width + 1e-9 * run.cost)
        yield _WORK_TO_NEST * (len(bounds) + 20_000)
        kicks = min(_FEWEST_KICKS + 2 * part.instance.node_count, 2 * most_kicks)
        cost = run.cost
        yield from _kick(part, kicks)
        if run.cost == cost and kicks > part.instance.node_count and not run.out_of_time:
            rival = subrun(part, shared=False)
            rival.rng = part.rng
            noise = rival.rng.uniform(0.7, 1.3, len(part.network.trench))
            search.polish(rival, mod_prim.build(rival, part.network.trench * noise))
            yield from _kick(rival, 2 * kicks)
            assert rival.forest is not None
            part.consider(rival.forest)
            both = nested(part, columns_in(rival))
            yield from _kick(both, _FEWEST_KICKS + 2 * both.instance.node_count)
        if run.cost < cost and run.forest is not None:
            self._forests.append(run.forest)


def _kick(run: Run, kicks: int) -> Steps:
    """Search from the run's best plan."""
    local = search_of(run)
    before = local.work
    for _ in anneal(run, kicks if len(run.network.tail) else 0):
        yield int((local.work - before) / _SEARCH_ARCS_A_UNIT)
        before = local.work


_LEAST_SHARE, _MOST_SHARE = 0.1, 0.7
_FADING = 4  # a gain counts a sixteenth once the work has doubled


class Ledger:
    """Work and gains. A gain fades as the work grows."""

    def __init__(self) -> None:
        self.work, self._gain = 0, 0.0

    def add(self, work: int, gain: float) -> None:
        """Record some work and what it gained."""
        self._gain = self._gain * (self.work / max(self.work + work, 1)) ** _FADING + gain
        self.work += work

    @property
    def rate(self) -> float:
        """Recent gain for each unit of work; infinite before any work."""
        return self._gain / self.work if self.work else math.inf


def share_of(first: Ledger, second: Ledger) -> float:
    """Return the share of the time that is due to the first."""
    total = first.rate + second.rate
    share = first.rate / total if 0 < total < math.inf else 0.5
    return min(max(share, _LEAST_SHARE), _MOST_SHARE)


_STEPS_A_KICK = 40  # of the pool; this gives the kicks about a tenth of the time


class PlanFinder:
    """Polishes each guided forest, and kicks the best plan whenever their number has doubled."""

    def __init__(self, root: Subproblem) -> None:
        self._root = root
        self._forests = 0

    def __call__(self, forest: Ints) -> None:
        run = self._root.run
        search.polish(run, forest)
        self._forests += 1
        if self._forests >= 4 and self._forests.bit_count() == 1:
            size = max(len(self._root.pool.step), run.instance.node_count)
            search.improve(run, self._forests * size // _STEPS_A_KICK)
