"""Where a run's instance comes from, in a form that can travel to another machine."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from pctli._util import InputError, unreadable
from pctli._util.files import split_layer
from pctli.io.source import SHAPEFILE_START, check_bytes, journal_of, shapefile_parts


@dataclass(frozen=True, eq=False)
class InstanceSource:
    """An instance file with the tables that go with it, or a recipe for a generated instance."""

    family: str
    name: str
    checksum: str
    #: The file under ``instance``, and any under ``nodes``, ``clients`` and ``sites``.
    paths: Mapping[str, Path] = field(default_factory=dict)
    #: The arguments of ``generate``. A user's generator has a file as well, which it made.
    recipe: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of_file(cls, path: Path, companions: Mapping[str, Path]) -> Self:
        """Describe a file. Its class is the name of its folder."""
        paths = {"instance": path, **companions}
        return cls(path.parent.name, path.name, _checksum(_contents(paths)), paths)

    @classmethod
    def generated(
        cls, family: str, seed: int = 0, size: int | None = None, candidates: int | None = None
    ) -> Self:
        """Describe a generated instance. Its checksum is of the network itself."""
        from pctli.experiments.instances import generate

        instance = generate(family, seed, size=size, candidates=candidates)
        arrays = (instance.opening, instance.tail, instance.head, instance.trench)
        checksum = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
        recipe, name = {"family": family, "seed": seed, "size": size}, f"n{instance.node_count}"
        if candidates is not None:
            recipe["candidates"], name = candidates, f"{name}-c{candidates}"
        return cls(family, f"{family}-{name}-s{seed}", checksum, recipe=recipe)

    @property
    def stem(self) -> str:
        """The name without its extension."""
        return Path(self.name).stem

    def contents(self) -> dict[str, bytes]:
        """Return the bytes of each file under ``role/name``, provided that none has changed."""
        contents = _contents(self.paths)
        if contents and _checksum(contents) != self.checksum:
            raise InputError(f"{self.name}: the file changed after the sweep began")
        return contents


Source = InstanceSource  # its released name


def _contents(paths: Mapping[str, Path]) -> dict[str, bytes]:
    contents = {}
    for role, given in paths.items():
        path, _ = split_layer(given)
        try:
            check_bytes(path.stat().st_size)
            contents[f"{role}/{path.name}"] = content = path.read_bytes()
            # Formats are detected by content, so a Shapefile may have any name.
            is_shapefile = content.startswith(SHAPEFILE_START) or ".shp" in path.name.lower()
            for file in shapefile_parts(path) if is_shapefile else journal_of(path):
                contents[f"{role}/{file.name}"] = file.read_bytes()
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        except OSError as error:
            raise InputError(f"{error.filename or path}: {unreadable(path, error)}") from None
    return contents


def _checksum(contents: Mapping[str, bytes]) -> str:
    """Return the SHA-256 hash of one file, or the hash of the hashes of several."""
    sums = [hashlib.sha256(content).hexdigest() for content in contents.values()]
    return sums[0] if len(sums) == 1 else hashlib.sha256(" ".join(sums).encode()).hexdigest()
