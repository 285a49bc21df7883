"""A Sphinx extension: write the students' edition, which is the book without its solutions."""

import json
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

SOLUTION = re.compile(r"\s*<details>\s*<summary>Solution</summary>.*?</details>", re.DOTALL)
ON_THE_SITE = re.compile(r"\[([^][]+)\]\(_build/html/[\w.]+\)")  # a link that a copy cannot follow


def without_solutions(text: str) -> str:
    notebook = json.loads(text)
    cells = [c for c in notebook["cells"] if "solution" not in c["metadata"].get("tags", ())]
    for cell in (cell for cell in cells if cell["cell_type"] == "markdown"):
        cell["source"] = SOLUTION.sub("", "".join(cell["source"])).splitlines(keepends=True)
    return json.dumps(notebook | {"cells": cells}, indent=1, ensure_ascii=False) + "\n"


def write_edition(source: Path, target: Path) -> Path:
    """Copy the notebooks and the pages that they link to, and return the copy's zip file."""
    pages = "book/**/*.md", "book/manual/*.svg", "book/references.bib"
    for pattern in ("index.ipynb", "notebooks/*.ipynb", *pages):
        for path in source.glob(pattern):
            (copy := target / path.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
            text = ON_THE_SITE.sub(r"\1 on the book's site", path.read_text(encoding="utf-8"))
            copy.write_text(without_solutions(text) if path.suffix == ".ipynb" else text, "utf-8")
    return Path(shutil.make_archive(str(target), "zip", target.parent, target.name))


def add_edition(app: Sphinx) -> None:
    write_edition(Path(app.srcdir), Path(app.outdir).parent / "students")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", add_edition)
    return {"parallel_read_safe": True}
