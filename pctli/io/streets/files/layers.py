"""What the readers that use GDAL share: the choice of a layer, and plain errors."""

import lzma
import sqlite3
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import pyproj
import shapely

from pctli._util import InputError, some
from pctli.io.rules.inventory import Inventory, Note
from pctli.io.source import Source

Notes = tuple[Note, ...]
_DAMAGE = (
    *(sqlite3.Error, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(shapely.errors.ShapelyError, pyproj.exceptions.CRSError),
    *(EOFError, LookupError, OSError, RuntimeError, ValueError),
)


def chosen_layer(source: Source, kinds: Mapping[str, str], lines: bool) -> tuple[str, Notes]:
    """Pick one of the layers, which are given with their type of geometry."""
    if not kinds:
        raise InputError("it holds no layer of features")
    listed, fitting = some(kinds, len(kinds), 20), list(kinds)
    if source.layer is not None:
        alike = [name for name in kinds if name.lower() == source.layer.lower()]
        if len(fitting := [source.layer] if source.layer in kinds else alike) != 1:
            raise InputError(f"there is no layer {source.layer!r}; choose from {listed}")
    elif len(kinds) > 1:
        fitting = [name for name in kinds if ("Line" in kinds[name]) == lines]
        if len(fitting) != 1:
            raise InputError(f"it has several layers; pick one of {listed} as {source.path}:LAYER")
    notes: Notes = (Inventory(f"Other layers of {source.path.name}", list(kinds), fitting),)
    if source.layer is None and len(kinds) > 1:
        kind = "lines" if lines else "points or areas"
        notes = (f"{source.path.name}: used {fitting[0]!r}, its only layer of {kind}.", *notes)
    return fitting[0], notes


@contextmanager
def library_errors(folder: str) -> Iterator[None]:
    """Turn what the libraries raise into an InputError that names no temporary folder."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of dropped M values and lax metadata
            yield
    except InputError:
        raise
    except UnicodeError:
        raise InputError("its attributes' encoding is unknown; name it with --encoding") from None
    except _DAMAGE as error:
        cause = " ".join(str(error).replace(folder, "").split())[:200]
        raise InputError(f"cannot be read: {cause}") from None
