"""Networks and plans from files and from Python objects. One reader a module, one registry."""

from typing import TYPE_CHECKING

from pctli._util import loader

if TYPE_CHECKING:
    from pctli.io.native.instance_file import write as write
    from pctli.io.native.plan_file import read_plan as read_plan
    from pctli.io.objects import from_edges as from_edges
    from pctli.io.objects import from_networkx as from_networkx
    from pctli.io.objects import from_points as from_points
    from pctli.io.objects import from_sparse as from_sparse
    from pctli.io.options import ReadOptions as ReadOptions
    from pctli.io.registry import FORMATS as FORMATS
    from pctli.io.registry import read as read

_HOMES = {
    "FORMATS": "registry",
    "read": "registry",
    "ReadOptions": "options",
    "write": "native.instance_file",
    "read_plan": "native.plan_file",
    "from_edges": "objects",
    "from_networkx": "objects",
    "from_points": "objects",
    "from_sparse": "objects",
}
__all__ = list(_HOMES)
__getattr__ = loader(__name__, _HOMES)
