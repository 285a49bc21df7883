"""One run of an experiment, and the key by which it is known to be finished."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pctli.experiments.source import Source

#: A run's record: a plan file with the job's description and more measurements.
Outcome = dict[str, Any]
FAILED = "error"
#: Reading options that mean the same as none.
_UNSAID = {"reading": "primary", "cost_seed": 0, "exactly": False}


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that decides a run's result."""

    source: Source | None
    method: str | None
    #: Arguments of ``pctli.read``, such as ``ratio`` and ``p``.
    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = 0
    time_limit: float | None = None
    iterations: int | None = None
    #: The method's parameters that differ from its defaults, or those of a reader's notebook.
    parameters: Mapping[str, Any] = field(default_factory=dict)
    #: The JSON text of a reader's own notebook.
    notebook: str | None = None

    @cached_property
    def key(self) -> str:
        """A digest of the job. It holds no folder, so a sweep can move to another machine."""
        cells = self.notebook and json.loads(self.notebook)["cells"]
        code = cells and ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
        options = {k: v for k, v in self.options.items() if v != _UNSAID.get(k)}
        text = json.dumps([self.description() | {"options": options}, code], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    def description(self) -> dict[str, Any]:
        """Return the job as plain data."""
        source = self.source or Source("", "", "")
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
        """Return the start of the job's outcome, for a worker to complete."""
        return {"run": self.key, **self.description()}


def describe(request: Outcome) -> str:
    """Return a request or an outcome's job in one line."""
    limits = {name: request[name] for name in ("seed", "time_limit", "iteration_limit")}
    settings = request["options"] | limits | request["parameters"]
    words = [request["instance"] and f"{request['class']}/{request['instance']}", request["method"]]
    words += [f"{name}={value}" for name, value in settings.items() if value is not None]
    return " ".join(word for word in words if word)


def failure(request: Outcome, cause: str) -> Outcome:
    """Return the outcome of a run that failed."""
    return {**request, "status": FAILED, "error": " ".join(cause.split())}
