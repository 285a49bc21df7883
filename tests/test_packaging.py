import ast
import re
import runpy
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import pctli
from tests.book.tree import NOTEBOOKS, ROOT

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


def test_every_requirement_has_a_lowest_version():
    assert [line for line in NEEDED if ">=" not in line] == []


def test_nothing_tells_users_to_install_a_package_of_our_name_from_an_index():
    paths = [
        ROOT / "README.md",
        *ROOT.glob("book/**/*.md"),
        *ROOT.glob("pctli/**/*.py"),
        *NOTEBOOKS,
    ]
    wrong = re.compile(r"install\W+pctli(?!\S* @)")
    assert wrong.search("pip install 'pctli[geo]'")
    assert [path for path in paths if wrong.search(path.read_text(encoding="utf-8"))] == []


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        (((3, 11), "Linux", "x86_64", "2.36"), None),
        (((3, 14), "Darwin", "arm64", "26.1"), None),
        (((3, 10), "Linux", "x86_64", "2.36"), "PYTHON=python3.11"),
        (((3, 15), "Linux", "aarch64", "2.36"), "PYTHON=python3.11"),
        (((3, 12), "Darwin", "x86_64", "15.0"), "Apple silicon"),
        (((3, 12), "Linux", "x86_64", ""), "glibc"),
        (((3, 12), "Windows", "AMD64", ""), "WSL"),
    ],
)
def test_make_refuses_a_system_without_wheels_and_says_how_to_go_on(system, cause):
    objection = runpy.run_path(ROOT / "binder/supported.py")["objection"](*system)
    assert cause in objection if cause else objection is None
