"""Finding a stored run's network again. A run keeps its files' names and sum, not their folder."""

import itertools
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from pctli._util import InputError, InvalidPlanError, require_extra
from pctli._util.files import split_layer
from pctli.experiments.identity import by_input, digest_of, recognised
from pctli.experiments.instances.download import data_folder
from pctli.experiments.instances.families import generate
from pctli.experiments.job import DIGEST
from pctli.experiments.runtime.request import load
from pctli.experiments.source import InstanceSource
from pctli.experiments.store.folders import grids_in, outcome_in
from pctli.experiments.store.rows import Row
from pctli.io import read
from pctli.problem import Instance


class NetworkNotFoundError(Exception):
    """No file has the name that a run gives. The message is that name."""


class Networks:
    """The files under ``data``; without it, the paper's files and those of a sweep's grids."""

    def __init__(self, folder: Path, data: Path | None) -> None:
        if data is not None and not data.is_dir():
            raise InputError(f"{data}: there is no such folder")
        self._folder, self._data = folder, data

    def of(self, run: Mapping[str, Any]) -> Instance:
        """Read or generate a run's network, with the very content that it had then."""
        if not run["files"]:
            sources: Iterable[InstanceSource] = [InstanceSource.generated(**run["recipe"])]
        else:
            choices = itertools.product(*map(self._named, run["files"].values()))
            paths = (dict(zip(run["files"], choice, strict=True)) for choice in choices)
            sources = (InstanceSource.of_file(one.pop("instance"), one) for one in paths)
        for source in sources:
            if source.checksum == run["checksum"]:
                return load(dict(source.paths), dict(source.recipe), run["options"])
        names = " with ".join(run["files"].values()) or "the generated network"
        raise InvalidPlanError(f"{names} does not have the row's checksum")

    def of_library(self, row: Row) -> Instance:
        """Generate or read a network of the instance library. Any copy of its file will do."""
        try:
            ratio, p, seed = float(row["ratio"]), int(row["p"]), int(float(row["seed"] or 0))
        except ValueError:
            raise InvalidPlanError("its ratio, p or seed is no number of the right kind") from None
        if row["set"] == "hard":
            found: Iterable[Instance] = [generate("hard", seed, ratio=ratio, p=p)]
        else:
            found = (read(path, ratio=ratio, p=p) for path in self._named(f"{row['instance']}.txt"))
        for instance in found:
            if digest_of(instance) == row[DIGEST]:
                return instance
        raise InvalidPlanError(f"its network does not have the row's {DIGEST}")

    def _named(self, name: str) -> list[Path]:
        # Any colon may start a layer's name, or be part of the file's.
        starts = itertools.accumulate(name.split(":"), "{}:{}".format)
        if found := [path.with_name(name) for start in starts for path in self._files[start]]:
            return found
        raise NetworkNotFoundError(name)

    @cached_property
    def _files(self) -> dict[str, list[Path]]:
        paths = [*self._folder.glob("networks/*"), *_files_under(self._data or data_folder())]
        files = defaultdict(list)
        for path in dict.fromkeys(paths if self._data else [*paths, *self._near_the_sweep()]):
            files[path.name].append(path)
        return files

    def _near_the_sweep(self) -> Iterator[Path]:
        """Yield the files beside the sweep or here, and those that its grids name from there."""
        for base in dict.fromkeys([self._folder.resolve().parent, Path.cwd()]):
            with suppress(OSError):
                yield from (path for path in base.iterdir() if path.is_file())
            for text in grids_in(self._folder):
                require_extra("book", "without --data, finding a sweep's files")
                from pctli.experiments.grid.inputs import files_in

                yield from (split_layer(path)[0] for path in files_in(text, base))


def with_digests(tables: Mapping[Path, pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Recognise the networks of runs that lack a digest, where other runs on their files have one.

    A run whose files are not found keeps none, and so is not compared with those others.
    """
    finders = [Networks(folder, None) for folder in tables]
    columns = [
        rows.reindex(columns=["run", "checksum", DIGEST], fill_value="") for rows in tables.values()
    ]
    read = {checksum for rows in columns for checksum in rows["checksum"][rows[DIGEST] != ""]}
    for (folder, rows), own in zip(tables.items(), columns, strict=True):
        keys = own["run"][(own[DIGEST] == "") & own["checksum"].isin(read)]
        found: dict[str, str] = {}
        for runs in by_input(outcome_in(folder, key) for key in keys).values():
            for networks in finders:
                with suppress(NetworkNotFoundError, InvalidPlanError, InputError):
                    found |= recognised(folder, runs, networks.of(runs[0]))
                    break
        yield rows.assign(**{DIGEST: own["run"].map(found).fillna(own[DIGEST])}) if found else rows


def _files_under(top: Path) -> Iterator[Path]:
    """Yield the files at any depth, through links, but from each folder only once."""
    seen = set()
    for folder, inner, names in os.walk(top, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            inner.clear()
        else:
            seen.add(real)
            yield from (Path(folder, name) for name in names)
