"""Change a parameter or a function of the solver for one test, in every module that holds it."""

import dataclasses
import importlib
import pkgutil
import sys

import pctli.solver


def replace_everywhere(monkeypatch, old, new):
    """Put ``new`` in the place of ``old``, also where that was imported by name."""
    # A module that was first imported during the test would keep the replacement for ever.
    for module in pkgutil.walk_packages(pctli.solver.__path__, "pctli.solver."):
        importlib.import_module(module.name)
    places = [
        (module, name)
        for path, module in list(sys.modules.items())
        if path.startswith("pctli.")
        for name, value in vars(module).items()
        if value is old
    ]
    assert places, f"no module holds {old}"
    for module, name in places:
        monkeypatch.setattr(module, name, new)


def tune(monkeypatch, parameters, **fields):
    """Change fields of a named tuple, once in a test, or of a frozen dataclass.

    Only what Python reads at run time changes: compiled code and default arguments keep theirs.
    """
    if dataclasses.is_dataclass(parameters):
        assert fields.keys() <= vars(parameters).keys()
        for name, value in fields.items():
            monkeypatch.setitem(vars(parameters), name, value)
    else:
        replace_everywhere(monkeypatch, parameters, parameters._replace(**fields))
