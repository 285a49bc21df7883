"""When a run stops: its limits on time and iterations."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from pctli._util.errors import InputError


@dataclass(frozen=True)
class Limits:
    """The caller's limits; None leaves the choice to the method. It holds no clock of its own."""

    seconds: float | None = None
    iterations: int | None = None

    def __post_init__(self) -> None:
        seconds, iterations = self.seconds, self.iterations
        if seconds is not None and not (_is_a(seconds, Real) and 0 <= seconds <= math.inf):
            raise InputError(f"the time limit must be 0 seconds or more, not {seconds!r}")
        if iterations is not None and not (_is_a(iterations, Integral) and iterations >= 0):
            raise InputError(f"iterations must be a whole number, 0 or more, not {iterations!r}")


def _is_a(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
