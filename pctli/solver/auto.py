"""The default: as good a plan and as tight a bound as the time allows."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pctli.core.limits import Limits
from pctli.core.run import Run, after
from pctli.problem.instance import Bools
from pctli.solver import exact, search
from pctli.solver.bounds.ascent import prove_cheaply
from pctli.solver.constrained.capacity_bound import price_capacities
from pctli.solver.constrained.infeasibility import fewest_facilities
from pctli.solver.constrained.relaxed_problem import unlimited_of
from pctli.solver.proof.reduce_and_branch import MOST_PAIRS
from pctli.solver.proof.spanning_forest import is_spanning_forest
from pctli.solver.proof.subnetwork import nested
from pctli.solver.search.penalised import (
    anneal_within_limits,
    construct_within_limits,
    penalised_search_of,
)

SECONDS = 60.0
#: Clients times arcs. Beyond that a proof is not to be expected, and the run counts as a search.
PROVABLE = 100_000_000


def solve(run: Run, *, threads: int = 1) -> None:
    """Search for plans and raise the bound in turn, giving more time to whichever gains more.

    That is ``exact`` with a time limit, which is 60 seconds unless one is given. The result's
    method is ``search`` on a network too large to prove. With an iteration limit, such a network
    gets ``search`` itself. Under limits it searches, bounds the cost by relaxations, and gives a
    small network's integer program to SCIP.

    Args:
        threads: passed to ``exact``.
    """
    if run.side is not None:
        run.default_limits(seconds=SECONDS)
        _constrained(run, threads)
        return
    pairs = len(run.instance.clients) * len(run.network.tail)
    spanning = is_spanning_forest(run.instance)
    run.method = "exact" if spanning or pairs <= PROVABLE else "search"
    reason = "a spanning forest" if spanning else f"{pairs:,} (client, arc) pairs"
    run.notes.append(f"auto picked {run.method} for {reason}.")
    run.default_limits(seconds=SECONDS)
    if run.method == "search" and run.limits.iterations is not None:
        search.solve(run)
        return
    exact.prove(run, threads, early_bound=True)
    if run.method == "search" and threads == 1 and (work := run.details.get("work")):
        share = work["plans"] / max(sum(work.values()), 1)
        run.notes.append(f"Plans had {100 * share:.0f} % of the work, and the bound the rest.")


if TYPE_CHECKING:
    from pctli.paper.model import Model

#: The paper's model is tried up to so many (client, arc) pairs that the limits allow. Up to the
#: second figure, it is preferred even where most paths are a single arc.
MOST_PAIRS_IN_MODEL, _TINY = 12_000, 1000
#: The compact model is tried up to so many columns.
MOST_COLUMNS = 12_000
_PROVABLE_COLUMNS = 3000  # with more, the solver gets only half of the time
_LEAST_SECONDS = 4.0  # in half of less, a large model gives no bound
_FIRST_KICKS = 50  # for each node
_KICKS_BEFORE_SOLVER = 40, 500  # for each variable, or for each client if that is more


def _constrained(run: Run, threads: int) -> None:
    """Take the stages in turn. Each ends when it gains no more, or with its share of the time."""
    assert run.side is not None
    run.method = "search"
    construct_within_limits(run)
    prove_cheaply(unlimited_of(run).allow(0.2))
    _search(run, _FIRST_KICKS * run.instance.node_count, 0.1)
    is_loose = np.isfinite(run.side.capacity).any() or run.side.reach < np.inf
    if _goes_on(run):
        _solve_relaxation(run, threads, 0.1 if is_loose else 0.6)
    model = _model_for(run) if _goes_on(run) else None
    fits = len(run.instance.clients) * len(run.network.tail) <= MOST_PAIRS
    if _goes_on(run) and is_loose and fits and (model is None or model.is_compact):
        price_capacities(run, after(run, 0.3 if model is None else 0.03))
    if model is not None:
        _solve_model(run, model)
    _search(run, math.inf, 1.0)
    solver = f", and gave {run.details['solver']} a model" if "solver" in run.details else ""
    run.notes.append(f"auto picked search for the limits{solver}.")
    run.note_limit()


def _goes_on(run: Run) -> bool:
    return not (run.proved or run.out_of_time or run.limits.iterations == 0)


def _search(run: Run, kicks: float, time_share: float) -> None:
    if run.limits.iterations is not None:
        kicks = min(kicks, run.limits.iterations - run.iteration)
    for made in anneal_within_limits(run, kicks, time_share):
        run.iteration += made


def _solve_relaxation(run: Run, threads: int, time_share: float) -> None:
    relaxed = unlimited_of(run)
    if not (outer := relaxed.allow(time_share)).proved:
        columns = np.r_[np.ones(len(outer.network.tail), bool), outer.network.opening < np.inf]
        columns[len(outer.network.tail) + np.flatnonzero(_needless_sites(run))] = False
        inner = nested(outer, columns, math.inf)
        inner.limits = Limits(inner.limits.seconds, run.limits.iterations)
        exact.prove(inner, threads, early_bound=False)
    if not run.proved:
        penalised_search_of(run).start_from(relaxed.forest(), after(run, 0.1))


def _needless_sites(run: Run) -> Bools:
    """With prizes alone and free cable, a tree can open at any of its clients for the same cost."""
    instance = run.instance
    is_plain = instance.side_constraints == ("unserved_cost",) and not instance.cable.any()
    is_plain &= not (instance.directed or instance.exactly)
    dearest = instance.opening[instance.clients].max(initial=0)
    return is_plain & (instance.demand == 0) & (instance.opening >= dearest)


def _model_for(run: Run) -> "Model | None":
    """Return a model that a solver can be expected to get far with."""
    network, side = run.network, run.side
    assert side is not None
    columns = len(network.tail) + len(run.instance.candidates)
    if columns > MOST_COLUMNS or not run.instance.clients.size:
        return None
    from pctli.solver.mip.compact import compact_model
    from pctli.solver.mip.extended_model import limited_model, possible_pairs

    pairs = possible_pairs(network, side, MOST_PAIRS_IN_MODEL)
    if pairs is not None and (side.reach < np.inf or not _TINY < pairs.nnz <= 3 * columns):
        return limited_model(network, side, pairs)
    if side.reach < np.inf:
        return None
    return compact_model(network, side, fewest_facilities(run))


def _solve_model(run: Run, model: "Model") -> None:
    clients, (by_variable, by_client) = len(run.instance.clients), _KICKS_BEFORE_SOLVER
    if len(model.cost) > _TINY:
        _search(run, max(by_variable * model.binaries, by_client * clients), 0.15)
    is_large = len(model.columns) > _PROVABLE_COLUMNS
    if _goes_on(run) and not (is_large and run.remaining < _LEAST_SECONDS):
        from pctli.solver.mip.ilp import submit  # late: it loads cvxpy

        # HiGHS has the better cuts for flows, and SCIP can branch on the facilities first.
        has_few_sites = len(run.instance.candidates) <= 2 * run.network.p
        solver = "HIGHS" if model.is_compact and has_few_sites else "SCIP"
        spare = run.remaining * (0.5 if is_large else 0.1)
        kicks = run.iteration
        submit(run, model, solver, run.limits.iterations, spare)
        run.iteration = kicks
