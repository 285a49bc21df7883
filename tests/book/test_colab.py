"""Each chapter as Colab opens it: alone in a folder, on Colab's packages, with its install cell."""

import runpy
import shutil
import subprocess
import venv

import pytest

from tests.book.tree import NOTEBOOKS, ROOT, activated

pytestmark = pytest.mark.colab
ADDRESS = runpy.run_path(ROOT / "book/_tools/address.py")
#: Those that need more come last, so that the others cannot lean on what these install.
CHAPTERS = sorted(
    (path for path in NOTEBOOKS if path.stem not in ADDRESS["RUN_BY_PCTLI"]),
    key=lambda path: len(ADDRESS["NEEDS"].get(path.stem, ())),
)
RUN = """
import sys, nbclient, nbformat
notebook = nbformat.read(sys.argv[1], 4)
notebook.cells.insert(0, nbformat.v4.new_code_cell("import sys; sys.modules['google.colab'] = sys"))
nbclient.execute(notebook, timeout=900)
"""


def installed(programs):
    return set(subprocess.check_output([programs / "pip", "freeze"], text=True).splitlines())


@pytest.fixture(scope="module")
def colab(tmp_path_factory):
    """The folder of its programs, and what it has before any chapter runs."""
    venv.create(folder := tmp_path_factory.mktemp("colab"), with_pip=True)
    pins = ROOT / "tests/book/colab.txt"
    subprocess.check_call([folder / "bin/pip", "install", "--quiet", "-r", pins])
    return folder / "bin", installed(folder / "bin")


@pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)
def test_a_chapter_runs_and_changes_no_package_that_colab_has(colab, path, tmp_path):
    programs, before = colab
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True).strip()
    shutil.copy(path, tmp_path)
    ADDRESS["add_install_cell"](tmp_path / path.name, f"file://localhost{ROOT}", commit)
    variables = activated(PATH=f"{programs}:/usr/bin:/bin", PYTHONPATH="", PCTLI_ROW_FILES="1")
    command = [programs / "python", "-c", RUN, path.name]
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    added = {line.split("=")[0].split()[0] for line in installed(programs) - before}
    assert before <= installed(programs)
    assert "pctli" in added and not added & {"jupyter-book", "jupyterlab"}
