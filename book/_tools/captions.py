"""A Sphinx extension: a cell with the tag ``caption`` becomes the caption of the figure above it.

JupyterLab and Colab show no caption from a cell's metadata, so the notebooks keep it as prose.
So does the manual, in the paragraph below a picture.
"""

import json
import re

from sphinx.application import Sphinx

PREFIX = "**Figure.** "
PICTURE = re.compile(rf"^!\[(.*)\]\((.*)\)\n\n{re.escape(PREFIX)}(.*)", re.MULTILINE)


def attach_captions(app: Sphinx, page: str, source: list[str]) -> None:
    if not str(app.env.doc2path(page)).endswith(".ipynb"):
        source[0] = PICTURE.sub(r"```{figure} \2\n:alt: \1\n\n\3\n```", source[0])
        return
    notebook, cells = json.loads(source[0]), []
    for cell in notebook["cells"]:
        if "caption" in cell["metadata"].get("tags", ()):
            figure = cells[-1]["metadata"]["mystnb"]["figure"]
            figure["caption"] = "".join(cell["source"]).removeprefix(PREFIX)
        else:
            cells.append(cell)
    source[0] = json.dumps(notebook | {"cells": cells})


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", attach_captions)
    return {"parallel_read_safe": True}
