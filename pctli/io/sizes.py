"""How large an input may be. The limits lie well above real use."""

from pctli._util.errors import InputError
from pctli._util.memory import memory

MOST_BYTES = 2**31
MOST_NODES = 10_000_000
MOST_EDGES = 50_000_000
MOST_LINES = 100_000_000
MOST_COLUMNS = 16_384
MOST_NESTING = 100
MOST_SKIPPED_ROWS = 2**20  # empty ones and comments; a spreadsheet has no more rows than that
_ALWAYS_FITS = 10**8  # bytes; the limit is not looked up for less
#: Up to this many points are linked in every pair; more get a neighbour graph.
COMPLETE_UP_TO = 500


def check_size(nodes: int = 0, edges: int = 0) -> None:
    """Refuse a network past the limits, before any memory is spent on it."""
    for what, size, most in (("nodes", nodes, MOST_NODES), ("edges", edges, MOST_EDGES)):
        if size > most:
            raise InputError(f"{size:,} {what} are more than the limit of {most:,}")


def check_memory(needed: float) -> None:
    """Refuse a file whose reading would take at least so many bytes, if they are not there."""
    if needed > _ALWAYS_FITS and needed > memory():
        raise InputError(beyond_memory())


def beyond_memory() -> str:
    """Say that a file is too large for this machine."""
    return f"reading it takes more than the limit of {memory() / 1e9:.1f} GB of memory here"


def check_declared_nodes(declared: int, mentions: int) -> None:
    """Refuse a node count that the file's ``mentions`` of nodes come nowhere near filling."""
    check_size(nodes=declared)
    if declared > 10 * mentions + 1000:
        raise InputError(f"it declares {declared:,} nodes, but mentions at most {mentions:,}")
