"""When a run stops: its limits on time and iterations."""

from dataclasses import dataclass
from numbers import Real

from pctli._util import InputError, is_number, whole_number


@dataclass(frozen=True)
class Limits:
    """The caller's limits; None leaves the choice to the method. It holds no clock of its own."""

    seconds: float | None = None
    iterations: int | None = None

    def __post_init__(self) -> None:
        if self.seconds is not None and not is_number(self.seconds, Real):
            raise InputError(f"the time limit must be 0 seconds or more, not {self.seconds!r}")
        if self.iterations is not None:
            whole_number("iterations", self.iterations)
