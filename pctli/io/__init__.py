"""Networks and plans from files and from Python objects. One reader a module, one registry."""

from typing import TYPE_CHECKING

from pctli._util import loader

if TYPE_CHECKING:
    from pctli.io.constructors import from_edges as from_edges
    from pctli.io.constructors import from_networkx as from_networkx
    from pctli.io.constructors import from_points as from_points
    from pctli.io.constructors import from_sparse as from_sparse
    from pctli.io.constructors import read as read
    from pctli.io.native.instance_file import write as write
    from pctli.io.native.plan_file import read_plan as read_plan
    from pctli.io.options import ReadOptions as ReadOptions
    from pctli.io.registry import FORMATS as FORMATS

_HOMES = {
    "registry": ("FORMATS",),
    "options": ("ReadOptions",),
    "native.instance_file": ("write",),
    "native.plan_file": ("read_plan",),
    "constructors": ("read", "from_edges", "from_networkx", "from_points", "from_sparse"),
}
__all__ = [name for names in _HOMES.values() for name in names]
__getattr__ = loader(__name__, _HOMES)
