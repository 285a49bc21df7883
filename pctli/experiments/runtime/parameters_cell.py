"""A notebook's cell with the tag ``parameters``: what it declares, and how it gets its values.

Papermill sets the values after that cell, which is too late for a line that depends on one of them.
Such a cell gets them in place, as if the reader had typed them in.
"""

import ast
import typing
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, Self

from pctli._util import InputError, checked, converted
from pctli._util.conversion import type_like

_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
_PURE = {
    "abs",
    "bool",
    "dict",
    "float",
    "int",
    "len",
    "list",
    "max",
    "min",
    "round",
    "str",
    "tuple",
}


class Parameter(NamedTuple):
    """A parameter of a reader's notebook or generator."""

    name: str
    #: Its annotation, or else the type of its default.
    kind: Any
    is_annotated: bool
    default: Any

    @classmethod
    def of(cls, name: str, default: Any, annotation: Any = None) -> Self:
        """Describe one, which may have no annotation."""
        is_texts = isinstance(default, list | tuple) and set(map(type, default)) == {str}
        kind = annotation or (list[str] if is_texts else type(default))
        return cls(name, kind, annotation is not None, default)

    def converted(self, value: Any, is_bare: bool = False) -> Any:
        """Return a value as the declared type. A default is only a hint, and refuses nothing.

        ``is_bare`` says that text stood without quotes, and so may be a number or ``none``.
        """
        if self.is_annotated and not (value is None and self.default is None):
            return checked(self.name, value, self.kind, signed=True)
        is_hinted = self.kind in (bool, int, float, str) or (is_bare and self.default is None)
        if is_hinted and (isinstance(value, str) or self.kind in (float, str)):
            with suppress(ValueError):
                return converted(value, type_like(self.default))
        return value


def parsed(cell: str) -> ast.Module:
    """Parse a cell, whose magics become calls."""
    from IPython.core.inputtransformer2 import TransformerManager  # slow to import

    return ast.parse(TransformerManager().transform_cell(cell))


def declared_in(cell: str) -> dict[str, Parameter]:
    """Return a cell's parameters. Papermill's own search misses ``p: int | None = None``."""
    blank = len(cell[: len(cell) - len(cell.lstrip())].split("\n")) - 1  # IPython drops these lines
    try:
        tree = parsed(cell)
    except SyntaxError as error:
        raise InputError(
            f"line {blank + (error.lineno or 1)} of its parameters: {error.msg}"
        ) from None
    found, known = dict[str, Parameter](), vars(typing) | {"typing": typing}
    for line in _statements(tree):
        if names := _assigned(line):
            known["_value"] = _evaluated(line.value, known, object())
            known |= dict.fromkeys(names, object())
            with suppress(Exception):  # an unknown value cannot be unpacked
                exec(" = ".join([*map(ast.unparse, _targets(line)), "_value"]), known)
            kind = isinstance(line, ast.AnnAssign) and _evaluated(line.annotation, known, object)
            found = {name: Parameter.of(name, known[name], kind or None) for name in names} | found
    for node in ast.walk(tree):
        if isinstance(node, ast.For | ast.NamedExpr) and found.keys() & _stored([node.target]):
            raise InputError(
                f"line {blank + node.lineno} of its parameters sets {ast.unparse(node.target)} "
                "in a way that a sweep cannot follow; move it to the next cell"
            )
    return found


def has_dependent_lines(cell: str) -> bool:
    """Tell whether a cell does more than to import, and to set names that nothing in it reads."""
    tree, names = parsed(cell), declared_in(cell)
    read = {n.id for n in ast.walk(tree) if isinstance(n, ast.Name) and type(n.ctx) is ast.Load}
    calls_ipython = "get_ipython" in read  # a magic may read a name in its text
    return calls_ipython or not read.isdisjoint(names)


def with_values(cell: str, values: Mapping[str, Any]) -> str:
    """Return a cell in which these parameters have their values from the moment they are set."""
    from papermill.translators import PythonTranslator  # slow to import

    class Setter(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> Any:
            given = [name for name in _assigned(node) if name in values]
            lines = [f"{name} = {PythonTranslator.translate(values[name])}" for name in given]
            setting: Any = ast.parse("\n".join(lines)).body
            if given and list(map(ast.unparse, _targets(node))) == given[:1]:
                vars(node)["value"] = setting[0].value  # so that the default is not even computed
                return node
            return [node, *setting] if given else self.generic_visit(node)

        def generic_visit(self, node: ast.AST) -> ast.AST:
            return node if isinstance(node, _Definition) else super().generic_visit(node)

    return ast.unparse(Setter().visit(parsed(cell)))


def _statements(node: ast.AST) -> Iterator[Any]:
    """Yield the statements at any depth, in order, but for those within a function or a class."""
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, _Definition | ast.expr):
            yield child
            yield from _statements(child)


def _targets(line: ast.AST) -> list[ast.expr]:
    if isinstance(line, ast.AnnAssign):
        return [line.target] if line.value else []
    return line.targets if isinstance(line, ast.Assign) else []


def _assigned(line: ast.AST) -> list[str]:
    return _stored([line.target] if isinstance(line, ast.AugAssign) else _targets(line))


def _stored(parts: Iterable[ast.AST]) -> list[str]:
    nodes = (node for part in parts for node in ast.walk(part))
    return [node.id for node in nodes if isinstance(node, ast.Name) and type(node.ctx) is ast.Store]


def _evaluated(node: ast.expr, known: dict[str, Any], otherwise: Any) -> Any:
    """Evaluate a default or a type. What calls any function but a few plain ones is not run."""
    if {ast.unparse(part.func) for part in ast.walk(node) if isinstance(part, ast.Call)} <= _PURE:
        with suppress(Exception):
            return eval(ast.unparse(node), known)
    return otherwise
