"""One notebook that papermill executes in the background, in a temporary folder."""

import contextlib
import json
import logging
import os
import re
import shutil
import tempfile
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from papermill.exceptions import PapermillExecutionError

from pctli.experiments.runtime.machine import kill_tree
from pctli.experiments.runtime.parameters import RUNTIME

# Workers are the unit of parallel work, so libraries must not start threads of their own.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_COMPILED = {"PCTLI_COMPILE": "1"}  # an experiment times machine code, and never the interpreter
#: Imports and figures make many objects and little garbage, so a report looks for it less often.
LAZY_COLLECTOR = "--InteractiveShellApp.code_to_run=__import__('gc').set_threshold(50_000)"
_LONGEST_TEMPORARY_FOLDER = 64  # bytes; a socket's whole path may have about 100

logging.getLogger("papermill").addHandler(logging.NullHandler())  # causes are recorded instead


class KernelLostError(RuntimeError):
    """A kernel ended in the middle of a run, which may succeed if it is tried again."""


class CellFailure(NamedTuple):
    """Why a notebook did not reach its end."""

    cause: str
    traceback: str


class Execution:
    """A notebook, its kernel and its files."""

    def __init__(self, *kernel_arguments: str) -> None:
        self._kernel_arguments = list(kernel_arguments)
        self.folder = Path(tempfile.mkdtemp(prefix="pctli-", dir=_short_temporary_folder()))
        self._input = self.folder / "input.ipynb"
        self._output = self.folder / "output.ipynb"
        self._managers: list[AsyncKernelManager] = []
        self._stopping = False
        self._ended = threading.Event()
        self._ended.set()
        self._error: Exception | None = None

    def unpack(self, contents: Mapping[str, bytes]) -> None:
        """Write a job's files into the folder."""
        for name, content in contents.items():
            if not ((path := self.folder / name).is_file() and path.read_bytes() == content):
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)

    def start(self, notebook: str, parameters: Mapping[str, Any], cwd: Path | None = None) -> None:
        """Begin to execute a notebook's JSON text."""
        self._input.write_text(notebook, encoding="utf-8")
        self._ended.clear()
        threading.Thread(target=self._execute, args=(dict(parameters), cwd), daemon=True).start()

    def running(self) -> bool:
        """Tell whether the notebook has yet to end."""
        return not self._ended.is_set()

    def wait(self, seconds: float | None = None) -> None:
        """Wait for the notebook to end."""
        self._ended.wait(seconds)

    def cell_error(self, was_killed: bool = False) -> CellFailure | None:
        """Return what ended a cell before its time, if anything.

        Raises:
            KernelLostError: where the notebook failed in any other way, unless it ``was_killed``.
        """
        if self._error is not None and not isinstance(self._error, PapermillExecutionError):
            if was_killed:
                return None
            raise KernelLostError(f"the notebook's kernel was lost ({self._error})")
        # Papermill raises nothing for sys.exit(), and gives no cause for a bad magic.
        for cell in json.loads(self.executed() or '{"cells": []}')["cells"]:
            if cell["metadata"].get("papermill", {}).get("exception"):
                return _error_in(cell["outputs"])
        return self._error and CellFailure(str(self._error), "")

    def executed(self) -> bytes:
        """Return the notebook as far as it has run; nothing while papermill is rewriting it."""
        with contextlib.suppress(OSError):
            if (content := self._output.read_bytes()).rstrip().endswith(b"\n}"):
                return content
        return b""

    def kill(self) -> float:
        """End the kernel now, with any process that it started, and return their CPU time."""
        self._stopping = True
        kernels = (getattr(manager.provisioner, "process", None) for manager in self._managers)
        return sum(kill_tree(kernel.pid) for kernel in kernels if kernel)

    def discard(self) -> None:
        """End the kernel and delete the folder."""
        if self.running():
            self.kill()
            self.wait(RUNTIME.kill_timeout)
        shutil.rmtree(self.folder, ignore_errors=True)

    def _execute(self, parameters: dict[str, Any], cwd: Path | None) -> None:
        try:
            papermill.execute_notebook(
                self._input,
                self._output,
                parameters,
                kernel_name="python3",
                language="python",
                progress_bar=False,
                start_timeout=RUNTIME.start_timeout,
                autosave_cell_every=RUNTIME.autosave_interval,
                extra_arguments=self._kernel_arguments,
                kernel_manager_class=self._manager_class(cwd),
            )
        except Exception as error:
            self._error = error
        finally:
            self._ended.set()

    def _manager_class(self, cwd: Path | None) -> type[AsyncKernelManager]:
        execution = self

        class Manager(AsyncKernelManager):
            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                # With no folders to search, "python3" is this Python, which is sure to have pctli.
                self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
                # Sockets in a private folder, since any user can listen in on a TCP port.
                if os.name == "posix":
                    self.transport, self.ip = "ipc", str(execution.folder / "kernel")
                self.connection_file = str(execution.folder / "kernel.json")
                execution._managers.append(self)
                options |= {"env": _ONE_THREAD | os.environ | _COMPILED, "cwd": cwd}
                options["env"].pop("MPLBACKEND", None)  # the kernel's own keeps the figures
                await super().start_kernel(**options)
                if execution._stopping:
                    execution.kill()

            async def shutdown_kernel(self, **_: Any) -> None:  # type: ignore[override]
                # Jupyter's own begins with an interrupt, which a kernel may print as an error.
                await self.request_shutdown()
                await self.finish_shutdown()

        return Manager


def _error_in(outputs: list[dict[str, Any]]) -> CellFailure:
    printed = "".join("".join(one["text"]) for one in outputs if one.get("name") == "stderr")
    cause, traceback = (printed.strip() or "a cell failed").splitlines()[-1], printed
    for error in (one for one in outputs if one["output_type"] == "error"):
        cause, traceback = f"{error['ename']}: {error['evalue']}", "\n".join(error["traceback"])
        if error["ename"] == "SystemExit":
            cause = f"SystemExit: sys.exit({error['evalue']}) ended the notebook early"
    return CellFailure(*(re.sub(r"\x1b\[[0-9;]*m", "", text) for text in (cause, traceback)))


def _short_temporary_folder() -> str:
    usual = tempfile.gettempdir()
    fits = os.name != "posix" or len(os.fsencode(usual)) <= _LONGEST_TEMPORARY_FOLDER
    return usual if fits else "/tmp"
