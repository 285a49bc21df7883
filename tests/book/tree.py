"""Where the project's pages and notebooks are."""

import os
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
NOTEBOOKS = [ROOT / "index.ipynb", *sorted(ROOT.glob("notebooks/*.ipynb"))]

_toc = yaml.safe_load((ROOT / "_toc.yml").read_text(encoding="utf-8"))
#: Each page's path from the root, without its extension.
PAGES = [_toc["root"]] + [page["file"] for part in _toc["parts"] for page in part["chapters"]]


def activated(**variables):
    """The environment of a shell in which this Python's programs come first."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    inherited = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    return inherited | {"PATH": path} | variables
