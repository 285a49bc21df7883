import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import pctli
from tests.book.tree import ROOT

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
PROJECT = PYPROJECT["project"]
NEEDED = PROJECT["dependencies"] + [
    line for extra in PROJECT["optional-dependencies"].values() for line in extra
]
PINS = (ROOT / "binder/requirements.txt").read_text(encoding="utf-8")


def test_the_pins_meet_every_requirement_and_hold_no_address():
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", PINS, re.MULTILINE))
    for need in map(Requirement, NEEDED + PYPROJECT["dependency-groups"]["dev"]):
        assert pins[canonicalize_name(need.name)] in need.specifier, "run `make pin`"
    assert "://" not in PINS


def test_everything_that_the_package_imports_is_declared():
    modules = set()
    for path in ROOT.glob("pctli/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module)
    outside = {name.split(".")[0] for name in modules} - {"pctli", *sys.stdlib_module_names}
    declared = {canonicalize_name(Requirement(line).name) for line in NEEDED}
    owners = packages_distributions()
    assert {name for name in outside if canonicalize_name(owners[name][0]) not in declared} == set()


def test_the_version_is_the_same_everywhere():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert pctli.__version__ == PROJECT["version"] == citation["version"]
