"""The problem to solve: a network, its costs and the number of facilities allowed."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from pctli._util import LARGEST_COST, InputError, count, whole_number
from pctli.problem.attributes import Attribute, Floats, Ints, Metric, declare
from pctli.problem.catalogue import CableType, checked_catalogue
from pctli.problem.tags import Tags

_OPENING_COLUMNS = "openingcost openingcosts opencost fixedcost facilitycost setupcost"
_LENGTH_COLUMNS = "len distance dist weight cost edgelength linklength"


def _constraint(*arguments: Any, blank: float = np.inf, **options: Any) -> Any:
    metadata = declare(*arguments, blank=blank, is_side_constraint=True, **options)
    return field(default=None, metadata=metadata)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Instance:
    """An immutable network with costs. Nodes and edges are numbered by their place in the arrays.

    Parallel edges and loops may be present. A trench takes the parallel edge that is cheapest for
    the cables that it carries, unless the plan names one.
    """

    #: The user's name of each node.
    ids: Sequence[str]
    #: Cables that each node needs; 0 marks a junction.
    demand: Floats = field(metadata=declare("node", "demand", "demands cables", blank=1.0))
    #: Opening cost of each node; infinite where the node is no candidate.
    opening: Floats = field(metadata=declare("node", "opening cost", _OPENING_COLUMNS, np.inf))
    #: Number of the node where each edge starts.
    tail: Ints
    #: Number of the node where each edge ends.
    head: Ints
    #: Cost of digging each edge.
    trench: Floats = field(metadata=declare("edge", "trench cost", "trenchcost trenchcosts"))
    #: Cost of one cable along each edge.
    cable: Floats = field(metadata=declare("edge", "cable cost", "cablecost cablecosts"))
    #: Most facilities allowed, or None for any number.
    p: int | None = None
    #: Whether exactly ``p`` facilities must open.
    exactly: bool = False
    #: Whether a trench can only run from ``tail`` (the parent) to ``head``.
    directed: bool = False
    name: str = ""
    #: Length of each edge, where the costs came from lengths.
    length: Floats | None = field(default=None, metadata=declare("edge", "length", _LENGTH_COLUMNS))
    #: Two or three columns for each node, NaN where unknown. Costs never depend on them.
    coordinates: Floats | None = None
    #: Coordinate system of ``coordinates`` and ``shapes``, such as ``EPSG:4326`` (longitude first).
    crs: str | None = None
    #: The points that an edge passes between its tail and its head, by edge number.
    shapes: Mapping[int, Floats] = field(default_factory=dict)
    #: A display name for each node. Labels may repeat.
    labels: Sequence[str] | None = None
    #: Whether the edges are a neighbour graph. A plan may then use any link between the points.
    neighbour_graph: bool = False
    #: For a neighbour graph: what measures the links that it lacks.
    metric: Metric | None = None
    #: What a reader decided or left out, for the user to see.
    notes: Sequence[str] = ()
    #: Most demand in each candidate's tree, its own included; infinite for any.
    max_demand: Floats | None = _constraint("node", "max_demand")
    #: 1 for a candidate that is a facility in every plan.
    must_open: Floats | None = _constraint("node", "must_open", blank=0.0, flag=True)
    #: The price of leaving each client out; infinite for one that must be served.
    unserved_cost: Floats | None = _constraint("node", "unserved_cost")
    #: Most demand through each edge's trench; infinite for any.
    max_cables: Floats | None = _constraint("edge", "max_cables", additive=False)
    #: Longest way along the trenches from a facility to a client, in the edges' ``length``.
    max_distance: float | None = None
    #: Cable types as ``(name, capacity, price)``. Each trench pays for the cheapest that holds it.
    catalogue: Sequence[CableType] = ()
    #: The sources' other columns, for the outputs. Costs never depend on them.
    node_tags: Tags | None = None
    edge_tags: Tags | None = None
    #: The points of each street that may not be dug, for pictures and maps.
    closed_streets: Sequence[Floats] = ()
    #: An earlier phase, which every plan keeps: each node's parent by id, None for a facility.
    built: Mapping[str, str | None] = field(default_factory=dict)
    #: The absolute paths of the files that it was read from, which no output may replace.
    input_files: Sequence[str] = ()

    def __post_init__(self) -> None:
        self._store("ids", tuple(map(str, self.ids)))
        self._store("notes", tuple(self.notes))
        self._store_arrays()
        self._check_ids()
        self._check_costs()
        self._check_p()
        self._settle_side_constraints()

    @property
    def node_count(self) -> int:
        """Number of nodes."""
        return len(self.ids)

    @property
    def edge_count(self) -> int:
        """Number of edges."""
        return len(self.tail)

    @cached_property
    def clients(self) -> Ints:
        """Numbers of the nodes that need a cable."""
        return np.flatnonzero(self.demand > 0).astype(np.int32)

    @cached_property
    def candidates(self) -> Ints:
        """Numbers of the nodes where a facility may open."""
        return np.flatnonzero(np.isfinite(self.opening)).astype(np.int32)

    @cached_property
    def index(self) -> Mapping[str, int]:
        """The number of each id."""
        return {node_id: number for number, node_id in enumerate(self.ids)}

    @cached_property
    def side_constraints(self) -> tuple[str, ...]:
        """The names of the constraints that it has beyond the paper's p."""
        given = values_of(self, SIDE_CONSTRAINTS)
        return tuple(name for name in given if name != "catalogue" or self.catalogue)

    @property
    def limits(self) -> tuple[str, ...]:
        """The earlier name of :attr:`side_constraints`."""
        return self.side_constraints

    def filled(self, name: str) -> Floats:
        """Return an attribute of every node or edge, blank where the instance has none."""
        attribute, values = ATTRIBUTES[name], getattr(self, name)
        size = self.node_count if attribute.of == "node" else self.edge_count
        return np.full(size, attribute.blank) if values is None else values

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy with other values, such as ``instance.replace(p=3)``."""
        return dataclasses.replace(self, **changes)

    def __repr__(self) -> str:
        p = "any p" if self.p is None else f"p {'=' if self.exactly else '≤'} {self.p}"
        return f"<Instance {self.name!r}: {size_in_words(self)}, {p}>"

    def _store(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    def _store_arrays(self) -> None:
        nodes, edges = self.node_count, np.size(self.tail)
        for name, attribute in ATTRIBUTES.items():
            if getattr(self, name) is not None or _FIELDS[name].default is not None:
                size = nodes if attribute.of == "node" else edges
                self._store(name, _frozen(name, getattr(self, name), size))
        for name in ("tail", "head"):
            ends = _frozen(name, getattr(self, name), edges)
            wrong = np.flatnonzero((ends < 0) | (ends >= nodes) | (ends != np.floor(ends)))
            if wrong.size:
                raise InputError(f"edge {wrong[0]}: {name} {ends[wrong[0]]:g} is no node's number")
            numbers = ends.astype(np.int32)
            numbers.flags.writeable = False
            self._store(name, numbers)
        if self.coordinates is not None:
            points = np.array(self.coordinates, dtype=np.float64)
            if points.shape not in ((nodes, 2), (nodes, 3)):
                raise InputError(f"coordinates need 2 or 3 columns for each of {nodes} nodes")
            points.flags.writeable = False
            self._store("coordinates", points)
        if self.labels is not None:
            self._store("labels", tuple(map(str, self.labels)))
            if len(self.labels) != nodes:
                raise InputError(f"labels needs {count(nodes, 'value')}, not {len(self.labels)}")
        for name, size in (("node_tags", nodes), ("edge_tags", edges)):
            # Where a caller replaces the nodes or the edges, their tags no longer fit.
            if (tags := getattr(self, name)) and not (tags.columns and len(tags.row) == size):
                self._store(name, None)

    def _check_ids(self) -> None:
        if not self.ids:
            raise InputError("the network has no nodes")
        if len(set(self.ids)) < self.node_count:
            repeated = next(name for name, times in Counter(self.ids).items() if times > 1)
            raise InputError(f"the node id {repeated!r} is repeated")

    def _check_costs(self) -> None:
        # The length comes first, since a wrong one makes the costs wrong too.
        for name, values in values_of(self, (*NODE_ATTRIBUTES, "length", *EDGE_ATTRIBUTES)).items():
            attribute = ATTRIBUTES[name]
            usable = ((values >= 0) & (values <= LARGEST_COST)) | (values == attribute.blank)
            for at in np.flatnonzero(~usable)[:1].tolist():
                raise InputError(
                    f"{self._named(attribute, at)} has {attribute.noun} {values[at]:g}; "
                    f"it must be a number from 0 to {LARGEST_COST:g}"
                )
        if not self.candidates.size:
            raise InputError("no node is a candidate: give at least one an opening cost")

    def _named(self, attribute: Attribute, at: int) -> str:
        if attribute.of == "node":
            return f"node {self.ids[at]!r}"
        return f"the edge from {self.ids[self.tail[at]]!r} to {self.ids[self.head[at]]!r}"

    def _check_p(self) -> None:
        if self.p is None:
            if self.exactly:
                raise InputError("'exactly' needs a value of p")
        else:
            self._store("p", whole_number("p", self.p, 1))

    def _settle_side_constraints(self) -> None:
        """Check the side constraints, and drop those that bear on nothing."""
        self._store("catalogue", checked_catalogue(self.catalogue or ()))
        if (reach := self.max_distance) is not None:
            if not (isinstance(reach, Real) and float(reach) >= 0):
                raise InputError(f"max_distance must be a number, 0 or more, not {reach!r}")
            self._store("max_distance", float(reach) if reach < np.inf else None)
        if self.length is None and (self.catalogue or self.max_distance is not None):
            what = "a catalogue of cables" if self.catalogue else "max_distance"
            raise InputError(f"{what} needs the length of every edge; this network has only costs")
        if self.must_open is not None:
            for node in np.flatnonzero((self.must_open > 0) & np.isinf(self.opening))[:1]:
                raise InputError(f"{self.ids[node]!r} must open, but it is no candidate")
        bears = {"max_demand": self.opening < np.inf, "unserved_cost": self.demand > 0}
        for name, values in values_of(self, _CONSTRAINING).items():
            blank = ATTRIBUTES[name].blank
            values = np.where(bears.get(name, True), values, blank)
            values = np.sign(values) if ATTRIBUTES[name].flag else values
            is_blank = (values == blank).all()
            self._store(name, None if is_blank else _frozen(name, values, len(values)))


_FIELDS = {one.name: one for one in dataclasses.fields(Instance) if one.metadata}
ATTRIBUTES: dict[str, Attribute] = {name: _FIELDS[name].metadata["attribute"] for name in _FIELDS}
NODE_ATTRIBUTES = {name: one for name, one in ATTRIBUTES.items() if one.of == "node"}
EDGE_ATTRIBUTES = {name: one for name, one in ATTRIBUTES.items() if one.of == "edge"}
#: The attributes that prices and candidates bear on. Any other passes from file to method as it is.
PRICED = ("demand", "opening", "trench", "cable", "length")
_CONSTRAINING = [name for name, one in ATTRIBUTES.items() if one.is_side_constraint]
SIDE_CONSTRAINTS = (*_CONSTRAINING, "max_distance", "catalogue")


def size_in_words(instance: Instance) -> str:
    """Count the nodes, edges, clients and candidates."""
    sizes = len(instance.ids), len(instance.tail), len(instance.clients), len(instance.candidates)
    nouns = "node", "arc" if instance.directed else "edge", "client", "candidate"
    return ", ".join(map(count, sizes, nouns))


def values_of(instance: Instance, attributes: Iterable[str]) -> dict[str, Any]:
    """Return those of the attributes that the instance has."""
    return {name: array for name in attributes if (array := getattr(instance, name)) is not None}


def _frozen(name: str, values: ArrayLike, size: int) -> Floats:
    """Copy ``values`` into a read-only array; a single number stands for all of them."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold numbers: {error}") from None
    if array.ndim == 0:
        array = np.full(size, array)
    if array.shape != (size,):
        raise InputError(f"{name} needs {count(size, 'value')}, not {array.size:,}")
    array.flags.writeable = False
    return array
