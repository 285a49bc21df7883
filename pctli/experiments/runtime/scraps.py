"""Values that a notebook records in its outputs, in the format of nteract's scrapbook.

That package would bring pyarrow with it, and this is all of its format that we need.
"""

import json
import math
import os
from pathlib import Path
from typing import Any

_PREFIX = "application/scrapbook.scrap."


def glue(name: str, value: Any) -> None:
    """Record a number, text, a list or a dict in the running notebook. None is left out."""
    from IPython.display import display

    value = value.item() if hasattr(value, "item") else value
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return
    encoder = "text" if isinstance(value, str) else "json"
    scrap = {"name": name, "data": value, "encoder": encoder, "version": 1}
    about = {"scrapbook": {"name": name, "data": True, "display": False}}
    display({f"{_PREFIX}{encoder}+json": scrap}, metadata=about, raw=True)


def scraps_in(notebook: str | os.PathLike[str] | bytes) -> dict[str, Any]:
    """Return the scraps of an executed notebook, given its path or its content.

    Only those of JSON and text are read. Of several with one name, the last counts.
    """
    content = notebook if isinstance(notebook, bytes) else Path(notebook).read_bytes()
    outputs = (one for cell in json.loads(content)["cells"] for one in cell.get("outputs", ()))
    return {
        str(scrap["name"]): scrap["data"]
        for output in outputs
        for kind, scrap in output.get("data", {}).items()
        if kind in (f"{_PREFIX}json+json", f"{_PREFIX}text+json")
    }
