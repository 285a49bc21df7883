"""Paths as users give them, and writing files so that a failure never leaves half of one."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pctli._util.errors import InputError

_PACKAGE = Path(__file__).parents[1]


def split_layer(path: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Split ``FILE:LAYER``. A colon that is part of an existing file's name stays there."""
    if not os.path.exists(name := os.fspath(path)):
        for colon in reversed([place for place, letter in enumerate(name) if letter == ":"]):
            if os.path.isfile(name[:colon]):
                return Path(name[:colon]), name[colon + 1 :] or None
    return Path(name), None


def unreadable(path: str | os.PathLike[str], error: OSError) -> str:
    """Say why a file cannot be read and, if it is not found, where a relative path starts."""
    is_lost = isinstance(error, FileNotFoundError) and not os.path.isabs(path)
    hint = f"; relative paths start at {Path.cwd()}" if is_lost else ""
    return f"cannot be read: {error.strerror or error}{hint}"


def files_named(given: Iterable[object]) -> tuple[str, ...]:
    """Return the absolute path of each value that names a file, or a layer of one."""
    paths = (split_layer(one)[0] for one in given if isinstance(one, str | os.PathLike))
    return tuple(os.path.realpath(path) for path in paths if os.path.isfile(path))


def check_writable(path: str | os.PathLike[str], inputs: Iterable[str] = ()) -> Path:
    """Refuse a path that is an input, or cannot be written; return the file that it leads to."""
    target = Path(os.path.realpath(path))  # write through a link, not over it
    if os.path.exists(target) and any(os.path.exists(i) and target.samefile(i) for i in inputs):
        raise InputError(f"{path}: it is an input; write to another file")
    if not os.path.isdir(target.parent):
        raise InputError(f"{path}: cannot be written: its folder does not exist")
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"{path}: cannot be written: it is not a plain file")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: its folder is read-only")
    return target


def make_folder(folder: Path, *inside: str | Path) -> None:
    """Create a folder and some within it, unless they are there."""
    try:
        for name in ("", *inside):
            (folder / name).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path, with the same extension, that becomes ``path`` when the block ends.

    Raises:
        InputError: where the file cannot be written; an older one is then left as it was.
    """
    target = check_writable(path)
    draft = target.with_name(f".{secrets.token_hex(6)}{Path(path).suffix.lower()}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)


def project_file(name: str) -> Path:
    """Find a path under ``notebooks`` or ``book/results``, named from the project's root.

    Papermill runs in the caller's folder and the book in the notebook's. Outside a checkout, the
    copies that the wheel carries serve.
    """
    for root in (Path.cwd(), Path.cwd().parent, _PACKAGE.parent):
        if (root / "pctli" / "__init__.py").is_file() and (root / "pyproject.toml").is_file():
            return root / name
    return _PACKAGE / "bundled" / name
