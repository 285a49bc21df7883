"""How large an input may be. The limits lie well above real use."""

from pctli.errors import InputError

MOST_BYTES = 2**31
MOST_NODES = 10_000_000
MOST_EDGES = 50_000_000
MOST_COLUMNS = 16_384
MOST_NESTING = 100
#: Up to this many points are linked in every pair; more get a neighbour graph.
COMPLETE_UP_TO = 500


def check_size(nodes: int = 0, edges: int = 0) -> None:
    """Refuse a network past the limits, before any memory is spent on it."""
    for what, size, most in (("nodes", nodes, MOST_NODES), ("edges", edges, MOST_EDGES)):
        if size > most:
            raise InputError(f"{size:,} {what} are more than the limit of {most:,}")


def check_declared_nodes(declared: int, mentions: int) -> None:
    """Refuse a node count that the file's ``mentions`` of nodes come nowhere near filling."""
    check_size(nodes=declared)
    if declared > 10 * mentions + 1000:
        raise InputError(f"it declares {declared:,} nodes, but mentions at most {mentions:,}")
