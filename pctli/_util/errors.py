"""The errors that a user can cause and mend, a missing extra among them."""

import importlib.util
from collections.abc import Collection, Iterable


class InputError(ValueError):
    """A file, value or option that cannot be used. The message is one line and names the cause."""


class InvalidPlanError(ValueError):
    """A plan that breaks a rule of its instance. The message names the rule and a node."""


_MODULES = {
    "geo": ("shapely", "pyogrio", "geopandas"),
    "book": ("distributed", "filelock", "ipykernel", "papermill", "yaml"),
}


def require_extra(extra: str, purpose: str) -> None:
    """Refuse where an extra is missing. pctli is on no index, so it is installed from a clone."""
    if not all(map(importlib.util.find_spec, _MODULES[extra])):
        raise InputError(
            f'{purpose} needs the {extra} extra: pip install ".[{extra}]" in a clone of pctli'
        )


def check_choices(kind: str, names: Iterable[str], known: Collection[str]) -> None:
    """Refuse any name that is not a known one."""
    for name in names:
        if name not in known:
            raise InputError(f"there is no {kind} {name!r}; choose from {', '.join(known)}")


def check_maximum(size: int, most: int, things: str) -> None:
    """Refuse more things than a stated maximum."""
    if size > most:
        raise InputError(f"{size:,} {things} are more than the maximum of {most:,}")
