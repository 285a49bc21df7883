"""The default method: the pipeline of ``exact``, and a wrapper round it for side constraints.

The wrapper gives the pipeline a relaxed problem, and then takes stronger bounds. Each of its
stages takes a share of the time then left, and the search for plans gets the rest.
"""

import math

import numpy as np

from pctli.core.limits import Limits
from pctli.core.run import Run, deadline, incumbent
from pctli.solver import exact, search
from pctli.solver.bounds.ascent import prove_cheaply
from pctli.solver.bounds.straight_lines import prove_for_all_links
from pctli.solver.constrained.capacity_bound import price_capacities
from pctli.solver.constrained.relaxed_problem import relaxed_problem_of, unconstrained
from pctli.solver.policy import THRESHOLDS, begin_stage, effort_before_proof, is_dense, pair_count
from pctli.solver.presolve.usable import dominated_sites, possible_pairs, usable_columns
from pctli.solver.proof.branch_and_bound import check_threads
from pctli.solver.proof.link_pricing import search_core
from pctli.solver.proof.load_ranges import cut_capacities
from pctli.solver.proof.pipeline import repeat_ascents
from pctli.solver.proof.subnetwork import run_on_subnetwork
from pctli.solver.search.annealing import improve
from pctli.solver.search.construction import construct
from pctli.solver.search.penalised import penalised_search_of

SECONDS = 60.0
#: The method that a last stage belongs to, under side constraints, where that is not ``search``.
_METHODS = {
    "relaxed problem": "exact",
    "capacity cuts": "exact",
    "paper's model": "ilp",
    "compact model": "ilp",
}


def solve(run: Run, *, threads: int = 1) -> None:
    """Get as good a plan and as tight a bound as the time allows, which is 60 seconds by default.

    It chooses its stages by the network's size and side constraints, and lists them in
    ``details["stages"]``. The result's method is the one that the last stage belongs to.

    Args:
        threads: as for ``exact``.
    """
    check_threads(threads)
    run.default_limits(seconds=SECONDS)
    is_huge = pair_count(run) > THRESHOLDS.branching_pairs and not is_dense(run)
    try:
        if run.side is not None:
            _solve_constrained(run, threads)
        elif is_huge and run.limits.iterations is not None:
            begin_stage(run, "search")
            search.solve(run)
        else:
            exact.solve(run, threads=threads)
    finally:
        if stages := run.details.get("stages"):
            is_search = run.side is not None or stages == ["search"]
            run.method = _METHODS.get(stages[-1], "search" if is_search else "exact")
            run.notes.insert(0, f"auto picked {run.method}; its stages were {', '.join(stages)}.")


def _solve_constrained(run: Run, threads: int) -> None:
    """Take the stages in turn, until the plan is proved or a limit is reached."""
    side, nodes = run.side, run.instance.node_count
    assert side is not None
    # Without capacities and a reach, the relaxed problem is nearly the problem itself.
    is_loose = bool(np.isfinite(side.capacity).any()) or side.reach < np.inf
    has_end = run.remaining < math.inf or run.limits.iterations is not None
    last_iterations = math.inf if has_end else 200 * nodes
    begin_stage(run, "construction")
    if has_core := is_dense(run):
        search_core(run, 50 * nodes, 0.15)
    if not (is_on_core := has_core and run.forest is not None):
        construct(run)
    prove_for_all_links(run)
    if not is_on_core:
        _bound(run, is_loose, threads)
    elif _goes_on(run):
        _solve_relaxed_problem(run, threads, 0.3 if is_loose else 0.9)
    if _goes_on(run):
        begin_stage(run, "local search")
        if is_on_core:
            search_core(run, last_iterations, 1.0)
        else:
            improve(run, last_iterations, counted=True)
    run.note_limit()


def _goes_on(run: Run) -> bool:
    return not (run.proved or run.out_of_time or run.limits.iterations == 0)


