"""Pick a method by the instance's size."""

from pctli.methods import exact, search
from pctli.methods.exact.spanning import is_spanning_forest
from pctli.methods.run import Run

SECONDS = 60.0
#: Clients times arcs. One pricing of ``exact`` scans at most that many, in about a second.
MOST_PAIRS = 100_000_000


def solve(run: Run, *, threads: int = 1) -> None:
    """Run ``exact`` where it can finish or certify, and ``search`` on larger networks.

    The time limit is 60 seconds unless one is given.

    Args:
        threads: passed to ``exact``.
    """
    pairs = len(run.instance.clients) * len(run.network.tail)
    spanning = is_spanning_forest(run.instance)
    run.method = "exact" if spanning or pairs <= MOST_PAIRS else "search"
    reason = "a spanning forest" if spanning else f"{pairs:,} (client, arc) pairs"
    run.notes.append(f"auto picked {run.method} for {reason}.")
    run.default_limits(seconds=SECONDS)
    if run.method == "exact":
        exact.solve(run, threads=threads)
    else:
        search.solve(run)
