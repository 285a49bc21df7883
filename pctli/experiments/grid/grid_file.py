"""A grid's YAML file, read strictly and written back for the store."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from pctli._util import InputError, unreadable
from pctli.io.options import PathLike

MOST_GRID_BYTES = 2**20
MOST_REPEATED_VALUES = 100_000
#: The keys whose values are the user's own names, in which 007 is not 7 and "no" is not false.
_TEXT_KEYS = ("facilities", "columns", "trench_factor")


class _Loader(yaml.SafeLoader):
    """Refuses repeated keys, of which YAML keeps only the last, and aliases that expand too far."""

    def construct_document(self, node: yaml.Node) -> Any:
        sizes: dict[yaml.Node, int] = {}
        if _expanded_size(node, sizes) - len(sizes) > (most := MOST_REPEATED_VALUES):
            raise InputError(f"its aliases repeat more than the maximum of {most:,} values")
        for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
            if str(key.value).replace("-", "_") in _TEXT_KEYS:
                _keep_as_text(value)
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


def _keep_as_text(node: yaml.Node, is_top: bool = True) -> None:
    if isinstance(node, yaml.ScalarNode) and not (is_top and node.tag.endswith(":null")):
        node.tag = "tag:yaml.org,2002:str"
    for child in _children(node):
        _keep_as_text(child, is_top=False)


# YAML 1.1 reads 010 as 8, 1:30 as 90 and a date as an object. The grid converts text itself.
def _number_or_text(loader: _Loader, node: yaml.ScalarNode) -> int | str:
    return int(node.value) if node.value.lstrip("+-").isdecimal() else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _number_or_text)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", _number_or_text)


def read_grid(path: Path) -> dict[str, Any]:
    """Return the file's keys and values."""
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
    values = dict(grid) if isinstance(grid, Mapping) else read_grid(Path(grid))
    plain = json.loads(json.dumps(values, default=_plain))
    return yaml.safe_dump(plain, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, range) else str(value)
