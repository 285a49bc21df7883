"""What every notebook needs: checked parameters, computed prose and the project's own files."""

import ast
import difflib
import re
import textwrap
import types
import typing
from pathlib import Path
from typing import Any

from pctli.errors import InputError

_PACKAGE = Path(__file__).parent
_INJECTED = "# Parameters\n"  # how papermill begins the cell that it adds


def check_parameters() -> None:
    """Refuse parameters that the notebook does not declare, and convert the others to their types.

    Call it after the ``parameters`` cell, which holds only lines like ``seed: int = 0``. Papermill
    by itself runs the defaults where a name is mistyped, and passes ``false`` or ``1e-3`` as text.
    Write ``Optional[int]``, since papermill overlooks a line whose annotation has a ``|``.

    Raises:
        InputError: naming the parameter and what it takes.
    """
    from IPython import get_ipython

    shell = get_ipython()
    if shell is None:
        raise RuntimeError("check_parameters works only in a notebook")
    values = shell.user_ns
    declared: dict[str, str] = {}
    given: list[str] = []
    for cell in values["In"]:
        if declarations := _declarations(cell):
            declared, given = declarations, []
        elif cell.startswith(_INJECTED):
            given = re.findall(r"^(\S+) = ", cell, re.MULTILINE)
    for name in given:
        if name not in declared:
            near = difflib.get_close_matches(name, declared, 1)
            hint = f"did you mean {near[0]!r}? It" if near else "it"
            raise InputError(
                f"this notebook has no parameter {name!r}; {hint} takes {', '.join(declared)}"
            )
    for name, annotation in declared.items():
        try:
            values[name] = converted(values[name], eval(annotation, values))
        except (ValueError, OverflowError):
            raise InputError(
                f"the parameter {name} must be of type {annotation}, not {values[name]!r}"
            ) from None


def converted(value: Any, kind: Any) -> Any:
    """Return ``value``, which may be text, as a bool, int, float, str, dict, list or their union.

    Raises:
        ValueError: where it is none of them.
    """
    origin, parts = typing.get_origin(kind) or kind, typing.get_args(kind)
    word = str(value).strip().lower()
    if origin in (typing.Union, types.UnionType):
        if types.NoneType in parts and word in ("none", "null", ""):
            return None
        for part in parts:
            try:
                return converted(value, part)
            except ValueError:
                continue
    elif origin is list and value is not None:
        items = value if isinstance(value, list | tuple) else _items(str(value))
        return [converted(item, parts[0]) for item in items] if parts else list(items)
    elif origin is bool and word in ("true", "false"):
        return word == "true"
    elif origin is int and float(word).is_integer():
        return int(word) if word.isdecimal() else int(float(word))
    elif origin is float and word != "nan":
        return float(word)
    elif origin is str and type(value) in (str, int, float):
        return str(value)
    elif origin is dict and isinstance(value, dict):
        return value
    raise ValueError(value)


def say(text: str) -> None:
    """Show Markdown as a paragraph of the chapter, so that its figures can be computed."""
    from IPython.display import Markdown, display

    if paragraph := textwrap.dedent(text).strip():
        display(Markdown(re.sub(r"(?<=\d) %", "\N{NO-BREAK SPACE}%", paragraph)))


def project_file(name: str) -> Path:
    """Find a path under ``notebooks`` or ``book/results``, named from the project's root.

    Papermill runs in the caller's folder and the book in the notebook's. Outside a checkout, the
    copies that the wheel carries serve.
    """
    for root in (Path.cwd(), Path.cwd().parent, _PACKAGE.parent):
        if (root / "pctli" / "notebook.py").is_file() and (root / "pyproject.toml").is_file():
            return root / name
    return _PACKAGE / "bundled" / name


def _declarations(cell: str) -> dict[str, str]:
    """Return each name's annotation where the cell holds only declarations and imports."""
    try:
        statements = ast.parse(cell).body
    except SyntaxError:
        return {}
    lines = [line for line in statements if isinstance(line, ast.AnnAssign)]
    if not all(isinstance(line, ast.AnnAssign | ast.ImportFrom) for line in statements):
        return {}
    return {ast.unparse(line.target): ast.unparse(line.annotation) for line in lines}


def _items(text: str) -> list[str]:
    """Split ``a,b``, or a tuple or an array that papermill turned into text."""
    bare = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text.strip())
    bracketed = bare[:1] + bare[-1:] in ("()", "[]")
    inside = bare[1:-1] if bracketed else bare
    items = inside.split() if bracketed and "," not in inside else inside.split(",")
    return [item.strip().strip("'\"") for item in items if item.strip()]
