"""The default: as good a plan and as tight a bound as the time allows."""

from pctli.methods import exact, search, within_limits
from pctli.methods.exact.spanning import is_spanning_forest
from pctli.methods.run import Run

SECONDS = 60.0
#: Clients times arcs. Beyond that a proof is not to be expected, and the run counts as a search.
MOST_PAIRS = 100_000_000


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
        within_limits.solve(run, threads)
        return
    pairs = len(run.instance.clients) * len(run.network.tail)
    spanning = is_spanning_forest(run.instance)
    run.method = "exact" if spanning or pairs <= MOST_PAIRS else "search"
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
