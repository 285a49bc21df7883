"""Reading a grid's YAML file."""

from pathlib import Path
from typing import Any

import yaml

from pctli.errors import InputError


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, which YAML would let hide the first."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                problem = f"the key {key.value!r} is repeated"
                raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


# YAML 1.1 reads 010 as 8, 1:30 as 90 and a date as an object. The grid converts text itself.
def _number_or_text(loader: _Loader, node: yaml.ScalarNode) -> int | str:
    return int(node.value) if node.value.lstrip("+-").isdecimal() else node.value


_Loader.add_constructor("tag:yaml.org,2002:int", _number_or_text)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", _number_or_text)


def read_grid(path: Path) -> dict[str, Any]:
    """Return the file's keys and values."""
    try:
        grid = yaml.load(path.read_bytes(), _Loader)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        hint = "; put a pattern that starts with * in quotes" * ("alias" in str(error))
        raise InputError(f"{line}{error.problem}{hint}") from None
    except (yaml.YAMLError, RecursionError):
        raise InputError("this is not YAML text in UTF-8") from None
    if not isinstance(grid, dict):
        raise InputError("a grid has lines like 'methods: [lagrangian, brkga]'")
    return grid
