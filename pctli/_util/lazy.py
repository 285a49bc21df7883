"""Names that load on first use, so that ``pctli --help`` waits for neither numba nor scipy."""

import importlib
import importlib.util
from collections.abc import Callable, Collection, Mapping
from typing import Any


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
