"""Late imports, so that ``pctli --help`` waits for neither numba nor scipy, and the extras."""

import importlib
import importlib.util
from collections.abc import Callable, Collection, Mapping
from typing import Any

from pctli._util.errors import InputError


def loader(package: str, homes: Mapping[str, Collection[str]] = {}) -> Callable[[str], Any]:
    """Return a package's ``__getattr__``, which finds each name in its home, and any submodule."""

    def load(name: str) -> Any:
        for home in (home for home, names in homes.items() if name in names):
            return getattr(importlib.import_module(f"{package}.{home}"), name)
        if name.isidentifier() and name[0] != "_" and importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load


#: The functions behind ``Result.plot`` and ``Result.save``, as ``module:name``. The top of the
#: package fills this in, so that the problem's classes know nothing of figures or files.
OUTPUTS: dict[str, str] = {}


_MODULES = {
    "geo": ("shapely", "pyogrio", "geopandas"),
    "book": ("distributed", "filelock", "ipykernel", "papermill", "yaml"),
}


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Refuse where an extra is missing, or those of its modules that only this purpose needs."""
    # pctli is on no index, so it is installed from a clone.
    if not all(map(importlib.util.find_spec, modules or _MODULES[extra])):
        raise InputError(
            f'{purpose} needs the {extra} extra: pip install ".[{extra}]" in a clone of pctli'
        )
