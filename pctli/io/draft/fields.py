"""What a reader found."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pctli.io.rules.inventory import Note
from pctli.io.rules.units import Units
from pctli.problem import CableType, Floats
from pctli.problem.attributes import Metric
from pctli.problem.instance import EDGE_ATTRIBUTES
from pctli.problem.tags import Tags

#: The attribute that holds a road's class, as in OpenStreetMap.
ROAD_CLASS = "highway"
#: The price classes of drops.
TO_CLIENT, TO_SITE = "to a client", "to a site"
#: What notes say of a feature that ``skip_empty`` leaves out.
NO_GEOMETRY = "no geometry"


@dataclass(kw_only=True)
class Draft:
    """A network before prices and candidates are settled. Fields are those of Instance."""

    ids: Sequence[str]
    demand: Any = 1.0
    #: Infinite for no candidate; NaN for a candidate whose file gives no cost.
    opening: Any = math.nan
    tail: Any = ()
    head: Any = ()
    length: Floats | None = None
    #: For a set of points, instead of edges: the distance between any two.
    metric: Metric | None = None
    #: The file's own costs. A price in the options replaces them.
    trench: Floats | None = None
    cable: Floats | None = None
    #: The format's trench and cable price, where neither the file nor the options give one.
    prices: tuple[float, float] = (1.0, 1.0)
    #: Whether the two prices change places, wherever they come from.
    prices_swapped: bool = False
    #: Scales the trench price of each edge.
    trench_factor: Any = 1.0
    p: int | None = 1
    #: Whether that p is the file's own, and not just the default.
    p_is_stated: bool = False
    exactly: bool = False
    directed: bool = False
    name: str = ""
    coordinates: Floats | None = None
    crs: str | None = None
    #: The systems that its clients and sites came in.
    further_systems: Sequence[str | None] = ()
    shapes: dict[int, Floats] = field(default_factory=dict)
    labels: Sequence[str] | None = None
    neighbour_graph: bool = False
    notes: list[Note] = field(default_factory=list)
    max_distance: float | None = None
    catalogue: Sequence[CableType] = ()
    node_tags: Tags | None = None
    edge_tags: Tags | None = None
    closed_streets: Sequence[Floats] = ()
    built: Mapping[str, str | None] = field(default_factory=dict)
    input_files: Sequence[str] = ()
    #: Other attributes of nodes and edges, such as capacities, by name.
    further: Mapping[str, Floats] = field(default_factory=dict)
    #: The units that headers state. ``finish`` converts the numbers.
    units: Units = field(default_factory=Units)
    #: A cost that every plan pays, as a length of trench.
    fixed_length: float = 0.0

    def values(self, attributes: Iterable[str]) -> dict[str, Any]:
        """Return those of the attributes that the draft has."""
        found = {name: getattr(self, name, self.further.get(name)) for name in attributes}
        return {name: values for name, values in found.items() if values is not None}

    def keep_edges(self, kept: Any) -> None:
        """Leave out all edges but these, which are given by number."""
        self.tail, self.head = np.asarray(self.tail)[kept], np.asarray(self.head)[kept]
        self.assign({name: column[kept] for name, column in self.values(EDGE_ATTRIBUTES).items()})
        self.shapes = {new: self.shapes[old] for new, old in enumerate(kept) if old in self.shapes}
        self.edge_tags = self.edge_tags and self.edge_tags.taken(kept)
        if np.ndim(self.trench_factor):
            self.trench_factor = self.trench_factor[kept]

    def assign(self, attributes: Mapping[str, Any]) -> None:
        """Set attributes by name."""
        for name, values in attributes.items():
            if hasattr(self, name):
                setattr(self, name, values)
            else:
                self.further = {**self.further, name: values}
