"""A run's machine: a description of it, its cores, its processes and the CPU time that they use.

Unlike wall time, CPU time changes little when the machine has other work.
"""

import contextlib
import functools
import hashlib
import json
import math
import os
import platform
import re
import time
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from pctli.core.compiling import start_up_clock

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
_overhead = start_up_clock(time.thread_time)


def cpu_seconds() -> float:
    """Read the CPU clock of this process and its children, without compilation."""
    _overhead.on_start(None)  # the search for children takes milliseconds
    children = _cpu_below(psutil.Process())
    _overhead.on_end(None)
    return own_cpu_seconds() + children


def own_cpu_seconds() -> float:
    """Read the same clock without the children, which is quick."""
    return time.process_time() - _overhead.total


def _cpu_below(process: psutil.Process) -> float:
    seconds = sum(process.cpu_times()[2:4])
    for child in process.children(recursive=True):
        with contextlib.suppress(psutil.Error):  # it may have ended since
            seconds += sum(child.cpu_times()[:4])
    return seconds


def kill_tree(pid: int) -> float:
    """Kill a process and all below it, unless they have ended, and return their CPU time."""
    seconds = 0.0
    with contextlib.suppress(psutil.Error):
        top = psutil.Process(pid)
        seconds = sum(top.cpu_times()[:2]) + _cpu_below(top)
        for process in [*top.children(recursive=True), top]:
            with contextlib.suppress(psutil.Error):
                process.kill()
    return seconds


def cpu_quota(root: Path = Path("/")) -> float:
    """Return the fewest cores that this process's cgroup or any above it allows; maybe infinity."""
    quotas = [math.inf]
    listing = root / "proc/self/cgroup"
    for line in listing.read_text().splitlines() if listing.is_file() else ():
        _, controllers, name = line.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        mount, group = root / "sys/fs/cgroup" / controllers, Path(name.lstrip("/"))
        for folder in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # no such file, or the word max
                text = " ".join((mount / folder / file).read_text() for file in files)
                quota, period = map(int, text.split())
                quotas += [quota / period] * (quota > 0)
    return min(quotas)
