"""What ``auto`` does under limits: search, bounds from relaxations, and a solver if one will do."""

import math
from typing import TYPE_CHECKING

import numpy as np

from pctli.instance import Bools
from pctli.limits import Limits
from pctli.methods import exact
from pctli.methods.bounds import prove_cheaply
from pctli.methods.deadlines import after
from pctli.methods.exact.reducing import MOST_PAIRS
from pctli.methods.nesting import nested
from pctli.methods.obstacles import fewest_facilities
from pctli.methods.priced_limits import price_capacities
from pctli.methods.run import Run
from pctli.methods.search.penalised import (
    anneal_within_limits,
    construct_within_limits,
    penalised_search_of,
)
from pctli.methods.unlimited import unlimited_of

if TYPE_CHECKING:
    from pctli.methods.programs.model import Model

#: The paper's model is tried up to so many (client, arc) pairs that the limits allow. Up to the
#: second figure, it is preferred even where most paths are a single arc.
MOST_PAIRS_IN_MODEL, _TINY = 12_000, 1000
#: The compact model is tried up to so many columns.
MOST_COLUMNS = 12_000
_PROVABLE_COLUMNS = 3000  # with more, the solver gets only half of the time
_LEAST_SECONDS = 4.0  # in half of less, a large model gives no bound
_FIRST_KICKS = 50  # for each node
_KICKS_BEFORE_SOLVER = 40, 500  # for each variable, or for each client if that is more


def solve(run: Run, threads: int) -> None:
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
    is_plain = instance.limits == ("unserved_cost",) and not instance.cable.any()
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
    from pctli.methods.programs.compact import compact_model
    from pctli.methods.programs.limits import limited_model, possible_pairs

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
        from pctli.methods.ilp import submit  # late: it loads cvxpy

        # HiGHS has the better cuts for flows, and SCIP can branch on the facilities first.
        has_few_sites = len(run.instance.candidates) <= 2 * run.network.p
        solver = "HIGHS" if model.is_compact and has_few_sites else "SCIP"
        spare = run.remaining * (0.5 if is_large else 0.1)
        kicks = run.iteration
        submit(run, model, solver, run.limits.iterations, spare)
        run.iteration = kicks
