"""The declaration of an attribute: a number that every node, or every edge, has.

The declarations are fields of :class:`pctli.Instance`. Its checks, tables, instance files, drops,
subgraphs and the presolve all follow them.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Bools = NDArray[np.bool_]
Numbers = NDArray[np.int64]
#: A load or a distance may pass its maximum by this share, as sums in another order do.
LEEWAY = 1e-9


class Attribute(NamedTuple):
    """One array of an instance. Its values run from 0 to ``LARGEST_COST``, or are ``blank``."""

    of: Literal["node", "edge"]
    #: What messages call it.
    noun: str
    #: Other names for its column in a table: lower-case letters only, with spaces between.
    columns: str = ""
    #: The value where a file gives none; NaN where one is needed.
    blank: float = math.nan
    #: Whether edges in series add it up, as they do a cost, or take the least, as of a capacity.
    additive: bool = True
    #: Whether it is yes or no, stored as 1 or 0.
    flag: bool = False
    #: Whether it constrains the plans. A method or a reduction then says whether it supports it.
    is_side_constraint: bool = False


def declare(*arguments: Any, **options: Any) -> Mapping[str, Attribute]:
    """Return the metadata that makes a field an :class:`Attribute`."""
    return {"attribute": Attribute(*arguments, **options)}


class Metric(NamedTuple):
    """The distances within one set of points."""

    #: Lengths of the links between two arrays of node numbers. It must be picklable.
    between: Callable[[Any, Any], Floats]
    #: Points for a k-d tree, whose distances are in the same order as the lengths, if any exist.
    space: Floats | None
    #: The Minkowski norm of ``space``: 1, 2 or infinity.
    norm: float = 2.0
    #: The most by which a length falls short of the distance in ``space``.
    rounding: float = 0.0
    #: TSPLIB's name for it, if it is one of those.
    name: str = ""
