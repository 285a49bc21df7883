"""CPU time, which unlike wall time changes little when a machine has other work."""

import contextlib
import time

import psutil
from numba.core import event


class _Overhead(event.Listener):
    """Adds up CPU time that is no method's, such as numba's to compile or to load its cache."""

    def __init__(self) -> None:
        self.depth = 0
        self.total = 0.0

    def on_start(self, _: object) -> None:
        self.depth += 1
        if self.depth == 1:
            self.total -= time.thread_time()

    def on_end(self, _: object) -> None:
        if self.depth == 1:
            self.total += time.thread_time()
        self.depth -= 1


_overhead = _Overhead()
event.register("numba:compiler_lock", _overhead)


def cpu_seconds() -> float:
    """Read the CPU clock of this process and its children, without compilation."""
    _overhead.on_start(None)  # the search for children takes milliseconds
    process = psutil.Process()
    children = sum(process.cpu_times()[2:4])
    for child in process.children(recursive=True):
        with contextlib.suppress(psutil.Error):  # it may have ended since
            children += sum(child.cpu_times()[:4])
    _overhead.on_end(None)
    return time.process_time() + children - _overhead.total
