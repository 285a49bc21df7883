"""One run of an experiment, and the key under which its result is stored."""

import hashlib
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from pctli._util import encodable
from pctli.experiments.source import InstanceSource
from pctli.io.options import OPTIONS
from pctli.solver import registry

#: A run's record: a plan file with the job's description and more measurements.
Outcome = dict[str, Any]
FAILED = "error"
#: The field and the column that tell how the input was read; see ``identity``.
DIGEST = "network_digest"
#: With a digest after it, the folder of a user's code on a worker. Each version has its own, so
#: that it can stay there with whatever numba caches beside it.
OWN_CODE = "code-"
#: The folder of a notebook's modules among the files that travel.
HELPERS = "helpers/"
#: The fields and columns of what a run said or found, and is not credited with.
UNVERIFIED = ("claimed_status", "claimed_cost", "claimed_bound", "late_cost")
SECONDS_DIGITS = 4


@dataclass(frozen=True, eq=False)
class Job:
    """Everything that decides a run's result."""

    source: InstanceSource | None
    method: str | None
    #: Arguments of ``pctli.read``, such as ``ratio`` and ``p``.
    options: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = 0
    #: A number, or the text ``inf``, which JSON has no number for.
    time_limit: float | str | None = None
    iterations: int | str | None = None
    #: Other stopping rules and the method's parameters that differ from its defaults, or the
    #: parameters of a user's notebook.
    parameters: Mapping[str, Any] = field(default_factory=dict)
    #: The JSON text of a user's own notebook.
    notebook: str | None = None
    #: That notebook's file name.
    notebook_name: str = ""
    #: The content of a user's own method, whose file is named after ``method``.
    method_code: bytes | None = None
    #: The user's other files, by path: the method's helpers, or a plug-in and its helpers.
    modules: Mapping[str, bytes] = field(default_factory=dict)
    #: The defaults of a user's method, so that the row of a run that fails has them too.
    defaults: Mapping[str, Any] = field(default_factory=dict)
    #: The network's digest, only where a run on another reading of its files has the plain key.
    network: str = ""
    #: The modules that a user's notebook imports, by path.
    notebook_modules: Mapping[str, bytes] = field(default_factory=dict)

    @cached_property
    def key(self) -> str:
        """A digest of the job. It holds no folder, so a sweep can move to another machine."""
        code: Any = self.notebook and code_cells(self.notebook)
        if self.notebook_modules:
            code = [*code, self.code[self.notebook_name]]
        if self._own_file:
            code = [*(code or ()), self.code[self._own_file]]
        options = given_options(self.options)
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
            **({DIGEST: self.network} if self.network else {}),
        }

    def request(self) -> Outcome:
        """Return the job as it is sent to a worker, which adds the results to make an outcome."""
        known = self.method in registry.METHODS and not self.notebook
        defaults = registry.parameters_of(str(self.method)) if known else self.defaults
        plain = {k: v for k, v in defaults.items() if isinstance(v, int | float | str)}
        return {"run": self.key, **self.description(), "code": self.code, "defaults": plain}

    @cached_property
    def code(self) -> dict[str, str]:
        """A digest of each of the user's own files that the job runs, with its helpers, by name."""
        files = {}
        if self.notebook:
            cells = json.dumps(code_cells(self.notebook)).encode()
            files[self.notebook_name] = cells + _listing(self.notebook_modules)
        if self._own_file:
            files[self._own_file] = (self.method_code or b"") + _listing(self.modules)
        return {name: _digest(content) for name, content in files.items()}

    def contents(self) -> dict[str, bytes]:
        """Return the files that travel with the job, each under ``role/name``."""
        own = {} if self.method_code is None else {f"{self.method}.py": self.method_code}
        role = f"{OWN_CODE}{self.code.get(self._own_file)}"
        own = {f"{role}/{name}": code for name, code in {**self.modules, **own}.items()}
        own |= {HELPERS + name: code for name, code in self.notebook_modules.items()}
        return (self.source.contents() if self.source else {}) | own

    @property
    def _own_file(self) -> str:
        if self.method_code is not None:
            return f"{self.method}.py"
        plug_in = self.modules and registry.plug_in_of(str(self.method), self.parameters)
        return self.parameters[plug_in] if plug_in else ""


def given_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the reading options without those that mean the same as none."""
    return {name: value for name, value in options.items() if value != OPTIONS[name].neutral}


def code_cells(notebook: str) -> list[str]:
    """Return the code of a notebook's JSON text."""
    cells = json.loads(notebook)["cells"]
    return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]


def method_of(request: Outcome, folder: str | Path) -> str:
    """Return a request's method: its name, or the path of its file in a worker's folder."""
    return own_path(request, folder, f"{request['method']}.py") or request["method"]


def own_path(request: Outcome, folder: str | Path, name: str) -> str | None:
    """Return where a worker has the user's Python file of that name, if the request runs one."""
    digest = request.get("code", {}).get(name)
    return digest and str(Path(folder, OWN_CODE + digest, name))


def history_of(history: Iterable[Sequence[Any]]) -> list[list[Any]]:
    """Return a run's improvements as seconds, cost and bound."""
    rows: list[list[Any]] = []
    for seconds, _, cost, bound in history:
        if [cost, bound] != (rows[-1][1:] if rows else [None, None]):
            rows.append([round(seconds, SECONDS_DIGITS), cost, bound])
    return rows


def numbers_in(details: Mapping[Any, Any]) -> dict[str, float]:
    """Return the finite numbers among a run's details, as plain ones."""
    return {
        str(name): int(value) if isinstance(value, Integral) else float(value)
        for name, value in dict(details).items()
        if isinstance(value, Real) and math.isfinite(value)
    }


def describe(request: Outcome) -> str:
    """Describe the job of a request or an outcome in one line."""
    shared = {name: request[name] for name in ("seed", "time_limit", "iteration_limit")}
    settings = request["options"] | shared | request["parameters"]
    words = [request["instance"] and f"{request['class']}/{request['instance']}", request["method"]]
    words += [f"{name}={value}" for name, value in settings.items() if value is not None]
    return encodable(" ".join(word for word in words if word))


def failure(request: Outcome, cause: str, traceback: str = "") -> Outcome:
    """Return the outcome of a run that failed."""
    outcome = {**request, "status": FAILED, "error": encodable(" ".join(cause.split()))}
    return outcome | ({"traceback": encodable(traceback)} if traceback else {})


def _listing(modules: Mapping[str, bytes]) -> bytes:
    return os.fsencode("".join(f"\0{name} {_digest(modules[name])}" for name in sorted(modules)))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
