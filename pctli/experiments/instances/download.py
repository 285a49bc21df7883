"""Finding and fetching the paper's real files: Kochetov and Ivanenko's sets from UflLib."""

import hashlib
import logging
import os
import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path

import requests

from pctli._util.errors import InputError
from pctli.experiments.instances.checksums import checksums, files_of

with warnings.catch_warnings():  # pooch loads tqdm, which in a notebook asks for widgets
    warnings.filterwarnings("ignore", "IProgress not found")
    import pooch

SOURCE = (
    "https://raw.githubusercontent.com/autopawn/dc_splp_results/"
    "0df87d776af7624539cb0d20d26a39f43affa220/splp"
)
#: What the source calls each class's folder.
SOURCE_FOLDERS = {
    "chess": "Chess",
    "fp_11": "Fpp11",
    "gap-a": "GapA",
    "gap-b": "GapB",
    "gap-c": "CLSC",
    "pc": "PCodes",
    "fp_17": "Fpp17",
}
TIMEOUT_SECONDS = 30
#: Seconds before each further try of a file, where the server is busy and names no time itself.
PAUSES = (1, 2, 4, 8, 16)
LONGEST_PAUSE = 120
_RESUMES = "the same command goes on from here"

Folder = str | os.PathLike[str] | None


class OfflineError(InputError):
    """No server answered, and none of the files wanted is here."""


def data_folder(data: Folder = None) -> Path:
    """Return ``data``, or else the folder in ``PCTLI_DATA``, or else the user's cache."""
    folder = Path(data or os.environ.get("PCTLI_DATA") or pooch.os_cache("pctli")).expanduser()
    return folder / "ufllib" if (folder / "ufllib").is_dir() else folder


def locate(family: str, file: str, data: Folder = None) -> Path:
    """Return the path of a real file, having checked that it holds the published bytes."""
    path = _path(family, file, data)
    if not path.is_file():
        raise InputError(f"{path}: no such file; run `pctli fetch`, or name a folder with --data")
    if not _is_intact(path, family):
        raise InputError(f"{path}: its SHA-256 sum is not the published file's")
    return path


def fetch(
    families: Iterable[str] = SOURCE_FOLDERS,
    *,
    data: Folder = None,
    source: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Path:
    """Download the files that are missing or damaged, and return the folder that holds them.

    Args:
        families: the classes wanted; all seven by default.
        data: where they go; see :func:`data_folder`.
        source: an address laid out like :data:`SOURCE`; ``PCTLI_SOURCE`` sets it too.
        progress: called with the number of files ready and the number wanted.
    """
    families = list(families)
    if unknown := [family for family in families if family not in SOURCE_FOLDERS]:
        raise InputError(
            f"there is no class {unknown[0]!r}; choose from {', '.join(SOURCE_FOLDERS)}"
        )
    source = (source or os.environ.get("PCTLI_SOURCE") or SOURCE).rstrip("/")
    wanted = [(family, file) for family in families for file in files_of(family)]
    for ready, (family, file) in enumerate(wanted, 1):
        path = _path(family, file, data)
        if not (path.is_file() and _is_intact(path, family)):
            try:
                _download(f"{source}/{SOURCE_FOLDERS[family]}/{file}", path, family)
            except OfflineError as error:
                if not any(_path(*other, data).is_file() for other in wanted):
                    raise
                raise InputError(f"{error}; {_RESUMES}") from None
        if progress:
            progress(ready, len(wanted))
    return data_folder(data)


def _path(family: str, file: str, data: Folder) -> Path:
    """Folders may have our names or the source's."""
    as_at_source = data_folder(data) / SOURCE_FOLDERS[family] / file
    return as_at_source if as_at_source.is_file() else data_folder(data) / family / file


def _is_intact(path: Path, family: str) -> bool:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return hashlib.sha256(content).hexdigest() == checksums()[f"{family}/{path.name}"]


def _download(address: str, path: Path, family: str) -> None:
    """Fetch one file, and wait where the server says that it is busy."""
    for tried, pause in enumerate([*PAUSES, None]):
        try:
            return _retrieve(address, path, family)
        except requests.HTTPError as error:
            reply = error.response
            assert reply is not None
            cause = f"{address}: the server answered {reply.status_code} {reply.reason}"
            is_busy, asked = (
                reply.status_code == 429 or reply.status_code >= 500,
                _retry_after(reply),
            )
            if is_busy and asked > LONGEST_PAUSE:
                cause += f", and asks to wait {asked / 60:,.0f} minutes"
            if not is_busy or pause is None or asked > LONGEST_PAUSE:
                raise InputError(f"{cause}; {_RESUMES}") from None
            time.sleep(max(pause, asked))
        except requests.RequestException as error:
            raise _explained(address, error, has_answered=tried > 0) from None
        except ValueError:
            raise InputError(
                f"{address}: the download's SHA-256 sum is wrong; {_RESUMES}"
            ) from None
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def _retrieve(address: str, path: Path, family: str) -> None:
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:  # pooch moves a download into place only once its sum is right
        pooch.retrieve(
            address,
            checksums()[f"{family}/{path.name}"],
            fname=path.name,
            path=path.parent,
            downloader=pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS),
        )
    finally:
        logger.setLevel(level)


def _retry_after(reply: requests.Response) -> float:
    """Return the seconds that a reply asks to wait, given as a number or as a date."""
    asked = reply.headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    with suppress(ValueError, OverflowError):
        return parsedate_to_datetime(asked).timestamp() - time.time()
    return 0.0


def _explained(address: str, error: requests.RequestException, has_answered: bool) -> InputError:
    if isinstance(error, ValueError):
        return InputError(f"{address}: the source must be an http or https address")
    # requests words a reply that stalls halfway as a failed connection, but with no request.
    is_silent = isinstance(error, requests.ConnectionError | requests.Timeout) and error.request
    if has_answered or not is_silent:
        return InputError(f"{address}: the download was cut short; {_RESUMES}")
    return OfflineError(
        f"{address}: the server cannot be reached; --data names a folder that has the files"
    )
