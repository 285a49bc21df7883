"""Opening, closing and swapping facilities whose trees are large, under ports or a reach.

A kick cannot do that, since all the neighbouring trees must change too. So sets of facilities are
ranked by the estimated cost of their districts, and the best few are built and searched briefly.
"""

from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from pctli.core.network import FACILITY
from pctli.core.run import Run
from pctli.problem import Floats, Ints
from pctli.solver.constrained.districts import Districts, balance
from pctli.solver.search.penalised import penalised_search_of
from pctli.solver.search.perturbation import KICKS


class RelocationParameters(NamedTuple):
    """The effort for each part."""

    share: float = 0.3
    fewest_clients: int = 20
    work_per_arc: int = 15
    swaps: int = 40
    kept: int = 6
    margin: float = 0.02
    sharing: tuple[float, float] = (15, 200)
    kicks_per_node: float = 0.5
    old: float = 0.5
    hopeless: float = 0.03


RELOCATION = RelocationParameters()
LOG = []


class Relocation:
    """The sets of facilities that a run has tried, and the best start that they gave."""

    def __init__(self, run: Run) -> None:
        network, side = run.network, run.side
        assert side is not None
        self._run, self._side, self._search = run, side, penalised_search_of(run)
        self._tried: set[bytes] = set()
        self._ranked: list[Districts] = []
        self._best_start, self._share = np.inf, RELOCATION.share
        self._step = max(RELOCATION.work_per_arc * len(network.tail) // KICKS.work_per_iteration, 1)

    def restart(self, kicks: float, is_late: Callable[[], bool]) -> Iterator[int]:
        run, search = self._run, self._search
        forest = search.best() if run.forest is None else run.forest
        sites = np.flatnonzero(forest == FACILITY).astype(np.int32)
        ports = self._side.capacity[len(run.network.tail) :]
        is_tight = self._side.reach < np.inf or np.isfinite(ports).any()
        if not (is_tight and 0 < RELOCATION.fewest_clients * len(sites) <= len(run.instance.clients)):
            return search.resume()
        if not self._ranked:
            self._unit = search.first_cost / run.network.demand.sum()
        start, done = None, 0
        for made in self._rank(sites, np.zeros(len(sites))):
            yield made
        while done < self._share * kicks and not is_late():
            for _ in range(RELOCATION.swaps):
                for made in self._rank(*self._neighbour(self._draw())):
                    done += made
                    yield made
            chosen = self._draw()
            sharing = np.exp(run.rng.uniform(*np.log(RELOCATION.sharing)))
            old = run.forest is not None and run.rng.random() < RELOCATION.old
            weight = self._weight(sharing, old)
            for districts in balance(run.network, self._side, chosen.sites, chosen.tolls, weight, self._unit):
                done += self._step
                yield self._step
            work = search.work
            cost = search.restart(districts, is_late)
            made = (search.work - work) // KICKS.work_per_iteration
            done += made
            yield made
            LOG.append((round(run.elapsed, 2), "".join(sorted(run.instance.ids[s][3:] for s in chosen.sites)), round(sharing), old, round(districts.estimate / 1e3), cost // 1e3, made))
            if cost < self._best_start:
                self._best_start, start = cost, (districts, search.best())
        if start is None:
            search.resume()
        else:
            search.restart(start[0]._replace(forest=start[1]), is_late)

    def _draw(self) -> Districts:
        return self._ranked[int(len(self._ranked) * self._run.rng.random() ** 2)]

    def _weight(self, sharing: float, old: bool = False) -> Floats:
        network, run = self._run.network, self._run
        trench = network.trench / (sharing * network.demand[run.instance.clients].mean())
        weight = network.cable + trench
        if self._side.reach < np.inf and (length := self._side.length[: len(weight)]).any():
            weight = length * weight.sum() / length.sum()
        if old:
            dug = np.isin(network.edge, network.edge[run.forest[run.forest >= 0]])
            weight = weight * np.where(dug, X["dug"], 1)
        return weight

    def _rank(self, sites: Ints, tolls: Floats) -> Iterator[int]:
        if (key := np.sort(sites).tobytes()) in self._tried:
            return
        self._tried.add(key)
        cutoff = (1 + RELOCATION.margin) * self._ranked[0].estimate if self._ranked else np.inf
        for districts in balance(self._run.network, self._side, sites, tolls, self._weight(50), self._unit, cutoff):
            yield self._step
        ranked = sorted([*self._ranked, districts], key=lambda one: one.estimate)
        cutoff = (1 + RELOCATION.margin) * ranked[0].estimate
        self._ranked = [one for one in ranked[: RELOCATION.kept] if one.estimate <= cutoff]

    def _neighbour(self, districts: Districts) -> tuple[Ints, Floats]:
        run, sites, tolls = self._run, districts.sites, districts.tolls
        closed = np.setdiff1d(run.instance.candidates, sites)
        free = np.flatnonzero(~self._side.must_open[sites])
        opens = closed.size and (run.network.exactly or run.rng.random() < 0.9)
        if opens:
            sites, tolls = np.r_[sites, run.rng.choice(closed)], np.r_[tolls, tolls.mean()]
        if len(sites) > run.network.p or (not run.network.exactly and run.rng.random() < 0.5):
            if not free.size or len(sites) == 1:
                return districts.sites, districts.tolls
            at = run.rng.choice(free)
            sites, tolls = np.delete(sites, at), np.delete(tolls, at)
        return sites.astype(np.int32), tolls


X = {"dug": 0.5}


def relocation_of(run: Run) -> Relocation:
    """Return the run's relocation, which is set up once."""
    return run.cached(Relocation, run)
