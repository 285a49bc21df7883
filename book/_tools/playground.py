"""A Sphinx extension: put the playground, from the folder of that name, into its page.

Under file:// a browser loads no module, worker or WebAssembly from another file. So the modules
become data addresses in an import map, and the worker a string in a plain script.
"""

import base64
import json
import re
from pathlib import Path
from typing import Any

from jinja2 import Template
from sphinx.application import Sphinx

PAGE, SOLVER = "book/playground", "_static/highs.js"
PLACEHOLDER = re.compile(r'<p id="playground">.*?</p>', re.DOTALL)


def data_address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def write_solver(source: Path, target: Path) -> bool:
    """Write the worker's script, and tell whether npm has brought what it needs."""
    package = source / "node_modules/highs"
    if not (wasm := package / "build/highs.wasm").is_file():
        return False
    parts = package / "build/highs.js", source / "worker.js"
    worker = f'const WASM = "{data_address("application/wasm", wasm.read_bytes())}";\n'
    worker += "\n".join(part.read_text("utf-8") for part in parts)
    licence = (package / "LICENSE").read_text("utf-8")
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(f"/* {licence} */\nglobalThis.HIGHS_WORKER = {json.dumps(worker)};", "utf-8")
    return True


def playground(source: Path, solver: str) -> str:
    """Return its HTML. ``solver`` is the address of the worker's script, or empty."""
    imports = {
        f"playground/{path.name}": data_address(
            "text/javascript", path.read_bytes().replace(b'from "./', b'from "playground/')
        )
        for path in sorted(source.glob("*.js"))
        if path.stem != "worker"
    }
    style, page = ((source / name).read_text("utf-8") for name in ("page.css", "page.html"))
    return Template(page).render(solver=solver, style=style, imports={"imports": imports})


def fill_page(app: Sphinx, page: str, _: str, context: dict[str, Any], *__: Any) -> None:
    if page == PAGE:
        source = Path(app.srcdir, "playground")
        has_solver = write_solver(source, Path(app.outdir, SOLVER))
        before, after = PLACEHOLDER.split(context["body"])
        context["body"] = before + playground(source, f"../{SOLVER}" * has_solver) + after


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", fill_page)
    return {"parallel_read_safe": True}
