"""Where a solver runs, so that its caller keeps the clock and hears Ctrl-C.

On large models the solvers overrun their time limits several times over, and only a process can
be stopped on time. It is a plain subprocess: ``multiprocessing`` would run the user's script
again, and is barred inside dask's workers.
"""

import contextlib
import ctypes
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Generator, Iterator
from typing import IO, Any

#: ``perform(task, report, stop)`` solves a task, and calls ``report`` with whatever it finds.
Perform = Callable[[Any, Callable[[Any], None], threading.Event], None]
#: Reports; last of all None, or the cause of a failure as text.
Messages = queue.SimpleQueue[Any]

#: How often the caller of a solver looks at the clock.
POLL_SECONDS = 0.05
_PR_SET_PDEATHSIG = 1


class SolverError(RuntimeError):
    """A solver raised an exception, or its process died."""


def reports_of(
    perform: Perform, task: Any, should_stop: Callable[[], bool], is_small: bool
) -> Generator[Any, None, None]:
    """Yield a solver's reports until it ends or ``should_stop``. Closing this ends the solver."""
    with (_in_thread if is_small else _in_process)(perform, task) as messages:
        while not should_stop():
            try:
                message = messages.get(timeout=POLL_SECONDS)
            except queue.Empty:
                continue
            if message is None:
                return
            if isinstance(message, str):
                raise SolverError(message)
            yield message


@contextlib.contextmanager
def _in_thread(perform: Perform, task: Any) -> Iterator[Messages]:
    """Solve a small model, on which the solver stops promptly when it is told to."""
    messages = Messages()
    stop = threading.Event()

    def work() -> None:
        try:
            perform(task, messages.put, stop)
            messages.put(None)
        except Exception as error:
            messages.put(f"{type(error).__name__}: {error}")

    thread = threading.Thread(target=work)
    thread.start()
    try:
        yield messages
    finally:
        stop.set()
        thread.join(timeout=1)


@contextlib.contextmanager
def _in_process(perform: Perform, task: Any) -> Iterator[Messages]:
    """Solve in a process that is killed on leaving the block, and dies with this one."""
    messages = Messages()
    with tempfile.TemporaryFile() as log:
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C is for the parent to handle
        )
        ends = (perform, task), child, log, messages
        relay = threading.Thread(target=_relay, args=ends, daemon=True)
        try:
            relay.start()
            yield messages
        finally:
            child.kill()
            child.wait()
            relay.join()


def _relay(task: Any, child: subprocess.Popen[bytes], log: IO[bytes], messages: Messages) -> None:
    assert child.stdin is not None and child.stdout is not None
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), child.stdin, child.stdout:
        pickle.dump(task, child.stdin)
        child.stdin.flush()
        while (message := pickle.load(child.stdout)) is not None:
            messages.put(message)
        messages.put(None)
        return
    status = child.wait()
    log.seek(0)
    last_line = log.read().decode(errors="replace").strip().splitlines()[-1:]
    killed = "it was killed, perhaps for lack of memory"
    messages.put(killed if status < 0 else "".join(last_line) or f"exit status {status}")


def die_with_parent() -> None:
    """Have Linux kill this process when its parent ends, even if a solver holds the GIL."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def serve() -> None:
    """As the child, read a task from standard input, and write reports to standard output."""
    die_with_parent()
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must stay out of the reports
    perform, task = pickle.load(sys.stdin.buffer)

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(0)

    def send(message: Any) -> None:
        pickle.dump(message, channel)
        channel.flush()

    threading.Thread(target=end_with_parent, daemon=True).start()
    perform(task, send, threading.Event())
    send(None)
