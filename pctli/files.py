"""Writing files so that a failure never leaves half of one."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pctli.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path, with the same extension, that becomes ``path`` when the block ends.

    Raises:
        InputError: where the file cannot be written; an older one is then left as it was.
    """
    target = Path(os.path.realpath(path))  # write through a link, not over it
    draft = target.with_name(f".{secrets.token_hex(6)}{Path(path).suffix}")
    if not target.parent.is_dir():
        raise InputError(f"{path}: cannot be written: its folder does not exist")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.is_file():
            draft.chmod(target.stat().st_mode)
        elif target.exists():
            raise InputError(f"{path}: cannot be written: it is not a plain file")
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)
