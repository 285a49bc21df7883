"""A grid's YAML file, read strictly and written back for the store."""

import json
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from pctli._util import InputError, converted, unreadable
from pctli._util.conversion import takes_text
from pctli.io.options import OPTIONS, PathLike

MOST_GRID_BYTES = 2**20
MOST_REPEATED_VALUES = 100_000
#: The keys whose values are the user's own names, in which 007 is not 7 and "no" is not false.
_TEXT_KEYS = ("instances", "columns", *(k for k, v in OPTIONS.items() if v.kind in (str, list)))
#: A number to anyone but YAML 1.1, which wants a point and a signed exponent.
_SCIENTIFIC = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+")


class Written(str):
    """A value without quotes, as it is written. Whether 007 is 7 depends on who gets it."""

    #: What it is where no text is wanted.
    value: Any


def resolved(value: Any, as_text: bool = False) -> Any:
    """Return a grid's value as plain data: as YAML reads it, or as it is written."""
    if isinstance(value, Written):
        return str(value) if as_text else value.value
    if isinstance(value, dict):
        return {resolved(key): resolved(one, as_text) for key, one in value.items()}
    return [resolved(one, as_text) for one in value] if isinstance(value, list) else value


def value_for(kind: Any, value: Any) -> Any:
    """Return a value for a parameter of some type. Where that does not say, ``1e3`` is a number."""
    if takes_text(kind) or kind in (bool, int, float):
        return resolved(value, takes_text(kind))
    if isinstance(value, dict):
        return {resolved(key): value_for(object, one) for key, one in value.items()}
    if isinstance(value, list):
        return [value_for(object, one) for one in value]
    is_number = isinstance(value, Written) and _SCIENTIFIC.fullmatch(str(value.value))
    return converted(value.value, int | float) if is_number else resolved(value)


class _Loader(yaml.SafeLoader):
    """Refuses repeated keys, of which YAML keeps only the last, and aliases that expand too far."""

    def construct_document(self, node: yaml.Node) -> Any:
        sizes: dict[yaml.Node, int] = {}
        if _expanded_size(node, sizes) - len(sizes) > (most := MOST_REPEATED_VALUES):
            raise InputError(f"its aliases repeat more than the maximum of {most:,} values")
        for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
            if (name := str(key.value).replace("-", "_")) in _TEXT_KEYS:
                _keep_as_text(value, name in OPTIONS and OPTIONS[name].kind is str)
        return super().construct_document(node)

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"the key {key.value!r} is repeated"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _children(node: yaml.Node) -> list[yaml.Node]:
    if isinstance(node, yaml.MappingNode):
        return [part for pair in node.value for part in pair]
    return node.value if isinstance(node, yaml.SequenceNode) else []


def _expanded_size(node: yaml.Node, sizes: dict[yaml.Node, int]) -> int:
    """Count the values that a node stands for, without expanding its aliases."""
    if node not in sizes:
        sizes[node] = sys.maxsize  # a node that contains itself has no finite size
        sizes[node] = 1 + sum(_expanded_size(child, sizes) for child in _children(node))
    return sizes[node]


def _keep_as_text(node: yaml.Node, may_be_null: bool, is_top: bool = True) -> None:
    is_null = (is_top or may_be_null) and node.tag.endswith(":null")
    if isinstance(node, yaml.ScalarNode) and not is_null:
        node.tag = "tag:yaml.org,2002:str"
    for child in _children(node):
        _keep_as_text(child, may_be_null, is_top=False)


def _written(loader: _Loader, node: yaml.ScalarNode) -> str:
    value: Any = node.value
    if node.tag.endswith((":bool", ":float")):
        value = yaml.SafeLoader.yaml_constructors[node.tag](loader, node)
    # YAML 1.1 reads 010 as 8, 1:30 as 90 and a date as an object. The grid converts text itself.
    elif node.tag.endswith(":int") and value.lstrip("+-").isdecimal():
        value = int(value)
    elif node.style:
        return value
    written = Written(node.value)
    written.value = value
    return written


for _kind in ("bool", "float", "int", "str", "timestamp"):
    _Loader.add_constructor(f"tag:yaml.org,2002:{_kind}", _written)


def read_grid(path: Path) -> dict[str, Any]:
    """Return the file's keys and values, of which those without quotes are :class:`Written`."""
    try:
        with path.open("rb") as file:
            content = file.read(MOST_GRID_BYTES + 1)
        if len(content) > MOST_GRID_BYTES:
            raise InputError(f"it holds more than the maximum of {MOST_GRID_BYTES:,} bytes")
        grid = yaml.load(content, _Loader)
    except OSError as error:
        raise InputError(unreadable(path, error)) from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "; put a pattern that starts with * in quotes" * ("alias" in str(error))
        raise InputError(f"{line}{error.problem}{hint}") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError("this is not YAML text in UTF-8") from None
    if not isinstance(grid, dict):
        raise InputError("a grid has lines like 'methods: [lagrangian, brkga]'")
    return grid


def grid_text(grid: PathLike | Mapping[str, Any]) -> str:
    """Return a grid as YAML, whether it came from a file or from Python."""
    if not isinstance(grid, Mapping):  # as nodes, so that each value stays as it is written
        return yaml.serialize(yaml.compose(Path(grid).read_bytes()), allow_unicode=True)
    plain = json.loads(json.dumps(dict(grid), default=_plain))
    return yaml.safe_dump(plain, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, range) else str(value)
