"""The default method, and the stages of which it and ``exact`` are made."""

import math
from dataclasses import replace

import numpy as np

from pctli._util import InputError
from pctli.core.limits import Limits
from pctli.core.network import FACILITY
from pctli.core.prim import grow
from pctli.core.run import Run, deadline, incumbent
from pctli.solver import search
from pctli.solver.bounds.ascent import prove_cheaply
from pctli.solver.bounds.straight_lines import prove_for_all_links
from pctli.solver.constrained.capacity_bound import price_capacities
from pctli.solver.constrained.relaxed_problem import relaxed_problem_of, unconstrained
from pctli.solver.policy import THRESHOLDS, Thresholds, choose_stages
from pctli.solver.presolve.usable import dominated_sites
from pctli.solver.proof.branch_and_bound import cutoff_of, relax_and_branch
from pctli.solver.proof.certificate import certify
from pctli.solver.proof.full_ascent import ascend_and_search
from pctli.solver.proof.link_pricing import price_links, search_core
from pctli.solver.proof.load_ranges import cut_capacities
from pctli.solver.proof.reduce_and_branch import reduce_and_branch
from pctli.solver.proof.subnetwork import run_on_subnetwork
from pctli.solver.search.annealing import improve
from pctli.solver.search.construction import construct
from pctli.solver.search.local import polish
from pctli.solver.search.penalised import penalised_search_of

SECONDS = 60.0
#: The stages under side constraints that belong to another method than ``search``.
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
    _check_threads(threads)
    run.default_limits(seconds=SECONDS)
    try:
        take_stages(run, threads, THRESHOLDS)
    finally:
        if stages := run.details.get("stages"):
            is_search = run.side is not None or stages == ["search"]
            run.method = _METHODS.get(stages[-1], "search" if is_search else "exact")
            run.notes.insert(0, f"auto picked {run.method}; its stages were {', '.join(stages)}.")


def prove(run: Run, threads: int) -> None:
    """Take the stages of ``exact``, which needs no early bound and never gives up the proof."""
    _check_threads(threads)
    most = replace(THRESHOLDS, quick_lp_pairs=THRESHOLDS.cold_lp_pairs, branching_pairs=math.inf)
    take_stages(run, threads, most)


def _check_threads(threads: int) -> None:
    if not 1 <= threads <= 256:
        raise InputError(f"threads must be from 1 to 256, not {threads}")


def take_stages(run: Run, threads: int, thresholds: Thresholds) -> None:
    """Take each stage that the policy chooses."""
    for name, time_share, kicks in choose_stages(run, thresholds):
        run.details.setdefault("stages", []).append(name)
        match name:
            case "spanning forest":
                _solve_spanning_forest(run)
                certify(run)
            case "sparse core":
                search_core(run, kicks, time_share)
            case "link pricing":
                usable = price_links(run)
                if not run.should_stop():
                    less = run_on_subnetwork(run, usable, cutoff_of(run))
                    take_stages(less, threads, replace(thresholds, sparse_degree=math.inf))
            case "search":
                search.solve(run)
            case "construction" if run.side is None and run.forest is not None:
                polish(run, run.forest)
            case "construction":
                construct(run)
            case "local search":
                improve(run, kicks, time_share, counted=run.side is not None)
            case "dual ascent":
                prove_cheaply(unconstrained(run, time_share))
            case "full ascent":
                ascend_and_search(run, time_share)
            case "branch and bound":
                relax_and_branch(run, threads)
            case "reduce and branch":
                rest = reduce_and_branch(run, threads)
            case "branch and cut":
                rest.branch_and_cut(threads)
                run.iteration = max(rest.run.iteration, 1)
            case "relaxed problem":
                _solve_relaxed_problem(run, threads, time_share)
            case "capacity bound":
                price_capacities(run, deadline(run, time_share))
            case "capacity cuts":
                cut_capacities(run, time_share)
            case "paper's model" | "compact model":
                from pctli.solver.mip.ilp import submit_constrained  # late: it loads cvxpy

                submit_constrained(run, name == "compact model", time_share)
        prove_for_all_links(run)
    run.note_limit()


def _solve_relaxed_problem(run: Run, threads: int, time_share: float) -> None:
    """Give it to ``exact`` for its bound, and repair its best plan."""
    relaxed = relaxed_problem_of(run)
    relaxed.take_plan()
    if not (outer := relaxed.allow(time_share)).proved:
        columns = np.r_[np.ones(len(outer.network.tail), bool), outer.network.opening < np.inf]
        columns[len(outer.network.tail) + np.flatnonzero(dominated_sites(run.instance))] = False
        inner = run_on_subnetwork(outer, columns, math.inf)
        inner.limits = Limits(inner.limits.seconds, run.limits.iterations)
        prove(inner, threads)
    if not run.proved:
        penalised_search_of(run).start_from(relaxed.lifted(incumbent(outer)), deadline(run, 0.1))


def _solve_spanning_forest(run: Run) -> None:
    """With free cable and no junctions, prove and offer the optimum by Kruskal's order.

    Merge the minimum spanning forest's edges from the cheapest up. Where two groups meet, the one
    whose best candidate is dearer could open that instead, and save the edge. These savings are
    independent of each other, so the best plan takes the largest.
    """
    from scipy.cluster.hierarchy import DisjointSet  # late: it takes a tenth of a second

    network, n = run.network, run.instance.node_count
    closed = np.full(n, np.inf)
    spanning = grow(network, network.trench, closed, run.cover, 0.0)
    arcs = spanning[spanning >= 0]
    arcs = arcs[np.argsort(network.trench[arcs], kind="stable")]
    groups, best = DisjointSet(range(n)), list(range(n))
    opening, losers = network.opening.tolist(), []
    for a, b in zip(network.tail[arcs].tolist(), network.head[arcs].tolist(), strict=True):
        winner, loser = sorted((best[groups[a]], best[groups[b]]), key=opening.__getitem__)
        groups.merge(a, b)
        best[groups[a]] = winner
        losers.append(loser)
    winners = [best[groups[root]] for root in np.flatnonzero(spanning == FACILITY).tolist()]
    saving = network.trench[arcs] - network.opening[losers]
    cut = np.argsort(-saving, kind="stable")[: network.p - len(winners)]
    cut = cut if network.exactly else cut[saving[cut] > 0]
    roots = np.array([*winners, *(losers[at] for at in cut)], np.int32)
    run.offer(grow(network, network.trench, closed, roots, 0.0))
    run.prove(math.fsum([*network.opening[roots], *np.delete(network.trench[arcs], cut)]))
