"""What the readers that use GDAL share: the choice of a layer, and plain errors."""

import lzma
import sqlite3
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyogrio
import pyproj
import shapely

from pctli._util import InputError, some
from pctli.io.rules.inventory import Inventory, Note
from pctli.io.rules.sizes import check_size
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


def read_frame(path: Path, **how: Any) -> Any:
    """Read a layer as a GeoDataFrame, with every digit of its whole numbers."""
    facts = pyogrio.read_info(path, **how)
    check_size(nodes=facts["features"])
    frame = pyogrio.read_dataframe(path, fid_as_index=True, on_invalid="ignore", **how)
    if len(frame) < facts["features"] and path.suffix == ".fgb":
        raise InputError("the file is cut short: it declares more features than it holds")
    # pyogrio turns a column with a null into floats, so it is read again without those rows.
    for name in facts["fields"][facts["dtypes"] == "int64"]:
        if frame[name].dtype == float and frame[name].abs().max() >= 2**53:
            filled = '"{}" IS NOT NULL'.format(name.replace('"', '""'))
            exact = pyogrio.read_dataframe(
                path, columns=[name], where=filled, read_geometry=False, fid_as_index=True, **how
            )
            frame[name] = exact[name].astype("Int64")
    if facts["fid_column"] not in ("", "fid", *frame.columns):
        frame[facts["fid_column"]] = frame.index
    return frame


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
