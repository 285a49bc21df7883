"""The module paths of earlier releases lead to their present homes."""

import importlib
import inspect
import pkgutil

import pytest

from pctli._compat import MOVED

MODULES = [old for old, home in MOVED.items() if ":" not in home]


@pytest.mark.parametrize("old", MODULES)
def test_an_old_path_reads_and_writes_the_names_of_its_home(old, monkeypatch):
    moved, home = (importlib.import_module(f"pctli.{path}") for path in (old, MOVED[old]))
    for name, value in list(vars(home).items()):
        if not name.startswith("__") and f"{old}.{name}" not in MOVED:
            assert getattr(moved, name) is value, name
    monkeypatch.setattr(home, "probe", "of the home", raising=False)
    assert moved.probe == "of the home"
    moved.probe = "of the old path"
    assert home.probe == "of the old path"


@pytest.mark.parametrize("old", sorted(MOVED.keys() - MODULES))
def test_a_name_that_left_its_module_is_still_found_there(old):
    module, _, name = f"pctli.{old}".rpartition(".")
    found = getattr(importlib.import_module(module), name)
    assert found is pkgutil.resolve_name(f"pctli.{MOVED[old]}")
    assert not inspect.ismodule(found)
