"""The instances of a grid, and the options with which each is read."""

import glob
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from pctli._util import InputError
from pctli._util.files import split_layer
from pctli.experiments.grid.axes import count_or_share, listed, points, typed
from pctli.experiments.grid.generators import generated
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


class Trial(NamedTuple):
    """One reading of a source: its options with p as a count, and what came of them."""

    options: dict[str, Any]
    side_constraints: Sequence[str] = ()
    #: Why the options do not suit the source, if they do not.
    misfit: str = ""


def sources_of(grid: Mapping[str, Any], folder: Path) -> list[InstanceSource]:
    """Return the files that the key ``instances`` names, then the instances of ``generate``."""
    companions = {role: folder / str(grid[role]) for role in FILE_OPTIONS if role in grid}
    patterns = listed("instances", grid["instances"]) if "instances" in grid else []
    paths = dict.fromkeys(path for pattern in patterns for path in _matches(str(pattern), folder))
    sources = [InstanceSource.of_file(path, companions) for path in paths]
    made = list(generated(grid["generate"], folder)) if "generate" in grid else []
    is_ours = not all(source.paths for source in made)
    barred = [k for k in READING_KEYS if k not in _FOR_GENERATED] if is_ours else FILE_OPTIONS
    for name in (name for name in barred if made and name in grid):
        raise InputError(f"{name} does not apply to generated instances")
    seen: dict[tuple[str, str], InstanceSource] = {}
    once: dict[object, InstanceSource] = {}
    for source in (source for source in [*sources, *made] if source.paths):
        _, layer = split_layer(source.paths["instance"])
        once.setdefault((source.family, source.stem, layer), source)
        first = seen.setdefault((source.family, source.stem), source)
        if first.checksum != source.checksum:
            both = (str(e.recipe.get("family") or e.paths["instance"]) for e in (first, source))
            raise InputError(
                f"{' and '.join(both)} would have the same instance and class; rename one"
            )
    return [*once.values(), *(source for source in made if not source.paths)]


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


def tried(source: InstanceSource, readings: list[dict[str, Any]], is_read: bool) -> Iterator[Trial]:
    """Read a source as each reading will, but once for all that differ only in p and the prices.

    Without ``is_read``, that is done only where a p in % needs the number of candidates.
    """
    found: dict[str, tuple[int, Sequence[str]]] = {}

    def outline(options: dict[str, Any]) -> tuple[int, Sequence[str]]:
        options = {name: v for name, v in options.items() if name not in ("p", "exactly")}
        kind = repr([name if name in _PRICE_OPTIONS else (name, v) for name, v in options.items()])
        if kind not in found:
            instance = load(dict(source.paths), dict(source.recipe), options)
            found[kind] = len(instance.candidates), instance.side_constraints
        return found[kind]

    for options in readings:
        share = options["p"] if isinstance(options.get("p"), str) else None
        plain = {name: value for name, value in options.items() if name not in _PRICE_OPTIONS}
        trial, cause = Trial(options), ""
        # A file that cannot be read with fewer options either is damaged, and its runs record why.
        for fewer in (options, plain, {}) if is_read else [plain] * bool(share):
            try:
                candidates, constraints = outline(fewer)
            except InputError as error:
                cause = cause or str(error).removeprefix(f"{source.paths.get('instance')}: ")
                continue
            counted = options | {"p": share_of(share, candidates)} if share else options
            trial = Trial(counted, constraints, cause)
            break
        yield trial


def _matches(pattern: str, folder: Path) -> list[Path]:
    pattern = os.path.expanduser(pattern)
    if split_layer(folder / pattern)[0].is_file():
        return [Path(os.path.abspath(folder / pattern))]
    names = sorted(glob.glob(pattern, root_dir=folder, recursive=True))
    if paths := [Path(os.path.abspath(folder / n)) for n in names if (folder / n).is_file()]:
        return paths
    raise InputError(f"no file matches {pattern!r} in {folder}")
