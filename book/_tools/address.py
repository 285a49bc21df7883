"""Give a checkout its public address: ``python book/_tools/address.py URL BRANCH``.

It fills in ``_config.yml``, and starts each chapter with a cell that installs the project on
Colab, which fetches the one notebook and nothing else. The publishing workflow runs it.
"""

import json
import re
import sys
from pathlib import Path

CELL_ID = "colab"
RUN_BY_PCTLI = ("batch", "report")  # so it is installed already
#: What a chapter imports beyond the plain install and Colab's own packages. The extra ``book``
#: would upgrade the packages of Colab's kernel, which then breaks.
NEEDS = {
    "own-experiment": ["dask", "distributed", "filelock", "papermill"],
    "studies": ["dask", "distributed", "filelock", "papermill"],
    "scale": ["geopandas"],
    "town": ["geopandas"],
}
INSTALL = """\
# On Colab, install what this chapter needs, and leave the kernel's own packages as they are.
import subprocess
import sys
from importlib.metadata import version
from importlib.util import find_spec

needs = {needs}
if "google.colab" in sys.modules and not all(map(find_spec, ["pctli", *needs])):
    project = {project}
    kernel = ("ipykernel", "ipython", "jupyter_client", "pyzmq", "tornado", "traitlets")
    pins = [f"{{name}}=={{version(name)}}" for name in kernel]
    pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    subprocess.run([*pip, project, *needs, *pins], check=True)"""


def fill_config(config: Path, url: str, branch: str) -> None:
    block = f"repository:\n  url: {json.dumps(url)}\n  branch: {json.dumps(branch)}\n"
    text = config.read_text(encoding="utf-8")
    text, found = re.subn(r"^repository:\n(  .*\n)+", lambda _: block, text, flags=re.MULTILINE)
    if found != 1:
        sys.exit(f"{config}: has no 'repository' section")
    config.write_text(text, encoding="utf-8")


def add_install_cell(path: Path, url: str, branch: str) -> None:
    notebook = json.loads(path.read_text(encoding="utf-8"))
    project = f"pctli @ git+{url}@{branch}"
    source = INSTALL.format(project=json.dumps(project), needs=json.dumps(NEEDS.get(path.stem, [])))
    install = {
        "cell_type": "code",
        "execution_count": None,
        "id": CELL_ID,
        "metadata": {
            "tags": ["remove-cell"],
            "cellView": "form",
            "jupyter": {"source_hidden": True},
        },
        "outputs": [],
        "source": source.splitlines(keepends=True),
    }
    title, *rest = (cell for cell in notebook["cells"] if cell.get("id") != CELL_ID)
    notebook["cells"] = [title, install, *rest]
    path.write_text(json.dumps(notebook, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    fill_config(Path("_config.yml"), *sys.argv[1:])
    for chapter in [Path("index.ipynb"), *Path("notebooks").glob("*.ipynb")]:
        if chapter.stem not in RUN_BY_PCTLI:
            add_install_cell(chapter, *sys.argv[1:])
