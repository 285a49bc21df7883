"""The module paths that earlier releases offered, each forwarded to its present home."""

import importlib
import pkgutil
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: Paths within ``pctli``. A home with a colon is that of a single name, which left its module.
MOVED = {
    "catalogue": "problem.catalogue",
    "instance": "problem.instance",
    "plan": "problem.plan",
    "result": "problem.result",
    "tags": "problem.tags",
    "limits": "core.limits",
    "colours": "plots.theme",
    "errors": "_util.errors",
    "wording": "_util.wording",
    "kernels": "core",
    "kernels.forests": "core.forests",
    "kernels.network": "core.network",
    "kernels.prim": "core.prim",
    "methods": "solver",
    "methods.auto": "solver.auto",
    "methods.brkga": "paper.brkga",
    "methods.brkga_guided": "solver.future_work.brkga_guided",
    "methods.columns": "core.network",
    "methods.dual": "solver.bounds.relaxation",
    "methods.exact": "solver.exact",
    "methods.exact.certificate": "solver.proof.certificate",
    "methods.ilp": "solver.mip.ilp",
    "methods.lagrangian": "paper.lagrangian",
    "methods.mod_prim": "paper.mod_prim",
    "methods.programs": "solver.mip",
    "methods.programs.columns": "core.network",
    "methods.programs.model": "paper.model",
    "methods.programs.model.Model": "solver.mip.side_constraints:ExtendedModel",
    "methods.programs.model.build_model": "solver.mip.side_constraints:extended_model",
    "methods.programs.statement": "paper.model",
    "methods.registry": "solver.registry",
    "methods.relax_and_fix": "solver.mip.relax_and_fix",
    "methods.relax_and_solve": "solver.future_work.relax_and_solve",
    "methods.run": "core.run",
    "methods.search": "solver.search",
    "methods.search.coarse": "solver.search.construction",
    "methods.search.coarse.likeness": "solver.search.construction:coarsen",
    "methods.solving": "solver.solve",
    "methods.solving.begin": "core.run:begin",
    "presolve": "solver.presolve",
    "presolve.reduction": "solver.presolve.reduction",
    "presolve.shrinking": "solver.presolve.pipeline",
    "formats": "io",
    "formats.draft": "io.draft",
    "formats.options": "io.options",
    "formats.registry": "io.registry",
    "formats.registry.read": "io.constructors:read",
    "formats.source": "io.source",
    "formats.tokens": "io.benchmarks.tokens",
    "formats.ufllib": "io.benchmarks.ufllib",
    "exports": "io.exports",
    "geo": "io.constructors",
    "geo.town": "io.streets.town",
    "benchmarks": "experiments.instances",
    "benchmarks.download": "experiments.instances.download",
    "benchmarks.paper": "experiments.instances.paper",
    "benchmarks.protocol": "experiments.instances.protocol",
    "curves": "experiments.curves",
    "experiments.claims": "experiments.replication.claims",
    "experiments.cpu": "experiments.runtime.machine",
    "experiments.environment": "experiments.runtime.machine",
    "experiments.findings": "experiments.replication.findings",
    "experiments.gaps": "experiments.analysis.gaps",
    "experiments.mailbox": "experiments.runtime.mailbox",
    "experiments.profiles": "experiments.replication.profiles",
    "experiments.solving": "experiments.runtime.request",
    "experiments.statistics": "experiments.analysis.statistics",
    "experiments.verdicts": "experiments.replication.verdicts",
    "reports": "experiments.reports",
    "reports.comparison": "experiments.reports.comparison",
    "reports.figures": "experiments.reports.figures",
    "reports.page": "experiments.reports.page",
}
_HOMES = {f"pctli.{old}": f"pctli.{new}" for old, new in MOVED.items()}


class _MovedModule(ModuleType):
    """Stands at a released path, and reads and writes the names of its home."""

    def __getattr__(self, name: str) -> Any:
        if home := _HOMES.get(path := f"{self.__name__}.{name}"):
            return pkgutil.resolve_name(home) if ":" in home else importlib.import_module(path)
        module = importlib.import_module(_HOMES[self.__name__])
        if name == "__all__":
            return getattr(module, name, [one for one in dir(module) if one[0] != "_"])
        return getattr(module, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("__") or isinstance(value, _MovedModule):  # set by the import system
            super().__setattr__(name, value)
        else:
            setattr(importlib.import_module(_HOMES[self.__name__]), name, value)


class _Forwarder:
    """The import system's finder and loader of those modules."""

    def find_spec(self: Any, name: str, *_: Any) -> ModuleSpec | None:
        is_module = ":" not in _HOMES.get(name, ":")
        return ModuleSpec(name, self, is_package=True) if is_module else None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _MovedModule(spec.name)

    def exec_module(self, _: ModuleType) -> None:
        """Run nothing: the home is imported when a name is first used."""


def forward_moved_modules() -> None:
    """Make them importable, ahead of any folder of cached bytecode that an upgrade left behind."""
    sys.meta_path.insert(0, _Forwarder())
