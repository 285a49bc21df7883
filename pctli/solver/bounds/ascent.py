"""One dual ascent from start to end: cuts first, then the cables and the facilities."""

from collections.abc import Generator
from contextlib import closing

import numpy as np
from scipy.sparse import csr_array

from pctli.core.network import FACILITY, UNUSED, Network, reversed_network
from pctli.core.paths import nearest
from pctli.core.run import Run, deadline, incumbent
from pctli.paper.x_subproblem import choose_trenches
from pctli.problem import Floats, Ints
from pctli.solver.bounds.cables import lengthen_cables
from pctli.solver.bounds.cuts import grow_cuts
from pctli.solver.bounds.duals import ASCENT, Duals
from pctli.solver.bounds.neighbourhoods import list_clients
from pctli.solver.bounds.p_median import PMedian
from pctli.solver.policy import THRESHOLDS


class DualAscent:
    """A bound for a run that has a plan. Later attempts take the clients in random order."""

    def __init__(self, run: Run, attempt: int = 0) -> None:
        self.duals = Duals(run)
        self.p_median: PMedian | None = None
        self.attempt = attempt

    def cuts(self) -> Generator[None, None, None]:
        """Take the steps of the first stage, and prove each one's bound."""
        duals, clients = self.duals, self.duals.clients.astype(np.int32)
        growth = 1.5 if len(duals.slack) > THRESHOLDS.fine_cuts_arcs else 1.25
        if self.attempt:
            rng = np.random.default_rng([duals.run.seed, self.attempt])
            clients, growth = rng.permutation(clients), rng.uniform(1.08, 1.3)
        run = duals.run
        is_due = not self.attempt and len(duals.opening) > 1 and self._has_cables()
        few = ASCENT.few_sets * np.count_nonzero(run.forest == FACILITY)
        for rooted in grow_cuts(duals, clients, growth, all_in=self._cables_are_slight()):
            yield
            if is_due and rooted is not None and rooted <= few:  # the last cuts are the slow ones
                is_due = False
                if rough := (yield from list_clients(duals, rough=True)):
                    yield from PMedian(duals, rough).improve_prices(blocks=3)

    def _has_cables(self) -> bool:
        """Tell whether cables have a price, and the plan serves a client that could pay more."""
        duals, run = self.duals, self.duals.run
        is_served = incumbent(run)[duals.layout.order[duals.clients - 1]] != UNUSED
        return bool(run.network.cable.any() and is_served.any())

    def _cables_are_slight(self) -> bool:
        """Tell whether the cables cost so little that the cuts must bound the opening costs."""
        run, forest = self.duals.run, incumbent(self.duals.run)
        openings = run.network.opening[forest == FACILITY].sum()
        cables = run.cost - openings - run.network.trench[forest[forest >= 0]].sum()
        if run.side is not None:
            cables -= run.side.prize[forest == UNUSED].sum()
        return cables <= openings * (0.5 if self.attempt % 2 else 0.01)

    def cables(self) -> Generator[None, None, None]:
        """Take the steps of the second stage, which end when they gain little."""
        duals = self.duals
        if not self._has_cables() or duals.run.proved:
            return
        if len(duals.opening) == 1:
            yield from lengthen_cables(duals)
            return
        if near := (yield from list_clients(duals, rough=False)):
            self.p_median = PMedian(duals, near)
            yield from self.p_median.steps()

    def steps(self) -> Generator[None, None, None]:
        """Take both stages."""
        yield from self.cuts()
        yield from self.cables()

    def suggestion(self) -> Ints | None:
        """Return the facilities of the p-median bound's rounded solution, if there is a new one."""
        return self.p_median.take_suggestion() if self.p_median else None

    def bounds_of_use(self) -> Floats:
        """Bound the cost of the plans that use each column."""
        duals, network = self.duals, self.duals.run.network
        penalty = np.full(len(network.demand), np.inf)
        penalty[duals.run.instance.candidates] = duals.penalty
        slack = np.r_[duals.least_slack[duals.layout.renamed], penalty]
        return bounds_of_use(network, duals.bound, slack)

    def ranks(self) -> Ints:
        """Rank the clients so that no client's cuts hold a higher one. Junctions get 0."""
        turns = self.duals.last_turn
        return np.unique(turns, return_inverse=True)[1][self.duals.layout.number].astype(np.int32)

    def multipliers(self) -> csr_array:
        """Return multipliers of (2.5) near this ascent's, for the LP to start from."""
        duals, matrix = self.duals, self.duals.by_column(self.duals.lambdas)
        if self.p_median is None or self.p_median.is_grouped:
            return matrix
        matrix.data[matrix.indices >= len(duals.run.network.tail)] = 0.0
        return matrix + self.p_median.root_lambdas()


def prove_cheaply(run: Run) -> None:
    """Prove a bound for a run that has a plan, in linear work and half of the time left."""
    run.prove(_cheapest_entries(run.network))
    if run.remaining <= 0 or run.proved:
        return
    is_late = deadline(run, 1 / 2)
    listed = min(len(run.instance.candidates) * run.instance.node_count, ASCENT.cheap_most_pairs)
    by_arcs = ASCENT.cheap_work + ASCENT.cheap_work_per_arc * len(run.network.tail)
    enough = run.work + max(by_arcs, ASCENT.cheap_work_per_pair * listed)
    with closing(DualAscent(run).steps()) as steps:
        for _ in steps:
            if is_late() or run.work > enough or run.proved:
                break


def _cheapest_entries(network: Network) -> float:
    """Bound the cost by each client's cheapest entering arc, or root arc for up to p of them."""
    price = np.r_[network.trench + network.demand[network.head] * network.cable, network.opening]
    return choose_trenches(network._replace(exactly=False), price, network.demand > 0).value


def bounds_of_use(network: Network, bound: float, slack: Floats) -> Floats:
    """Bound the cost of the trimmed plans that use each column (Polzin and Daneshmand 2001).

    A plan pays ``bound`` and the ``slack`` of all its columns. With an arc it also has a path from
    root 0 to that arc, and one from there to a client.
    """
    m = len(network.tail)
    by_arc, by_root = np.maximum(slack[:m], 0), np.maximum(slack[m:], 0)
    backwards = reversed_network(network)
    before = nearest(network, by_arc, by_root)[0]
    onward = nearest(backwards, by_arc, np.where(network.demand > 0, 0.0, np.inf))[0]
    arcs = before[network.tail] + by_arc + onward[network.head]
    return bound + np.r_[arcs, by_root + (0 if network.exactly else onward)] * (1 - ASCENT.rounding)
