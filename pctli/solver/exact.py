"""The pipeline: construct, ascend, reduce, solve the LP, and branch."""

from pctli._util import InputError
from pctli.core.run import Run
from pctli.solver.bounds.straight_lines import prove_for_all_links
from pctli.solver.policy import begin_stage, is_dense
from pctli.solver.proof.branch_and_bound import cutoff_of
from pctli.solver.proof.link_pricing import price_links, search_core
from pctli.solver.proof.pipeline import close_gap
from pctli.solver.proof.subnetwork import run_on_subnetwork
from pctli.solver.search.construction import construct
from pctli.solver.search.local import polish


def solve(run: Run, *, threads: int = 1) -> None:
    """Prove a plan optimal; an iteration is one node of the tree, and the root is the first.

    ``details["stages"]`` lists what ran, and ``details["certificate"]`` holds the multipliers of
    the root's bound, without its cuts, unless links were priced. Where a dual ascent came first,
    ``details["ascent_certificate"]`` holds its own, on networks of up to 20 million (client, arc)
    pairs, and ``details["networks"]`` the nodes and arcs left after each reduction.

    Args:
        threads: with more than one, the search for plans runs beside the dual ascent, and so many
            nodes of the tree are solved at once.
    """
    check_threads(threads)
    begin_stage(run, "construction")
    if prices_links := is_dense(run):
        search_core(run, 10 * run.instance.node_count, 0.25)
    elif run.forest is None:
        construct(run)
    else:
        polish(run, run.forest)
    prove_for_all_links(run)
    if not prices_links:
        close_gap(run, threads)
    elif not run.should_stop():
        begin_stage(run, "link pricing")
        usable = price_links(run)
        if not run.should_stop():
            close_gap(run_on_subnetwork(run, usable, cutoff_of(run)), threads)
    run.note_limit()


def check_threads(threads: int) -> None:
    """Refuse a number of threads that no machine would gain by."""
    if not 1 <= threads <= 256:
        raise InputError(f"threads must be from 1 to 256, not {threads}")
