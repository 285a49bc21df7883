"""What a run records of its machine: a description of it, and the CPU time used.

Unlike wall time, CPU time changes little when the machine has other work.
"""

import contextlib
import functools
import hashlib
import json
import os
import platform
import re
import time
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil
from numba.core import event

from pctli.core.compiling import CompilerClock

_PACKAGES = ("pctli", "numpy", "scipy", "numba", "highspy", "pyscipopt", "cvxpy", "papermill")


@functools.cache
def environment() -> dict[str, Any]:
    """Describe this machine, with a short ``id`` of the description."""
    facts = {
        "processor": _processor(),
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "packages": {name: _version(name) for name in _PACKAGES},
    }
    return {"id": hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:8], **facts}


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.is_file() else None
    return found[1] if found else platform.processor() or platform.machine()


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


#: The CPU time that no method is charged for.
_overhead = CompilerClock(time.thread_time)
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
