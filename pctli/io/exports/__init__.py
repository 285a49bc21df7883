"""A plan as a file to hand on: JSON, geodata, a bill of materials, a picture or a map."""

import importlib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from pctli._util import InputError, check_writable, loader, replacing, require_extra
from pctli.geometry.ground import is_located
from pctli.io.exports.ownership import check_geopackage, check_workbook
from pctli.io.exports.privacy import hidden_columns
from pctli.io.native.plan_file import write_plan
from pctli.io.options import PathLike
from pctli.io.rules.sizes import MAX_SHEET_ROWS
from pctli.problem import Instance, Result

__all__ = ["EXTENSIONS", "Bill", "bill_of_materials", "check_target", "save"]
__getattr__ = loader(__name__, {"bill": ("Bill", "bill_of_materials")})

#: The module and the ``function(result, path, …)`` that write each extension, bar the plan file's.
_WRITERS = {
    ".geojson": ("geodata", "write_geojson"),
    ".gpkg": ("geodata", "write_geopackage"),
    ".csv": ("bill_files", "write_csv"),
    ".xlsx": ("bill_files", "write_xlsx"),
    ".png": ("picture", "write_picture"),
    ".svg": ("picture", "write_picture"),
    ".html": ("web_map", "write_map"),
}
EXTENSIONS = (".json", *_WRITERS)


def check_target(instance: Instance, path: PathLike, map_columns: Collection[str] = ()) -> None:
    """Refuse, before any solving, a file that a plan of this instance cannot be written to."""
    extension = check_path(path, EXTENSIONS, instance.input_files)
    hidden_columns(instance, map_columns)
    if extension in (".geojson", ".gpkg"):
        if instance.coordinates is None:
            raise InputError(f"{path}: the network has no coordinates; .html and .png need none")
        if (lost := np.flatnonzero(~is_located(instance.coordinates))).size:
            raise InputError(f"{path}: the node {instance.ids[lost[0]]!r} has no coordinates")
    if extension == ".gpkg":
        require_extra("geo", f"{path}: writing a GeoPackage")
    if extension == ".xlsx" and len(instance.clients) > MAX_SHEET_ROWS - 2:  # a header and a total
        raise InputError(f"{path}: a sheet cannot hold {len(instance.clients):,} clients; use .csv")


def check_path(path: PathLike, extensions: tuple[str, ...], inputs: Iterable[str] = ()) -> str:
    """Return the extension of a file that may be written; refuse any other."""
    extension = Path(path).suffix.lower()
    if extension not in extensions:
        raise InputError(f"{path}: the name must end in one of {', '.join(extensions)}")
    target = check_writable(path, inputs)
    try:
        if extension == ".gpkg":
            check_geopackage(target)
        elif extension == ".xlsx":
            check_workbook(target)
    except InputError as error:
        raise InputError(f"{path}: {error}, or write to another file") from None
    return extension


def save(result: Result, path: PathLike, map_columns: Collection[str] = ()) -> None:
    """Write a result, atomically, in the format that the file's extension names.

    Of the input's columns, a map holds ids, names, addresses and ``map_columns``.

    Raises:
        InputError: where the file cannot be written; an older one is then left as it was.
    """
    check_target(result.instance, path, map_columns)
    extension = Path(path).suffix.lower()
    if extension == ".json":
        write_plan(result, path)
        return
    if result.plan is None:
        raise InputError(f"{path}: there is no plan to write: the status is {result.status}")
    module, function = _WRITERS[extension]
    write = getattr(importlib.import_module(f"{__package__}.{module}"), function)
    further: dict[str, Any] = {".html": [map_columns], ".gpkg": [Path(path)]}
    with replacing(path) as draft:
        write(result, draft, *further.get(extension, []))
