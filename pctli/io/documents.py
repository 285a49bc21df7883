"""Strict JSON parsing, and the format and version fields of instance files and plan files."""

import json
import math
from collections import Counter
from typing import Any

import numpy as np

from pctli._util import InputError
from pctli.io.rules.sizes import MAX_NESTING, check_memory
from pctli.io.source import Source, UnknownFormatError

VERSION = 1
#: An older reader would ignore side constraints, so such an instance file gets a newer version.
VERSION_WITH_SIDE_CONSTRAINTS = 2
#: What Python raises where a parsed document has not the expected shape.
MALFORMED = (TypeError, ValueError, LookupError, AttributeError, OverflowError)
_BYTES_PER_OBJECT = 100
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def parse(source: Source) -> Any:
    """Parse JSON, refusing repeated fields and too deep a nesting."""
    text = source.text
    check_memory(_BYTES_PER_OBJECT * (text.count("{") + text.count("[")) + 24 * text.count(","))
    _check_nesting(text.encode("utf-8", "replace"))
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cut_short = error.pos >= len(text.rstrip())
        cause = "it ends too early" if cut_short else error.msg.removesuffix(" at")
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{where}: not valid JSON: {cause}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has thousands of digits") from None


def load(source: Source, format_name: str, newest: int = VERSION) -> dict[str, Any]:
    """Parse a JSON file of this format, up to this version. Both fields may be left out."""
    document = parse(source)
    if not isinstance(document, dict):
        raise InputError(f"a {format_name} file is one JSON object, not {shown(document)}")
    if (found := document.get("format", format_name)) != format_name:
        raise InputError(f"its format is {shown(found)}, where {format_name} is needed")
    version = number(document.get("version", VERSION))
    error = InputError if "format" in document else UnknownFormatError
    if version > newest:
        newer = f"newer than this pctli reads ({newest})"
        raise error(f"version {version:g} of the format is {newer}; upgrade pctli")
    if version not in range(VERSION, newest + 1):
        raise error(f"the format has no version {shown(document['version'])}")
    return document


def _check_nesting(data: bytes) -> None:
    """Refuse JSON that nests too deeply, before a parser recurses on it."""
    marks = data.replace(b"\\\\", b"").replace(b'\\"', b"").translate(None, _NOT_STRUCTURE)
    codes = np.frombuffer(marks.replace(b'""', b""), np.uint8)
    quote = codes == ord('"')
    brackets = codes[~(np.logical_xor.accumulate(quote) | quote)]  # those outside strings
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise InputError(f"its JSON nests deeper than the maximum of {MAX_NESTING} levels")


def number(value: Any) -> float:
    """Return a JSON number, quoted or not, as a float; NaN for anything else."""
    if type(value) not in (int, float, str) or (type(value) is str and "_" in value):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def node_id(value: Any) -> str | None:
    """Return an id, which is text or a whole number, as text; None for anything else."""
    if type(value) is str:
        return value
    if type(value) is int or (type(value) is float and value.is_integer()):
        return str(int(value))
    return None


def shown(value: Any) -> str:
    """Quote a JSON value briefly."""
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 40 else text[:40] + "…"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(repeated, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise InputError(f"the field {repeated!r} is repeated in {shown(fields)}")
    return fields
