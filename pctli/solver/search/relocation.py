"""Opening, closing and swapping facilities whose trees are large, under ports or a reach.

A perturbation cannot do that, since the neighbouring trees must change too. So sets of facilities
are ranked by the estimated cost of their districts. The best few are built, with random trunks,
and improved briefly; a cooling cycle starts from the best of those if that is a new record.
"""

from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from pctli.core.network import FACILITY
from pctli.core.run import Run
from pctli.problem import Floats, Ints
from pctli.solver.constrained.districts import Districts, balance
from pctli.solver.policy import THRESHOLDS
from pctli.solver.search.penalised import penalised_search_of
from pctli.solver.search.penalties import PENALTIES
from pctli.solver.search.perturbation import PERTURBATION


class RelocationParameters(NamedTuple):
    """The effort for each part, which is counted as iterations."""

    share: float = 0.3  # of a cycle's iterations
    work_per_arc: int = 15  # of one step toward balanced districts
    swaps: int = 40  # tried for each set that is built
    kept: int = 6  # sets, if their estimates are within the margin of the best
    margin: float = 0.03
    #: The range of the number of clients who share a trench, from which the trunks get their way.
    sharing: tuple[float, float] = (15, 200)
    dug: float = 0.5  # the weight of the best plan's trenches, in half of the districts built
    iterations: int = 400  # before those are judged
    only_opens: float = 0.5  # where p allows it, so that no facility closes
    only_closes: float = 0.1


RELOCATION = RelocationParameters()


class Relocation:
    """The sets of facilities that a run has tried, and the best cost that each has given."""

    def __init__(self, run: Run) -> None:
        assert run.side is not None
        self._run, self._side, self._search = run, run.side, penalised_search_of(run)
        self._tried: set[bytes] = set()
        self._ranked: list[Districts] = []
        self._costs: dict[bytes, float] = {}
        work = RELOCATION.work_per_arc * len(run.network.tail)
        self._iterations_per_step = max(work // PERTURBATION.work_per_iteration, 1)

    def restart(self, length: float, is_late: Callable[[], bool]) -> Iterator[int]:
        """Choose the start of a cycle of so many iterations, and yield the work as iterations."""
        search, done, start = self._search, 0, None
        for made in self._trials() if self._ranked or self._applies() else ():
            if isinstance(made, Districts):
                start = made
                continue
            yield made
            if is_late() or ((done := done + made) >= RELOCATION.share * length and self._costs):
                break
        if start is None:
            search.resume()
        else:
            search.set_duals(start.sites, start.duals)
            search.start_from(start.forest, is_late)

    def _sites(self) -> Ints:
        forest = self._search.best() if self._run.forest is None else self._run.forest
        return np.flatnonzero(forest == FACILITY).astype(np.int32)

    def _applies(self) -> bool:
        ports = self._side.capacity[len(self._run.network.tail) :]
        is_tight = bool(self._side.reach < np.inf or np.isfinite(ports).any())
        fewest = PENALTIES.large_tree * len(self._sites())
        is_tight &= self._run.instance.node_count <= THRESHOLDS.relocation_nodes
        return is_tight and self._search.spare > 0 and 0 < fewest <= len(self._run.instance.clients)

    def _trials(self) -> Iterator[int | Districts]:
        """Yield the work as it is done, and each start that is a new record."""
        run, search = self._run, self._search
        search.share_perturbations(power=2)
        yield from self._rank(sites := self._sites(), np.zeros(len(sites)))
        while True:
            for _ in range(RELOCATION.swaps):
                yield from self._rank(*self._neighbour(self._draw()))
            chosen, sharing = self._draw(), np.exp(run.rng.uniform(*np.log(RELOCATION.sharing)))
            weight = self._weight(sharing)
            if run.forest is not None and run.rng.random() < 0.5:
                edge = run.network.edge
                weight[np.isin(edge, edge[run.forest[run.forest >= 0]])] *= RELOCATION.dug
            districts = yield from self._balance(chosen.sites, chosen.duals, weight)
            work = search.work
            search.set_duals(districts.sites, districts.duals)
            forest, cost = search.judge(districts.forest, RELOCATION.iterations)
            if cost < min(self._costs.values(), default=np.inf):
                yield districts._replace(forest=forest)
            key = _key(chosen.sites)
            self._costs[key] = min(self._costs.get(key, np.inf), cost)
            yield 1 + (search.work - work) // PERTURBATION.work_per_iteration

    def _draw(self) -> Districts:
        """Draw one of the best sets. Those that have not been built come first."""
        ranked = sorted(self._ranked, key=lambda one: self._costs.get(_key(one.sites), -np.inf))
        return ranked[int(len(ranked) * self._run.rng.random() ** 3)]

    def _weight(self, sharing: float) -> Floats:
        """Return what each arc costs a cable; under a reach, its length on that scale."""
        network, length = self._run.network, self._side.length[: len(self._run.network.tail)]
        cables = sharing * network.demand[self._run.instance.clients].mean()
        weight = network.cable + network.trench / cables
        is_by_length = self._side.reach < np.inf and length.any()
        return length * weight.sum() / length.sum() if is_by_length else weight

    def _balance(
        self, sites: Ints, duals: Floats, weight: Floats, cutoff: float = np.inf
    ) -> Generator[int, None, Districts]:
        given = self._run.network, self._side, sites, duals, weight, self._search.cable_cost
        districts, steps = balance(*given, cutoff)
        yield self._iterations_per_step * steps
        return districts

    def _rank(self, sites: Ints, duals: Floats) -> Iterator[int]:
        """Estimate a new set's cost, and keep it if it is among the best."""
        if _key(sites) in self._tried:
            return
        cutoff = (1 + RELOCATION.margin) * self._ranked[0].estimate if self._ranked else np.inf
        weight = self._weight(np.sqrt(np.prod(RELOCATION.sharing)))
        districts = yield from self._balance(sites, duals, weight, cutoff)
        self._tried.add(_key(sites))
        ranked = sorted([*self._ranked, districts], key=lambda one: one.estimate)
        cutoff = ranked[0].estimate + RELOCATION.margin * abs(ranked[0].estimate)
        self._ranked = [one for one in ranked[: RELOCATION.kept] if one.estimate <= cutoff]

    def _neighbour(self, districts: Districts) -> tuple[Ints, Floats]:
        """Open a random candidate, close a random facility, or both."""
        (_, sites, duals, _), network, rng = districts, self._run.network, self._run.rng
        closed = np.setdiff1d(self._run.instance.candidates, sites)
        free = np.flatnonzero(~self._side.must_open[sites])
        if closed.size and (network.exactly or rng.random() >= RELOCATION.only_closes):
            sites, duals = np.r_[sites, rng.choice(closed)], np.r_[duals, duals.mean()]
        if len(sites) > network.p or not (network.exactly or rng.random() < RELOCATION.only_opens):
            if not free.size or len(sites) == 1:
                return districts.sites, districts.duals
            stays = np.arange(len(sites)) != rng.choice(free)
            sites, duals = sites[stays], duals[stays]
        return sites.astype(np.int32), duals


def _key(sites: Ints) -> bytes:
    return np.sort(sites).tobytes()


def relocation_of(run: Run) -> Relocation:
    """Return the run's relocation, which is set up once."""
    return run.cached(Relocation, run)
