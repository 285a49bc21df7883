"""The errors that a user can cause and mend, and two checks that raise them."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file, value or option that cannot be used. The message is one line and names the cause."""


class InvalidPlanError(ValueError):
    """A plan that breaks a rule of its instance. The message names the rule and a node."""


def check_choices(
    kind: str, names: Iterable[str], known: Collection[str], subject: str = "there is"
) -> None:
    """Refuse any name that is not a known one, and suggest the nearest."""
    for name in (name for name in names if name not in known):
        near = get_close_matches(str(name), known, 1)
        hint = f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(known)}"
        raise InputError(f"{subject} no {kind} {name!r}; {hint}")


def check_maximum(size: int, most: int, things: str) -> None:
    """Refuse more things than a stated maximum."""
    if size > most:
        raise InputError(f"{size:,} {things} are more than the maximum of {most:,}")
