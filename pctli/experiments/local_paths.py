"""Reports and executed notebooks are handed on, so a path in them is cut down to its last name."""

import json
import os
import re
from typing import Any

# A folder's name may have a few spaces, but not after an extension or a colon, where prose begins.
_WORDS = r"(?:(?:[\w()&+,-]|\b'\b)+\.? ){0,6}"
_ROOT = r"(?:file://|~|\.\.)?/"
_FOLDERS = re.compile(
    # A path that is a whole value, or is in quotes, may hold nearly anything.
    rf"""(?:^|(?<=")){_ROOT}(?!/)[^":\n]*/(?=[^/"\s])"""
    # In a traceback, a path follows the code of a colour.
    rf"""|(?:(?<![\w./<*+])|(?<=\dm))(?:{_ROOT}(?:{_WORDS}[^/\s"<>]+/+)+"""
    rf"""|[A-Za-z]:[/\\]+(?:{_WORDS}[^/\\\s"<>]+[/\\]+)+)(?=[^\s"'/])"""
)
_BINARY = re.compile(r"image/(?!svg)|application/pdf")


def names_only(text: str) -> str:
    """Take the folders out of each path that is absolute, or leads out of the current folder."""
    return _FOLDERS.sub("", text)


def grid_without_paths(grid: str) -> str:
    """Do so in each value of a grid."""
    import yaml  # late: a plain install lacks it

    try:
        events = list(yaml.parse(grid))
    except yaml.YAMLError:
        return names_only(grid)
    for event in (event for event in events if isinstance(event, yaml.ScalarEvent)):
        event.value = names_only(event.value)
    return yaml.emit(events, allow_unicode=True)


def notebook_without_paths(notebook: bytes) -> bytes:
    """Do so in a notebook that ran on this machine: in its cells, outputs and metadata."""
    return json.dumps(_cleaned(json.loads(notebook)), indent=1).encode() + b"\n"


def _cleaned(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: one if _BINARY.match(key) else _cleaned(one) for key, one in value.items()}
    if isinstance(value, list):
        return list(map(_cleaned, value))
    return _FOLDERS.sub(_unless_local, value) if isinstance(value, str) else value


def _unless_local(folders: re.Match[str]) -> str:
    """Keep what only looks like a path, such as a regular expression in a script."""
    top = re.match(r"/[^/]+", folders[0])
    return folders[0] if top and not os.path.isdir(top[0]) else ""
