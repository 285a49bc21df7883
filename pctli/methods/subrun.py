"""Work that a method needs done first, on the run's clock but outside its iteration count."""

from pctli.limits import Limits
from pctli.methods.run import Run
from pctli.result import Progress


def subrun(run: Run, *, shared: bool, share_of_time: float = 1.0) -> Run:
    """Return a second run on the same instance.

    Args:
        shared: whether it starts from the run's plan and hands back its plans and bounds at once.
        share_of_time: how much of the remaining time it may take.
    """

    def relay(_: Progress) -> None:
        if shared and side.forest is not None and side.cost < run.cost:
            run.offer(side.forest)
        if shared and side.bound > run.bound:
            run.prove(side.bound)
        run.heartbeat()

    side = Run(run.instance, Limits(max(run.remaining, 0.0) * share_of_time), run.seed, relay)
    side.cover = run.cover
    if shared and run.forest is not None:
        side.offer(run.forest)
    return side
