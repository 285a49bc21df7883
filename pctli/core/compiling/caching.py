"""numba's cache of machine code, in which a damaged file or a full disk only costs a compilation.

This extends private parts of numba, so ``pyproject.toml`` caps its version.
"""

import pickle
import zlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


class Cache(FunctionCache):
    """The cache of one function."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def holds(self, types: Iterable[Any], context: Any) -> bool:
        """Tell whether the index lists code for these types, without loading it."""
        # Types and the key set up the compiler, which takes half a second, so the index goes first.
        index = self._cache_file._load_index()
        return bool(index) and self._index_key(tuple(types), context.codegen()) in index

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


class _Files(IndexDataCacheFile):
    """Whatever cannot be read counts as missing, and the next compilation writes over it."""

    def _load_index(self) -> dict[Any, str]:
        with suppress(Exception):  # a damaged pickle can raise anything
            return super()._load_index()
        return {}

    def save(self, key: Any, data: Any) -> None:
        # zlib's checksum keeps damaged code from running. The label keeps out an old file, which
        # stays in place if the disk fills up after the index was written.
        super().save(key, zlib.compress(self._dump(((self._source_stamp, key), data)), 1))

    def load(self, key: Any) -> Any:
        with suppress(Exception):
            label, data = pickle.loads(zlib.decompress(super().load(key)))
            return data if label == (self._source_stamp, key) else None
        return None
