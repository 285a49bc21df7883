"""One run of an experiment, and the key under which its result is stored."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from pctli._util import encodable
from pctli.experiments.source import InstanceSource
from pctli.io.options import OPTIONS

#: A run's record: a plan file with the job's description and more measurements.
Outcome = dict[str, Any]
FAILED = "error"


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that decides a run's result."""

    source: InstanceSource | None
    method: str | None
    #: Arguments of ``pctli.read``, such as ``ratio`` and ``p``.
    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = 0
    time_limit: float | None = None
    iterations: int | None = None
    #: The method's parameters that differ from its defaults, or those of a user's notebook.
    parameters: Mapping[str, Any] = field(default_factory=dict)
    #: The JSON text of a user's own notebook.
    notebook: str | None = None
    #: That notebook's file name.
    notebook_name: str = ""
    #: The content of a user's own method, whose file is named after ``method``.
    method_code: bytes | None = None

    @cached_property
    def key(self) -> str:
        """A digest of the job. It holds no folder, so a sweep can move to another machine."""
        code: Any = self.notebook and code_cells(self.notebook)
        if self.method_code is not None:
            code = [*(code or ()), _digest(self.method_code)]
        options = {k: v for k, v in self.options.items() if v != OPTIONS[k].neutral}
        text = json.dumps([self.description() | {"options": options}, code], sort_keys=True)
        return _digest(text.encode())

    def description(self) -> dict[str, Any]:
        """Return the job as plain data."""
        source = self.source or InstanceSource("", "", "")
        return {
            "instance": source.stem,
            "class": source.family,
            "files": {role: path.name for role, path in source.paths.items()},
            "recipe": dict(source.recipe),
            "checksum": source.checksum,
            "options": dict(self.options),
            "method": self.method,
            "seed": self.seed,
            "time_limit": self.time_limit,
            "iteration_limit": self.iterations,
            "parameters": dict(self.parameters),
        }

    def request(self) -> Outcome:
        """Return the job as it is sent to a worker, which adds the results to make an outcome."""
        return {"run": self.key, **self.description(), "code": self.code}

    @cached_property
    def code(self) -> dict[str, str]:
        """A digest of each of the user's own files that the job runs, by name."""
        files = {}
        if self.notebook:
            files[self.notebook_name] = json.dumps(code_cells(self.notebook)).encode()
        if self.method_code is not None:
            files[f"{self.method}.py"] = self.method_code
        return {name: _digest(content) for name, content in files.items()}

    def contents(self) -> dict[str, bytes]:
        """Return the files that travel with the job, each under ``role/name``."""
        method = {} if self.method_code is None else {f"method/{self.method}.py": self.method_code}
        return (self.source.contents() if self.source else {}) | method


def code_cells(notebook: str) -> list[str]:
    """Return the code of a notebook's JSON text."""
    cells = json.loads(notebook)["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def method_of(request: Outcome, folder: str | Path) -> str:
    """Return a request's method: its name, or the path of its file in a worker's folder."""
    name = f"{request['method']}.py"
    is_own = name in request.get("code", ())
    return str(Path(folder, "method", name)) if is_own else request["method"]


def as_claims(outcome: Outcome) -> Outcome:
    """Move the status and bound of a user's own code to ``claimed_*``, as they are unverified."""
    claims = {"claimed_bound": outcome.get("bound")}
    if (status := outcome["status"]) in ("optimal", "infeasible"):
        claims["claimed_status"], status = status, "feasible" if status == "optimal" else "unknown"
    return outcome | claims | {"status": status, "bound": None, "gap": None}


def describe(request: Outcome) -> str:
    """Describe the job of a request or an outcome in one line."""
    shared = {name: request[name] for name in ("seed", "time_limit", "iteration_limit")}
    settings = request["options"] | shared | request["parameters"]
    words = [request["instance"] and f"{request['class']}/{request['instance']}", request["method"]]
    words += [f"{name}={value}" for name, value in settings.items() if value is not None]
    return encodable(" ".join(word for word in words if word))


def failure(request: Outcome, cause: str) -> Outcome:
    """Return the outcome of a run that failed."""
    return {**request, "status": FAILED, "error": encodable(" ".join(cause.split()))}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
