"""The stopping rules of a run: time, iterations, gap, target and stall."""

import math
import sys
from collections.abc import Container
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

from pctli._util import InputError, checked, converted, is_number, whole_number
from pctli.problem import LEEWAY

#: The rules that depend on the plans found. Each is also the word for why a run stopped.
RULES = ("gap", "target", "stall")
UNLIMITED = "unlimited"
#: What ``unlimited`` is as a number, so that it can be counted to.
ENDLESS = sys.maxsize


@dataclass(frozen=True)
class Limits:
    """The caller's stopping rules. The first that is met ends the run; it holds no clock itself.

    None leaves the time or the iterations to the method, and infinity or ``unlimited`` lifts them.
    """

    seconds: float | None = None
    iterations: int | None = None
    #: The largest (cost − bound) / cost that will do.
    gap: float | None = None
    #: The largest cost that will do.
    target: float | None = None
    #: Seconds since the last better plan.
    stall: float | None = None

    def __post_init__(self) -> None:
        if self.seconds is not None and not is_number(self.seconds, Real):
            raise InputError(f"the time limit must be 0 seconds or more, not {self.seconds!r}")
        if str(self.iterations) in (UNLIMITED, "inf"):
            object.__setattr__(self, "iterations", ENDLESS)
        elif self.iterations is not None:
            whole_number("iterations", self.iterations)
        for name in RULES:
            if (value := getattr(self, name)) is not None:
                value = share(name, value) if name == "gap" else checked(name, value, float)
                object.__setattr__(self, name, value)

    def finite(self) -> Self:
        """Return the same rules with None for a limit that is lifted."""
        seconds = None if self.seconds == math.inf else self.seconds
        iterations = None if self.iterations == ENDLESS else self.iterations
        return replace(self, seconds=seconds, iterations=iterations)

    def met_by(self, cost: float, bound: float | None) -> str | None:
        """Name the rule for which a plan of this cost is good enough, if any."""
        if self.target is not None and cost <= self.target * (1 + LEEWAY):
            return "target"
        if self.gap is not None and bound is not None and cost - bound <= self.gap * cost:
            return "gap"
        return None


def take_rules(given: dict[str, Any], declared: Container[str]) -> dict[str, Any]:
    """Remove and return the ``RULES`` in ``given``, but for those that the method declares."""
    return {name: given.pop(name) for name in RULES if name in given and name not in declared}


def share(name: str, value: Any) -> float:
    """Read a share from 0 to 1, given as ``0.01`` or as ``1%``."""
    with suppress(ValueError):
        text = str(value).strip()
        number = converted(text.removesuffix("%"), float) / (100 if text.endswith("%") else 1)
        if 0 <= number <= 1:
            return number
    raise InputError(f"{name} must be from 0 to 1, such as 0.01 or 1%, not {value!r}")


def iteration_limit(value: Any) -> Any:
    """Read the iterations of a command or a grid: a count, ``unlimited`` or None."""
    if str(value).strip().lower() in (UNLIMITED, "inf"):
        return UNLIMITED
    try:
        return checked("iterations", value, int | None)
    except InputError:
        rule = f"a whole number, 0 or more, or {UNLIMITED}"
        raise InputError(f"iterations must be {rule}, not {value!r}") from None
