"""Results, remarks and progress on the terminal. Text from a user's file is printed literally."""

from __future__ import annotations

import sys
import threading
import time
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, NamedTuple, TextIO

if TYPE_CHECKING:
    from pctli.problem import Progress


def plain(text: str) -> str:
    """Escape control characters, so that no name can move the cursor or start a new line."""
    hidden = ("Cc", "Cf", "Cs")
    return "".join(ascii(c)[1:-1] if unicodedata.category(c) in hidden else c for c in text)


def say(text: str) -> None:
    """Print one line of a result on standard output."""
    _print(text, sys.stdout)


def notice(text: str) -> None:
    """Print one line of progress, a remark or an error on standard error."""
    _print(text, sys.stderr)


def rows(facts: Mapping[str, str], notes: Iterable[str] = ()) -> None:
    """Print a summary: a name and its value to a line, then the notes."""
    for name, text in (*facts.items(), *(("note", note) for note in notes)):
        say(f"{name:<10} {text}")


def _print(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    printable = plain(text).encode(encoding, "backslashreplace").decode(encoding)
    print(printable, file=stream, flush=True)


class ProgressParameters(NamedTuple):
    """When progress is shown. Times are in seconds."""

    quiet_seconds: float = 2.0  # work that ends sooner shows none
    growth: float = 1.5  # of the pauses between a log's lines, so that long runs write few
    longest_pause: float = 30.0  # so that a run never looks stuck


PROGRESS = ProgressParameters()
_COMPILING = "compiling on first use; later runs start sooner"


class Activity:
    """Shows a ``with`` block's progress on standard error: a live line, or lines for a log."""

    def __init__(self, doing: str, quiet: bool = False) -> None:
        self._doing, self._quiet = doing, quiet
        self._latest: Progress | None = None
        #: Gives what is shown after the figures.
        self.remark: Callable[[], str] = lambda: ""
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)
        self._started = time.monotonic()

    def __enter__(self) -> Activity:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def update(self, progress: Progress) -> None:
        """Record a method's latest cost and bound."""
        self._latest = progress

    def _line(self) -> str:
        parts = [f"{self._doing}: {time.monotonic() - self._started:.0f} s"]
        if latest := self._latest:
            known = {"iteration": latest.iteration, "cost": latest.cost, "bound": latest.bound}
            parts += [f"{name} {value:,.10g}" for name, value in known.items() if value is not None]
            if latest.cost and latest.bound is not None:
                parts.append(f"gap {100 * (1 - latest.bound / latest.cost):.3g} %")
        return plain(", ".join(parts) + (f" ({remark})" if (remark := self.remark()) else ""))

    def _show(self) -> None:
        if self._quiet or self._done.wait(PROGRESS.quiet_seconds):
            return
        if sys.stderr.isatty():
            self._show_live()
            return
        pause = PROGRESS.quiet_seconds
        while not self._done.is_set():
            notice(self._line())
            self._done.wait(pause := min(PROGRESS.growth * pause, PROGRESS.longest_pause))

    def _show_live(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        with Live(
            console=Console(stderr=True),
            get_renderable=lambda: Text(self._line()),
            transient=True,
            redirect_stdout=False,
        ):
            self._done.wait()


def compilation_remark(activity: Activity) -> AbstractContextManager[None]:
    """Explain the pause while numba compiles; loading from its cache raises no such event."""
    from numba.core import event

    from pctli.core.compiling import CompilerClock

    clock = CompilerClock()
    activity.remark = lambda: _COMPILING if clock.depth else ""
    return event.install_listener("numba:compile", clock)
