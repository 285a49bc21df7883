"""The software and hardware behind a run. It names no user, host or folder."""

import functools
import hashlib
import json
import os
import platform
import re
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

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
