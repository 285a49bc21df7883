"""Deadlines for the parts of a method."""

from collections.abc import Callable

from pctli.methods.run import Run


def after(run: Run, share: float = 1.0) -> Callable[[], bool]:
    """Return a test of whether a share of the time now left has passed. It reports progress too."""
    deadline = run.elapsed + share * run.remaining

    def has_passed() -> bool:
        run.heartbeat()
        return run.elapsed >= deadline

    return has_passed
