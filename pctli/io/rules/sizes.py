"""The maximum sizes of input. They lie well above real use."""

from pctli._util import InputError, check_maximum
from pctli._util.memory import memory

MAX_BYTES = 2**31
MAX_NODES = 10_000_000
MAX_EDGES = 50_000_000
MAX_LINES = 100_000_000
MAX_COLUMNS = 16_384
MAX_NESTING = 100
MAX_CELL_LENGTH = 2**24  # a street's geometry can be a long cell
MAX_SHEET_ROWS = 2**20  # Excel's; also the most empty rows and comments in any table
#: The memory that one tag takes in a parsed XML tree.
BYTES_PER_XML_TAG = 250
_ALWAYS_FITS = 10**8  # bytes; for less, the machine's memory is not looked up


def check_size(nodes: int = 0, edges: int = 0) -> None:
    """Refuse a network that is too large, before any memory is spent on it."""
    check_maximum(nodes, MAX_NODES, "nodes")
    check_maximum(edges, MAX_EDGES, "edges")


def check_memory(needed: float) -> None:
    """Refuse a file if reading it needs more bytes of memory than the machine has."""
    if needed > _ALWAYS_FITS and needed > memory():
        raise InputError(beyond_memory())


def beyond_memory() -> str:
    """Say that a file is too large for this machine."""
    return f"reading it takes more than the maximum of {memory() / 1e9:.1f} GB of memory here"


def check_declared_nodes(declared: int, mentions: int) -> None:
    """Refuse a declared node count far above the number of times that the file names a node."""
    check_size(nodes=declared)
    if declared > 10 * mentions + 1000:
        raise InputError(f"it declares {declared:,} nodes, but mentions at most {mentions:,}")
