import ast
import json
import re
import subprocess
import typing

import nbformat
import numpy as np
import papermill
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pctli
from pctli._util import project_file
from pctli._util.conversion import converted
from tests.book.tree import NOTEBOOKS, PAGES, ROOT, activated
from tests.truth import SEVEN_NODE_OPTIMA, seven_nodes

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]


def run_solve_notebook(folder, *arguments):
    command = ["papermill", ROOT / "notebooks/solve.ipynb", "report.ipynb", *arguments]
    return subprocess.run(command, cwd=folder, env=activated(), capture_output=True, text=True)


@each_notebook
def test_a_notebook_is_valid_and_holds_no_output(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert not any(cell.outputs or cell.execution_count for cell in code_cells(path))


@each_notebook
def test_a_notebook_begins_with_typed_parameters_that_it_checks_and_uses(path):
    first, second, *rest = code_cells(path)
    assert "parameters" in first.metadata.tags
    lines = [line for line in ast.parse(first.source).body if not isinstance(line, ast.ImportFrom)]
    assert lines
    assert all(isinstance(line, ast.AnnAssign) for line in lines)
    assert "check_parameters()" in second.source
    assert list(papermill.inspect_notebook(path)) == [line.target.id for line in lines]
    code = "\n".join(cell.source for cell in [second, *rest])
    for line in lines:
        default = ast.literal_eval(line.value)
        assert converted(default, eval(ast.unparse(line.annotation), vars(typing))) == default
        assert re.search(rf"\b{line.target.id}\b", code), f"{line.target.id} is never used"


@each_notebook
def test_a_notebook_has_only_markup_that_jupyterlab_and_colab_show(path):
    cells = nbformat.read(path, 4).cells
    for cell, following in zip(cells, [*cells[1:], None], strict=True):
        tags = set(cell.metadata.get("tags", ()))
        assert not re.search(r"(?<!`)\{[a-z:]+\}`|:::|```\{|\$\$ \(", cell.source)
        assert "hide-cell" not in tags  # its output would stand open
        if tags & {"hide-input", "remove-input"}:
            assert (cell.metadata.jupyter.source_hidden, cell.metadata.cellView) == (True, "form")
        if "solution" in tags:
            assert not re.search(r"\b(say|print)\(", cell.source)
        if "figure" in cell.metadata.get("mystnb", {}):
            assert following.metadata.tags == ["caption"]


def test_the_contents_list_every_page():
    files = [*NOTEBOOKS, *ROOT.glob("book/*.md"), *ROOT.glob("book/manual/*.md")]
    pages = {path.relative_to(ROOT).with_suffix("").as_posix() for path in files}
    assert pages - {"notebooks/batch", "notebooks/report"} == set(PAGES)


def test_papermill_solves_a_file_in_the_callers_folder(tmp_path):
    pctli.write(seven_nodes(5), tmp_path / "seven.json")
    given = "-p instance seven.json -p method exact -p p 1 -p seed 3 -p output plan.json"
    done = run_solve_notebook(tmp_path, *given.split(), "-y", "time_limit: 1e2")
    assert done.returncode == 0, done.stderr
    plan = json.loads((tmp_path / "plan.json").read_text())
    assert (plan["cost"], plan["seed"], plan["method"]) == (SEVEN_NODE_OPTIMA[5], 3, "exact")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("time_limt", "5", "no parameter 'time_limt'; did you mean 'time_limit'?"),
        ("instance", "lost.csv", "No such file or directory; relative paths start at /"),
        ("seed", "1.5", "the parameter seed must be of type int, not 1.5"),
    ],
)
def test_papermill_fails_on_a_mistyped_parameter(tmp_path, name, value, message):
    done = run_solve_notebook(tmp_path, "-p", "output", "plan.json", "-p", name, value)
    assert done.returncode != 0
    assert message in done.stderr
    assert not (tmp_path / "plan.json").exists()


@pytest.mark.parametrize(
    ("value", "kind", "expected"),
    [
        ("false", bool, False),
        ("1e-3", float, 0.001),
        (2, float, 2.0),
        ("1e3", int, 1000),
        ("null", int | None, None),
        ("20%", int | str, "20%"),
        ("20", int | str, 20),
        (332, str, "332"),
        ("brkga, search", list[str], ["brkga", "search"]),
        (0.5, list[float], [0.5]),
        ("('a', 'b')", list[str], ["a", "b"]),
    ],
)
def test_what_papermill_passes_is_converted(value, kind, expected):
    assert repr(converted(value, kind)) == repr(expected)


@pytest.mark.parametrize(
    ("value", "kind"),
    [("no", bool), (True, int), (2.5, int), ("nan", float), (None, str), ("1,x", list[int])],
)
def test_a_value_of_another_type_is_refused(value, kind):
    with pytest.raises(ValueError):
        converted(value, kind)


@given(st.lists(st.integers(0, 2**62), max_size=30))
def test_sequences_survive_papermills_turning_them_into_text(numbers):
    array = np.array(numbers, dtype=np.int64)
    for form in (numbers, tuple(numbers), array, tuple(array)):
        assert converted(str(form), list[int]) == numbers


@pytest.mark.parametrize("folder", [ROOT, ROOT / "notebooks", None])
def test_the_projects_files_are_found_from_any_folder(folder, tmp_path, monkeypatch):
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "notebooks/solve.ipynb").write_text("a reader's own")
    monkeypatch.chdir(folder or tmp_path)
    assert project_file("notebooks/solve.ipynb").samefile(ROOT / "notebooks/solve.ipynb")