def _bound(run: Run, is_loose: bool, threads: int) -> None:
    """Take ever stronger bounds, each as far as the network's size allows."""
    begin_stage(run, "dual ascent")
    if _goes_on(run) and not is_loose and pair_count(run) > THRESHOLDS.quick_lp_pairs:
        repeat_ascents(run, deadline(run, 0.9))
    else:
        prove_cheaply(unconstrained(run, 0.2))
    if _goes_on(run):
        iterations = effort_before_proof(run, 50 * run.instance.node_count, per_node=2)
        improve(run, iterations, 0.1, counted=True)
    has_lp = pair_count(run) <= THRESHOLDS.lp_pairs
    if _goes_on(run) and (is_loose or has_lp or not run.network.cable.any()):
        _solve_relaxed_problem(run, threads, 0.1 if is_loose else 0.6)
    if _goes_on(run) and not _solve_model(run) and is_loose and has_lp:
        begin_stage(run, "capacity bound")
        price_capacities(run, deadline(run, 0.3))


def _solve_relaxed_problem(run: Run, threads: int, time_share: float) -> None:
    """Give it to ``exact`` for its bound, and repair its best plan."""
    begin_stage(run, "relaxed problem")
    relaxed = relaxed_problem_of(run)
    relaxed.take_plan()
    if not (outer := relaxed.allow(time_share)).proved:
        columns = np.r_[np.ones(len(outer.network.tail), bool), outer.network.opening < np.inf]
        columns[len(outer.network.tail) + np.flatnonzero(dominated_sites(run.instance))] = False
        inner = run_on_subnetwork(outer, columns, math.inf)
        inner.limits = Limits(inner.limits.seconds, run.limits.iterations)
        exact.solve(inner, threads=threads)
    if not run.proved:
        penalised_search_of(run).start_from(relaxed.lifted(incumbent(outer)), deadline(run, 0.1))


def _solve_model(run: Run, may_cut: bool = True) -> bool:
    """Search for a good start and solve an integer program; False if each would be too large."""
    assert run.side is not None
    model, columns, variables = _model_for(run, may_cut)
    is_provable = columns <= THRESHOLDS.provable_columns
    # A large model gets half of the time, and a solver finds no bound for it in under 2 seconds.
    if model is None or not (is_provable or model == "capacity cuts" or run.remaining >= 4):
        return False
    if variables > THRESHOLDS.tiny_model:
        usual = max(40 * columns * (1 + len(run.side.type_price)), 500 * len(run.instance.clients))
        improve(run, effort_before_proof(run, usual), 0.15, counted=True)
    if not _goes_on(run):
        return True
    begin_stage(run, model)
    if model != "capacity cuts":
        from pctli.solver.mip.ilp import submit_constrained  # late: it loads cvxpy

        submit_constrained(run, model == "compact model", 0.9 if is_provable else 0.5)
    elif failure := cut_capacities(run, 0.8):
        if _solve_model(run, may_cut=False):
            run.notes.append(f"HiGHS failed in the capacity cuts ({failure}), so a model followed.")
        else:
            run.fail("HiGHS", failure)
    return True


def _model_for(run: Run, may_cut: bool) -> tuple[str | None, int, int]:
    """Name the model that a solver copes with, if any, and count its columns and variables."""
    network, side, most = run.network, run.side, THRESHOLDS
    assert side is not None
    columns = len(network.tail) + len(run.instance.candidates)
    has_reach = side.reach < np.inf
    is_narrow = may_cut and np.isfinite(side.capacity[: len(network.tail)]).any()
    if not run.instance.clients.size:
        return None, 0, 0
    if is_narrow and not has_reach and run.instance.node_count <= most.capacity_cut_nodes:
        return "capacity cuts", columns, 2 * columns
    if columns > most.model_columns:
        return None, 0, 0
    pairs = possible_pairs(network, side, most.model_pairs)
    # Where most paths are a single arc, the compact model is as strong, and smaller.
    if pairs is not None and (has_reach or not most.tiny_model < pairs.nnz <= 3 * columns):
        used = len(np.unique(pairs.indices))
        return "paper's model", used, used + pairs.nnz
    usable = int(usable_columns(network, side).sum())
    return (None, 0, 0) if has_reach else ("compact model", usable, 2 * usable)
