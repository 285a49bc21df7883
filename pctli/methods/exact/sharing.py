"""How two kinds of work share the time: by what each has lately gained.

Work is counted in arcs scanned, not in seconds, so that a run repeats exactly.
"""

import math

_LEAST_SHARE, _MOST_SHARE = 0.1, 0.7
_FADING = 4  # a gain counts a sixteenth once the work has doubled


class Ledger:
    """Work and gains. A gain fades as the work grows."""

    def __init__(self) -> None:
        self.work, self._gain = 0, 0.0

    def add(self, work: int, gain: float) -> None:
        """Record some work and what it gained."""
        self._gain = self._gain * (self.work / max(self.work + work, 1)) ** _FADING + gain
        self.work += work

    @property
    def rate(self) -> float:
        """Recent gain for each unit of work; infinite before any work."""
        return self._gain / self.work if self.work else math.inf


def share_of(first: Ledger, second: Ledger) -> float:
    """Return the share of the time that is due to the first."""
    total = first.rate + second.rate
    share = first.rate / total if 0 < total < math.inf else 0.5
    return min(max(share, _LEAST_SHARE), _MOST_SHARE)
