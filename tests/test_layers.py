import ast
import itertools
import subprocess
import sys
from collections import Counter
from pathlib import Path

import networkx as nx

import pctli
from tests.book.tree import ROOT
from tests.release.surface import ENTRY

PACKAGE = Path(pctli.__file__).parent
LAYERS = [
    *("errors", "extras", "lazy", "wording", "files", "colours", "limits", "memory", "parameters"),
    *("attributes", "catalogue", "tags", "instance", "plan", "result", "service"),
    *("subgraphs", "geometry", "presolve"),
    *("kernels", "methods", "formats", "geo", "benchmarks", "experiments", "notebook"),
    *("plots", "exports", "reports", "curves", "__init__", "cli", "__main__"),
]
#: Allowed inside a function only: Result.plot and Result.save.
LATE = {("result", "plots"), ("result", "exports")}


def module_of(name):
    """Return the parts of the module that holds a dotted name, such as ("methods", "run")."""
    parts = name.split(".")[1:]
    while not (
        PACKAGE.joinpath(*parts).is_dir() or Path(f"{PACKAGE.joinpath(*parts)}.py").exists()
    ):
        parts.pop()
    return (*parts, "__init__") if PACKAGE.joinpath(*parts).is_dir() else tuple(parts)


def imports():
    """Yield each importing module, the imported one, and when: "first", "late" or "typing"."""
    for path in PACKAGE.rglob("*.py"):
        for statement in ast.parse(path.read_text(encoding="utf-8")).body:
            typing = (
                isinstance(statement, ast.If) and ast.unparse(statement.test) == "TYPE_CHECKING"
            )
            for node in ast.walk(statement):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    assert not getattr(node, "level", 0), "imports are absolute"
                    when = "typing" if typing else "first" if node is statement else "late"
                    prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    for name in (prefix + alias.name for alias in node.names):
                        if name.split(".")[0] == "pctli":
                            module = path.relative_to(PACKAGE).with_suffix("").parts
                            yield module, module_of(name), when


def test_a_part_imports_only_from_the_layers_above_it():
    wrong = [
        (source, target)
        for source, target, when in imports()
        if LAYERS.index(target[0]) > LAYERS.index(source[0])
        and (when == "first" or (source[0], target[0]) not in LATE)
    ]
    assert wrong == []


def test_no_modules_or_packages_of_one_folder_import_each_other_in_a_circle():
    graph = nx.DiGraph()
    for source, target, when in imports():
        if when != "typing" and source != target and (source[0], target[0]) not in LATE:
            depth = next(at for at in itertools.count(1) if source[:at] != target[:at])
            graph.add_edge("/".join(source[:depth]), "/".join(target[:depth]))
    assert graph.has_edge("methods/programs", "methods/dual")
    assert graph.has_edge("formats/street", "formats/tables")
    assert list(nx.simple_cycles(graph)) == []


def test_no_two_modules_give_one_name_to_different_classes():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py"))
    names = Counter(
        one.name for tree in trees for one in tree.body if isinstance(one, ast.ClassDef)
    )
    assert [name for name in names if names[name] > 1 and not name.startswith("_")] == []


def loaded_by(code):
    program = f"import sys, pctli; {code}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", program], text=True).split())


def test_the_import_loads_nothing_slow():
    assert not loaded_by("pass") & {"numpy", "numba", "scipy"}


def test_the_commands_help_loads_nothing_slow():
    assert not loaded_by("import pctli.cli") & {"numpy", "numba", "scipy"}


def test_importing_every_name_needs_no_extra():
    assert not loaded_by("from pctli import *") & {"distributed", "papermill", "geopandas"}


def test_every_name_of_the_api_page_is_reached_from_the_plain_import():
    assert "pctli.plots.plans" in loaded_by(
        "; ".join(ENTRY.findall((ROOT / "book/manual/api.md").read_text("utf-8")))
    )
    assert not hasattr(pctli, "plot")


def test_solving_loads_no_modelling_table_or_drawing_library():
    loaded = loaded_by("pctli.solve(pctli.generate('gap-a', size=40, p=3))")
    assert "numba" in loaded
    assert not loaded & {"cvxpy", "pandas", "matplotlib", "geopandas"}


def test_every_lazy_export_exists_and_is_declared_to_type_checkers():
    tree = ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8"))
    typed = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias) and node.asname}
    assert typed == set(pctli.__all__)
    assert all(getattr(pctli, name) for name in pctli.__all__)
