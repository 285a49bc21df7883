"""The optional extra ``geo``."""

import importlib

from pctli.errors import InputError


def require_extra(purpose: str) -> None:
    """Refuse, with the line to install, where the geodata libraries are missing."""
    try:
        for library in ("shapely", "pyogrio", "geopandas"):
            importlib.import_module(library)
    except ImportError:
        raise InputError(f"{purpose} needs the geo extra: pip install 'pctli[geo]'") from None
