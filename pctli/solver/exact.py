"""Dual ascent and reductions, then branch and bound on the Lagrangian relaxation of (2.5)."""

from scipy.sparse import csr_array

from pctli._util.errors import InputError
from pctli.core.run import Run
from pctli.solver import search
from pctli.solver.bounds.ascent import prove_cheaply
from pctli.solver.bounds.relaxation import ascend
from pctli.solver.bounds.subproblem import Subproblem
from pctli.solver.proof.branch_and_bound import BranchAndBound
from pctli.solver.proof.certificate import certificate_of, certificates_of, with_fixed_cost
from pctli.solver.proof.plan_search import PlanFinder
from pctli.solver.proof.reduce_and_branch import ROOT_ACCURACY, ROOT_ROUNDS, Reducer
from pctli.solver.proof.spanning_forest import is_spanning_forest, solve_spanning_forest

#: Clients times arcs, up to which the LP may come first.
MOST_DIRECT_PAIRS = 10_000_000
_SLOW_PAIRS = 1_000_000
_CHEAP_CABLE = 0.1  # of the trench cost, for a client of mean demand


def solve(run: Run, *, threads: int = 1) -> None:
    """Prove a plan optimal; an iteration is one node of the tree, and the root is the first.

    ``details["certificate"]`` holds the multipliers of the root's bound. Where a dual ascent came
    first, ``details["ascent_certificate"]`` holds its own, on networks of up to 20 million
    (client, arc) pairs, and ``details["networks"]`` the nodes and arcs left at each stage.

    Args:
        threads: with more than one, the search for plans runs beside the dual ascent, and so many
            nodes of the tree are solved at once.
    """
    prove(run, threads, early_bound=False)


def prove(run: Run, threads: int, early_bound: bool) -> None:
    """Do as :func:`solve`. With ``early_bound``, a dual ascent comes before any slow LP."""
    if not 1 <= threads <= 256:
        raise InputError(f"threads must be from 1 to 256, not {threads}")
    if is_spanning_forest(run.instance):
        solve_spanning_forest(run)
    else:
        if run.forest is not None:
            search.polish(run, run.forest)
        search.improve(run, 0)
    if run.proved or run.limits.iterations == 0 or _is_direct(run):
        slow = _SLOW_PAIRS if early_bound else MOST_DIRECT_PAIRS
        if not run.proved and len(run.instance.clients) * len(run.network.tail) > slow:
            search.improve(run, run.instance.node_count)
            prove_cheaply(run)
        _relax_and_branch(run, threads)
    else:
        _reduce_first(run, threads)


def _is_direct(run: Run) -> bool:
    """Tell whether the LP is quick from a cold start, as on the paper's networks."""
    network, clients = run.network, run.instance.clients
    cables = network.cable.sum() * network.demand[clients].mean()
    most = MOST_DIRECT_PAIRS * (1 if network.trench.any() else 10)  # free trenches need no tolls
    is_small = len(clients) * len(network.tail) <= most
    return bool(is_small and cables >= _CHEAP_CABLE * network.trench.sum())


def _relax_and_branch(run: Run, threads: int) -> None:
    root = Subproblem(run)
    find_plans = PlanFinder(root)
    rounds = 0 if run.limits.iterations == 0 or run.proved else ROOT_ROUNDS
    relaxation = ascend(root, rounds, ROOT_ACCURACY, find_plans)
    certificate = certificate_of(run, relaxation.bound, relaxation.multipliers)
    run.details["certificate"] = with_fixed_cost(certificate, run.fixed_cost)
    run.iteration = min(rounds, 1)
    if not run.should_stop():
        BranchAndBound(root, relaxation.bound, find_plans).explore(threads)


def _reduce_first(run: Run, threads: int) -> None:
    reducer = first = Reducer(run)
    stages = run.details["networks"] = [(run.instance.node_count, len(run.network.tail))]
    work = run.details["work"] = {"plans": 0, "bounds": 0}
    try:
        while True:
            part = reducer.solve(threads)
            work["plans"] += int(reducer.planner.plans.work)
            work["bounds"] += int(reducer.run.work)
            if part is None:
                break
            stages.append((part.instance.node_count, len(part.network.tail)))
            reducer = Reducer(part)
    finally:
        _certify(run, first)
    run.iteration = max(reducer.run.iteration, 1)
    run.note_limit()


def _certify(run: Run, reducer: Reducer) -> None:
    """Hand out the bounds of the first network, which rest on no plan."""
    n, relaxation = run.instance.node_count, reducer.relaxation
    found = {"certificate": certificate_of(run, 0.0, csr_array((n, len(run.network.tail) + n)))}
    if reducer.ascent is not None:
        found |= certificates_of(reducer.ascent)
    if relaxation is not None and relaxation.bound > found["certificate"].bound:
        found["certificate"] = certificate_of(run, relaxation.bound, relaxation.multipliers)
    run.details |= {name: with_fixed_cost(one, run.fixed_cost) for name, one in found.items()}
