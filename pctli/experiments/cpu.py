"""CPU time, which unlike wall time changes little when a machine has other work."""

import contextlib
import time

import psutil
from numba.core import event


class _CompilerCpu(event.Listener):
    """Adds up the CPU time that numba takes to compile, or to load from its cache."""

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


_compiler = _CompilerCpu()
event.register("numba:compiler_lock", _compiler)


def cpu_seconds() -> float:
    """Read the CPU clock of this process and its children, without compilation."""
    process = psutil.Process()
    own = process.cpu_times()
    total = time.process_time() + own.children_user + own.children_system
    for child in process.children(recursive=True):
        with contextlib.suppress(psutil.Error):  # it may have ended since
            total += sum(child.cpu_times()[:4])
    return total - _compiler.total
