"""The module paths of earlier releases lead to their present homes, and the book uses the homes."""

import importlib
import inspect
import json
import pkgutil
import re

import pytest

from pctli._compat import MOVED
from tests.book.tree import ROOT
from tests.release import surface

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


def paths_in(text):
    """Yield the paths within pctli that a text names, in prose, as files or in imports."""
    for path in re.findall(r"\bpctli[./](\w+(?:[./]\w+)*)", text):
        yield path.replace("/", ".")
    for package, names in re.findall(r"from pctli\b\.?([\w.]*) import (\([^)]*|.*)", text):
        for name in re.findall(r"(?:^\(?|,)\s*(\w+)", names):
            yield f"{package}.{name}".lstrip(".")


def outdated(text):
    stems = tuple(f"{old}." for old in (*MOVED, "_util"))
    return {path for path in paths_in(text) if f"{path}.".startswith(stems)}


def test_the_book_uses_no_old_or_private_path():
    assert outdated("from pctli import solve, methods\n`pctli._util.errors`, pctli.geometry") == {
        "methods",
        "_util.errors",
    }
    pages = [ROOT / "README.md", *ROOT.glob("book/**/*.md"), *ROOT.glob("book/**/*.py")]
    texts = {page: page.read_text(encoding="utf-8") for page in pages}
    for notebook in surface.notebooks(ROOT):
        cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
        texts[notebook] = "\n".join("".join(cell["source"]) for cell in cells)
    found = {str(path.relative_to(ROOT)): outdated(text) for path, text in texts.items()}
    assert {path: names for path, names in found.items() if names} == {}
