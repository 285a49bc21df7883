"""Dual ascent and reductions, then branch and bound on the Lagrangian relaxation of (2.5)."""

from pctli.core.run import Run
from pctli.solver.auto import prove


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
    prove(run, threads)
