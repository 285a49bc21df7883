"""The optional extras, and how to get one."""

import importlib.util

from pctli.errors import InputError

_MODULES = {
    "geo": ("shapely", "pyogrio", "geopandas"),
    "book": ("distributed", "filelock", "ipykernel", "papermill", "yaml"),
}


def require_extra(extra: str, purpose: str) -> None:
    """Refuse where an extra is missing. pctli is on no index, so the way on is through a clone."""
    if not all(map(importlib.util.find_spec, _MODULES[extra])):
        raise InputError(
            f'{purpose} needs the {extra} extra: pip install ".[{extra}]" in a clone of pctli'
        )
