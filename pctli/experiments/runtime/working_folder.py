"""A notebook's own working folder, which starts as a copy of the worker's.

Runs that shared one folder would read each other's scratch files. What is too large to copy for
every run is linked, and so are the folders above, for paths such as ``../data``.
"""

import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from pctli._util import InputError

MOST_COPIED_BYTES = 64 * 2**20
_LEAST_BYTES = 2**15  # what any entry counts as, which limits their number too
_PACKAGE = Path(__file__).resolve().parents[2]  # a copy of it would lack its compiled code


class WorkingFolder:
    """Mirrors the current folder under ``root``, with ``modules`` in place of its own."""

    def __init__(self, root: Path, modules: Mapping[str, bytes]) -> None:
        source, self._root = Path.cwd(), root
        self.path = root.joinpath(*source.parts[1:])
        self.path.mkdir(parents=True)
        for name, content in modules.items():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            (self.path / name).write_bytes(content)
        for above, mirror in zip(source.parents, self.path.parents, strict=False):
            for entry in _entries(above):
                with suppress(OSError):
                    (mirror / entry.name).symlink_to(entry)
        self._shared = {path: _stamp(path) for path in self._copy(source)}
        self._stamps = {path: _stamp(path) for path in self._files()}

    def written(self) -> dict[str, bytes]:
        """Return the files that were made or changed since, by their paths from the folder."""
        paths = (path for path in self._files() if _stamp(path) != self._stamps.get(path))
        names = {
            os.path.relpath(path, self.path).replace(f"..{os.sep}", ""): path for path in paths
        }
        return {name: path.read_bytes() for name, path in names.items()}

    def check_shared(self) -> None:
        """Refuse the run's result if a linked file was written to, since other runs share it."""
        for path in (path for path, stamp in self._shared.items() if _stamp(path) != stamp):
            raise InputError(
                f"{path.name} changed during the run, and is too large to copy for each; "
                "delete it, or write to another name"
            )

    def _copy(self, source: Path) -> Iterator[Path]:
        """Copy the nearest and smallest files first, and yield those that had to be linked."""
        room, folders = MOST_COPIED_BYTES, [(_entries(source), self.path)]
        for entries, mirror in folders:
            mirror.mkdir(exist_ok=True)
            for entry in sorted(entries, key=_stamp):
                with suppress(OSError):  # what cannot be read here could not be read there
                    target, size = mirror / entry.name, _stamp(entry)[0]
                    inside = _entries(entry) if _is_users_folder(entry) else None
                    if inside is not None and (
                        target.is_dir() or len(inside) * _LEAST_BYTES < room
                    ):
                        folders.append((inside, target))
                        room -= len(inside) * _LEAST_BYTES
                    elif os.path.lexists(target):
                        continue
                    elif entry.is_file() and size <= max(room, _LEAST_BYTES):
                        shutil.copy2(entry, target)
                        room -= size
                    else:
                        target.symlink_to(entry)
                        yield from [entry] * entry.is_file()

    def _files(self) -> Iterator[Path]:
        for folder, _, names in os.walk(self._root):
            paths = () if folder.endswith("__pycache__") else (Path(folder, n) for n in names)
            yield from (path for path in paths if path.is_file() and not path.is_symlink())


def _entries(folder: Path) -> list[Path]:
    with suppress(OSError):
        return [
            path for path in folder.iterdir() if path.name != "__pycache__" and path != _PACKAGE
        ]
    return []


def _is_users_folder(path: Path) -> bool:
    """Tell a plain folder from a hidden one, a mounted one, a sweep's or an environment."""
    if path.name.startswith((".", "pctli-")) or path.is_symlink() or path.is_mount():
        return False
    return path.is_dir() and not any((path / mark).exists() for mark in (".locks", "pyvenv.cfg"))


def _stamp(path: Path) -> tuple[int, int]:
    with suppress(OSError):
        return (status := path.stat()).st_size, status.st_mtime_ns
    return 0, 0
