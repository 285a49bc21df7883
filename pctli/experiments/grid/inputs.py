"""The instances of a grid, and the options with which each is read."""

import glob
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from pctli._util import InputError
from pctli._util.files import split_layer
from pctli.experiments.grid.axes import checked_keys, count_or_share, listed, points, typed
from pctli.experiments.instances.protocol import share_of
from pctli.experiments.runtime.request import load
from pctli.experiments.source import InstanceSource
from pctli.io.options import FILE_OPTIONS, OPTIONS, ReadOptions

#: The options that a grid can vary. The others take one value for the whole grid.
_VARIED = {
    name: option.kind
    for name, option in OPTIONS.items()
    if option.kind in (bool, int, float, str) and name not in ("p", *FILE_OPTIONS)
}
_FOR_GENERATED = ("ratio", "p", "exactly")
#: No price changes which nodes are candidates.
_PRICE_OPTIONS = ("ratio", "trench_price", "cable_price", "opening_cost")

READING_KEYS = tuple(name for name, option in OPTIONS.items() if option.kind)


def sources_of(grid: Mapping[str, Any], folder: Path) -> list[InstanceSource]:
    """Return the files that the key ``instances`` names, then the instances of ``generate``."""
    companions = {role: folder / str(grid[role]) for role in FILE_OPTIONS if role in grid}
    patterns = listed("instances", grid["instances"]) if "instances" in grid else []
    paths = dict.fromkeys(path for pattern in patterns for path in _matches(str(pattern), folder))
    sources = [InstanceSource.of_file(path, companions) for path in paths]
    seen: dict[tuple[str, str], InstanceSource] = {}
    once: dict[object, InstanceSource] = {}
    for source in sources:
        _, layer = split_layer(source.paths["instance"])
        once.setdefault((source.family, source.stem, layer), source)
        first = seen.setdefault((source.family, source.stem), source)
        if first.checksum != source.checksum:
            both = " and ".join(str(each.paths["instance"]) for each in (first, source))
            raise InputError(f"{both} would have the same instance and class; rename one")
    return [*once.values(), *(_generated(grid) if "generate" in grid else ())]


def files_in(text: str, folder: Path) -> Iterator[Path]:
    """Yield the input files that a stored grid would have, if it lay in a folder."""
    with suppress(yaml.YAMLError, AttributeError):  # a damaged grid names none
        grid = yaml.load(text, yaml.BaseLoader)
        for key in filter(grid.get, ("instances", *FILE_OPTIONS)):
            for pattern in listed(key, grid[key]):
                with suppress(InputError):
                    yield from _matches(str(pattern), folder)


def readings_of(grid: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return every combination of the reading options. A p may still be a share."""
    axes = {
        name: [typed(name, value, kind) for value in listed(name, grid[name])]
        for name, kind in _VARIED.items()
        if name in grid
    }
    axes["p"] = [count_or_share(value) for value in listed("p", grid.get("p"))]
    for name in (name for name in grid if name in OPTIONS and OPTIONS[name].kind is list):
        axes[name] = [[str(one) for one in listed(name, grid[name])]]
    for name in (name for name in grid if name in OPTIONS and OPTIONS[name].kind is dict):
        if not isinstance(grid[name], Mapping):
            example = "demand: Households" if name == "columns" else "track: 30"
            raise InputError(f"{name} must be like {{{example}}}")
        axes[name] = [{str(key): str(value) for key, value in grid[name].items()}]
    readings = [{k: v for k, v in point.items() if v is not None} for point in points(axes)]
    for options in readings:
        ReadOptions.of(options | {"p": None} | {r: grid[r] for r in FILE_OPTIONS if r in grid})
    return readings


def with_counts(source: InstanceSource, readings: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """Turn each share into a count of this source's candidates."""
    candidates: dict[str, int] = {}
    for options in readings:
        if isinstance(options.get("p"), str):
            plain = {k: v for k, v in options.items() if k not in ("p", "exactly", *_PRICE_OPTIONS)}
            with suppress(InputError):  # the run will fail on the same file, and record why
                if repr(plain) not in candidates:
                    instance = load(dict(source.paths), dict(source.recipe), plain)
                    candidates[repr(plain)] = len(instance.candidates)
                options = options | {"p": share_of(options["p"], candidates[repr(plain)])}
        yield options


def _matches(pattern: str, folder: Path) -> list[Path]:
    pattern = os.path.expanduser(pattern)
    if split_layer(folder / pattern)[0].is_file():
        return [Path(os.path.abspath(folder / pattern))]
    names = sorted(glob.glob(pattern, root_dir=folder, recursive=True))
    if paths := [Path(os.path.abspath(folder / n)) for n in names if (folder / n).is_file()]:
        return paths
    raise InputError(f"no file matches {pattern!r} in {folder}")


def _generated(grid: Mapping[str, Any]) -> list[InstanceSource]:
    if barred := [name for name in READING_KEYS if name in grid and name not in _FOR_GENERATED]:
        raise InputError(f"{barred[0]} does not apply to generated instances")
    if not isinstance(grid["generate"], Mapping) or "families" not in grid["generate"]:
        raise InputError("generate must be like {families: [gap-a], seeds: [0, 1], size: 40}")
    recipe = checked_keys(grid["generate"], ("families", "seeds", "size"), "generate")
    axes = {
        "family": [str(family) for family in listed("families", recipe["families"])],
        "seed": [typed("a seed", seed, int) for seed in listed("seeds", recipe.get("seeds", 0))],
        "size": [typed("size", size, int) for size in listed("size", recipe.get("size"))],
    }
    return [InstanceSource.generated(**point) for point in points(axes)]
