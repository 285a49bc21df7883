"""The paper's real files, by name and by content."""

import functools
from importlib.resources import files


@functools.cache
def checksums() -> dict[str, str]:
    """Return the SHA-256 sum of each ``class/file``, in the order of the files' numbers."""
    listing = files("pctli.experiments.instances") / "data" / "ufllib.sha256"
    return dict(line.split() for line in listing.read_text().splitlines())


def files_of(family: str) -> list[str]:
    """Return the names of a class's 30 files."""
    return [name.partition("/")[2] for name in checksums() if name.startswith(f"{family}/")]
