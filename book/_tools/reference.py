"""A Sphinx extension: keep the API reference as the source wrote it."""

import re
from typing import Any

from sphinx.application import Sphinx

from pctli.io.options import OPTIONS

_ARRAY_LIKE = re.compile(r"[~\w.]*Buffer \|.*?_NestedSequence\[[a-z |]+\]")
_STAND_IN = "\N{MODIFIER LETTER COLON}"


def name_array_like(*event: Any) -> tuple[str | None, str | None]:
    """autodoc spells numpy's ArrayLike out over four lines."""
    *_, signature, returned = event
    return signature and _ARRAY_LIKE.sub("ArrayLike", signature), returned


def describe_reading_option(_: Sphinx, kind: str, name: str, *event: Any) -> None:
    """A reading option has one text, for the commands' help and for the reference."""
    owner, option = name.rpartition(".")[::2]
    if kind == "attribute" and owner.endswith(".ReadOptions"):
        event[-1][:] = [OPTIONS[option].about, ""]


def hide_colons(_: Sphinx, kind: str, *event: Any) -> None:
    """napoleon takes whatever precedes a colon in an attribute's text for its type."""
    lines = event[-1]
    if kind in ("attribute", "property") and lines:
        lines[0] = lines[0].replace(": ", f"{_STAND_IN} ")


def restore_colons(*event: Any) -> None:
    lines = event[-1]
    lines[:] = [line.replace(_STAND_IN, ":") for line in lines]


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("autodoc-process-signature", name_array_like)
    app.connect("autodoc-process-docstring", describe_reading_option, priority=300)
    app.connect("autodoc-process-docstring", hide_colons, priority=400)
    app.connect("autodoc-process-docstring", restore_colons, priority=600)
    return {"parallel_read_safe": True}
