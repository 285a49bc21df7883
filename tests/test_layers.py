import ast
import subprocess
import sys
from pathlib import Path

import pctli

PACKAGE = Path(pctli.__file__).parent
LAYERS = [
    *("errors", "wording", "files", "colours", "limits", "notebook"),
    *("instance", "plan", "result", "service", "shrink"),
    *("kernels", "methods", "formats", "geo", "benchmarks", "experiments"),
    *("plots", "exports", "curves", "__init__", "cli", "__main__"),
]
#: Allowed inside a function only: Result.plot, Result.save, and reading a street file.
LATE = {("result", "plots"), ("result", "exports"), ("formats", "geo")}


def imported_parts(node):
    if isinstance(node, ast.Import):
        names = [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        assert node.level == 0, "imports are absolute"
        names = [f"{node.module}.{alias.name}" for alias in node.names]
    else:
        return []
    paths = [[*name.split("."), ""] for name in names]
    return [part if part in LAYERS else "__init__" for top, part, *_ in paths if top == "pctli"]


def test_a_part_imports_only_from_the_layers_above_it():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        layer = Path(path.relative_to(PACKAGE).parts[0]).stem
        tree = ast.parse(path.read_text(encoding="utf-8"))
        wrong += [
            f"{path.relative_to(PACKAGE)}:{node.lineno} imports {part}"
            for node in ast.walk(tree)
            for part in imported_parts(node)
            if LAYERS.index(part) > LAYERS.index(layer)
            and (node in tree.body or (layer, part) not in LATE)
        ]
    assert wrong == []


def loaded_by(code):
    program = f"import sys, pctli; {code}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", program], text=True).split())


def test_the_import_loads_nothing_slow():
    assert not loaded_by("pass") & {"numpy", "numba", "scipy"}


def test_solving_loads_no_modelling_table_or_drawing_library():
    loaded = loaded_by("pctli.solve(pctli.generate('gap-a', size=40, p=3))")
    assert "numba" in loaded
    assert not loaded & {"cvxpy", "pandas", "matplotlib", "geopandas"}


def test_every_lazy_export_exists_and_is_declared_to_type_checkers():
    tree = ast.parse((PACKAGE / "__init__.py").read_text(encoding="utf-8"))
    typed = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias) and node.asname}
    assert typed == set(pctli.__all__)
    assert all(getattr(pctli, name) for name in pctli.__all__)
