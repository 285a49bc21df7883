"""Finding and fetching the paper's real files: Kochetov and Ivanenko's sets from UflLib."""

import hashlib
import logging
import os
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import requests
from requests.adapters import HTTPAdapter
from urllib3 import Retry
from urllib3.exceptions import InvalidHeader

from pctli._util import InputError, check_choices, replacing
from pctli.experiments.instances.checksums import checksums, files_of
from pctli.io.options import PathLike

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
_BUSY = (429, *range(500, 600))
_RESUMES = "the same command goes on from here"


class DownloadParameters(NamedTuple):
    """How long a download waits for its server. Times are in seconds."""

    timeout: float = 30  # of silence, after which the connection counts as lost
    retries: int = 5  # while the server is busy; with pauses that double, they span half a minute
    longest_pause: float = 120  # if ``Retry-After`` asks for more, it stops and does not hang


DOWNLOAD = DownloadParameters()


class OfflineError(InputError):
    """No server answered, and none of the files wanted is here."""


class NotFetchedError(InputError):
    """A real file is not in its folder."""


def data_folder(data: PathLike | None = None) -> Path:
    """Return ``data``, or else the folder in ``PCTLI_DATA``, or else the user's cache."""
    folder = Path(data or os.environ.get("PCTLI_DATA") or pooch.os_cache("pctli")).expanduser()
    return folder / "ufllib" if (folder / "ufllib").is_dir() else folder


def locate(family: str, file: str, data: PathLike | None = None) -> Path:
    """Return the path of a real file, having checked that it holds the published bytes."""
    path = _path(family, file, data)
    if not path.is_file():
        advice = "run `pctli fetch`, or name a folder with --data"
        raise NotFetchedError(f"{path}: no such file; {advice}")
    if not _is_intact(path, family):
        raise InputError(f"{path}: its SHA-256 sum is not the published file's")
    return path


def fetch(
    families: Iterable[str] = SOURCE_FOLDERS,
    *,
    data: PathLike | None = None,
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
    check_choices("class", families := list(families), SOURCE_FOLDERS)
    source = (source or os.environ.get("PCTLI_SOURCE") or SOURCE).rstrip("/")
    wanted = [(family, file) for family in families for file in files_of(family)]
    for ready, (family, file) in enumerate(wanted, 1):
        path = _path(family, file, data)
        if not (path.is_file() and _is_intact(path, family)):
            if path.is_file() and not path.is_relative_to(pooch.os_cache("pctli")):
                _set_aside(path)
            try:
                _download(f"{source}/{SOURCE_FOLDERS[family]}/{file}", path, family)
            except OfflineError as error:
                if not any(_path(*other, data).is_file() for other in wanted):
                    raise
                raise InputError(f"{error}; {_RESUMES}") from None
        if progress:
            progress(ready, len(wanted))
    return data_folder(data)


def _path(family: str, file: str, data: PathLike | None) -> Path:
    """Return a file's path. Its folder may have our name for the class, or the source's."""
    as_at_source = data_folder(data) / SOURCE_FOLDERS[family] / file
    return as_at_source if as_at_source.is_file() else data_folder(data) / family / file


def _is_intact(path: Path, family: str) -> bool:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return hashlib.sha256(content).hexdigest() == checksums()[f"{family}/{path.name}"]


def _set_aside(path: Path) -> None:
    """Keep a file that is in the way. No download leaves a wrong one, so it is the user's."""
    content = path.read_bytes()
    with replacing(f"{path}.{hashlib.sha256(content).hexdigest()[:8]}.kept") as draft:
        draft.write_bytes(content)


def _download(address: str, path: Path, family: str) -> None:
    """Fetch one file, and turn each failure into a message that names its cause."""
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.ERROR)
    checksum = checksums()[f"{family}/{path.name}"]
    try:  # pooch moves a download into place only once its sum is right
        pooch.retrieve(address, checksum, fname=path.name, path=path.parent, downloader=_get)
    except (requests.RequestException, _ServerLostError) as error:
        raise _explained(address, error) from None
    except ValueError:
        raise InputError(f"{address}: the download's SHA-256 sum is wrong; {_RESUMES}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        logger.setLevel(level)


def _get(address: str, draft: str, _: object) -> None:
    """Download for pooch, whose own downloader takes no session and so no ``Retry``."""
    retry = _Retry(
        total=DOWNLOAD.retries,
        connect=0,
        read=False,
        other=0,
        status_forcelist=_BUSY,
        backoff_factor=1,
        raise_on_status=False,
    )
    with requests.Session() as session, open(draft, "wb") as file:
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=retry))
        reply = session.get(address, timeout=DOWNLOAD.timeout, stream=True)
        reply.raise_for_status()
        file.writelines(reply.iter_content(2**16))


class _ServerLostError(Exception):
    """A server answered that it was busy, and then did not answer the next try."""


class _Retry(Retry):
    """Gives up at a long ``Retry-After``, and ignores one that cannot be parsed."""

    def parse_retry_after(self, retry_after: str) -> float:
        self.retry_after_max = sys.maxsize  # a message would otherwise understate a long wait
        with suppress(InvalidHeader, ValueError, OverflowError):
            return super().parse_retry_after(retry_after)
        return 0

    def increment(self, *request: Any, **failure: Any) -> "_Retry":
        if failure.get("error") and self.history:
            raise _ServerLostError
        reply = failure.get("response")
        if reply and (self.get_retry_after(reply) or 0) > DOWNLOAD.longest_pause:
            self.total = 0
        return super().increment(*request, **failure)


def _explained(address: str, error: Exception) -> InputError:
    if isinstance(error, requests.HTTPError) and (reply := error.response) is not None:
        cause = f"the server answered {reply.status_code} {reply.reason}"
        asked = _Retry().parse_retry_after(reply.headers.get("Retry-After", ""))
        if reply.status_code in _BUSY and asked > DOWNLOAD.longest_pause:
            cause += f", and asks to wait {asked / 60:,.0f} minutes"
        return InputError(f"{address}: {cause}; {_RESUMES}")
    if isinstance(error, ValueError):
        return InputError(f"{address}: the source must be an http or https address")
    # A reply that stalls halfway is a ConnectionError too, but one without a request.
    if isinstance(error, requests.ConnectionError | requests.Timeout) and error.request:
        advice = "--data names a folder that has the files"
        return OfflineError(f"{address}: the server cannot be reached; {advice}")
    return InputError(f"{address}: the download was cut short; {_RESUMES}")
