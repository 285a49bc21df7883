"""Progress on standard error. Quick work stays silent."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pctli.cli.terminal import notice, plain

if TYPE_CHECKING:
    from pctli.problem.result import Progress

QUIET_SECONDS = 2.0
LONGEST_SILENCE = 30.0


class Activity:
    """Shows what is going on while a ``with`` block runs: a live line, or lines for a log."""

    def __init__(self, doing: str, quiet: bool = False) -> None:
        self._doing, self._quiet = doing, quiet
        self._latest: Progress | None = None
        #: Shown after the figures for as long as it is set.
        self.remark: str | None = None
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
        """Take a method's newest cost and bound."""
        self._latest = progress

    def _line(self) -> str:
        parts = [f"{self._doing}: {time.monotonic() - self._started:.0f} s"]
        if latest := self._latest:
            known = {"iteration": latest.iteration, "cost": latest.cost, "bound": latest.bound}
            parts += [f"{name} {value:,.10g}" for name, value in known.items() if value is not None]
            if latest.cost and latest.bound is not None:
                parts.append(f"gap {100 * (1 - latest.bound / latest.cost):.3g} %")
        return plain(", ".join(parts) + (f" ({self.remark})" if self.remark else ""))

    def _show(self) -> None:
        if self._quiet or self._done.wait(QUIET_SECONDS):
            return
        if sys.stderr.isatty():
            self._show_live()
            return
        pause = QUIET_SECONDS
        while not self._done.is_set():
            notice(self._line())
            self._done.wait(pause := min(1.5 * pause, LONGEST_SILENCE))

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


@contextmanager
def telling_of_compilation(activity: Activity) -> Iterator[None]:
    """Explain the pause while numba compiles; loading from its cache raises no such event."""
    from numba.core import event

    class Listener(event.Listener):
        depth = 0

        def on_start(self, _: object) -> None:
            self.depth += 1
            activity.remark = "compiling on first use; later runs start sooner"

        def on_end(self, _: object) -> None:
            self.depth -= 1
            if not self.depth:
                activity.remark = None

    with event.install_listener("numba:compile", Listener()):
        yield
