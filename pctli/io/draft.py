"""What a reader found, and the one place where the reading options turn it into an Instance."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pctli._util import InputError, count, some
from pctli.geometry.ground import Metric, metric_of
from pctli.io.options import ReadOptions
from pctli.io.rules.headers import Unit
from pctli.io.rules.inventory import Note, settled
from pctli.io.rules.sizes import check_size
from pctli.io.rules.units import METRES, Units, factor, ratio
from pctli.problem import Bools, CableType, Floats, Instance, Numbers, checked_catalogue, subgraph
from pctli.problem.instance import ATTRIBUTES, EDGE_ATTRIBUTES
from pctli.problem.tags import CONNECTION, DROP, KIND, PRICE_CLASS, Tags

#: Up to this many points are linked in every pair; more get a neighbour graph.
COMPLETE_UP_TO = 500
#: The attribute that holds a road's class, as in OpenStreetMap.
ROAD_CLASS = "highway"
#: The price classes of drops.
TO_CLIENT, TO_SITE = "to a client", "to a site"
#: A link is about as long as the straight line between its ends, or up to half as long again.
_DETOURS = (0.95, 1.5)
_USUAL_LENGTHS = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
#: The fields that an instance takes from its draft as they are.
_UNCHANGED = (
    *("ids", "labels", "demand", "coordinates", "node_tags", "tail", "head", "length", "shapes"),
    *("name", "directed", "crs", "neighbour_graph", "max_distance", "catalogue"),
)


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
    shapes: dict[int, Floats] = field(default_factory=dict)
    labels: Sequence[str] | None = None
    neighbour_graph: bool = False
    notes: list[Note] = field(default_factory=list)
    max_distance: float | None = None
    catalogue: Sequence[CableType] = ()
    node_tags: Tags | None = None
    edge_tags: Tags | None = None
    #: Other attributes of nodes and edges, such as capacities, by name.
    further: Mapping[str, Floats] = field(default_factory=dict)
    #: The units that headers state. ``finish`` converts the numbers.
    units: Units = field(default_factory=Units)
    #: A cost that every plan pays, as a length of trench.
    fixed_length: float = 0.0

    @property
    def measured_unit(self) -> Unit | None:
        """The unit of a length that is measured from the coordinates, if it is known."""
        return METRES if self.crs else self.units.get("x")

    def length_scale(self) -> float | None:
        """Return what turns a measured length into the edges' unit, if both units are stated."""
        measured, stated = self.measured_unit, self.units.get("length")
        return ratio(measured, stated) if measured and stated else None

    def take_reach(self, reach: float | None, unit: Unit | None) -> None:
        """Take the reach that a further table states. Two tables must agree on it."""
        if reach is None:
            return
        known = self.units.pop("max_distance", None)
        scale = factor(known, unit) if known and unit else 1.0
        if self.max_distance is not None and not math.isclose(self.max_distance * scale, reach):
            both = f"{self.max_distance:g} and {reach:g}"
            raise InputError(f"its tables give two values of max_distance, {both}")
        self.max_distance = reach
        self.units.update(Units([("max_distance", unit or known)]))

    def multiply_rates(self) -> None:
        """Turn each price for a unit of length into the cost of its whole edge."""
        for role in ("trench", "cable"):
            if self.units.is_rate(role):
                _infer_length_unit(self)
            if (scale := self.units.for_a_length(role, self.notes)) is not None:
                setattr(self, role, getattr(self, role) * scale * self.length)
                self.notes.append(f"Each {role} cost is {self.units[role].subject} × length.")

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


def finish(draft: Draft, options: ReadOptions) -> Instance:
    """Apply the options that all formats share, such as prices, candidates and side constraints."""
    check_size(len(draft.ids), len(draft.tail))
    if isinstance(cables := options.cables, Draft):  # it was read from a table
        draft.catalogue = cables.catalogue
        draft.units.update(cables.units)
        draft.notes += cables.notes
    elif cables is not None:
        draft.catalogue = checked_catalogue(cables)
    _convert_units(draft)
    opening = _opening_costs(draft, options)
    p = _most_facilities(draft, opening, options)
    if options.max_distance is not None:
        draft.max_distance = options.max_distance
    trench_price, cable_price = (
        usual * (not draft.catalogue) if given is None else given
        for given, usual in zip(options.prices, draft.prices, strict=True)
    )
    if draft.prices_swapped:
        trench_price, cable_price = cable_price, trench_price
    if draft.fixed_length:
        opening += _fixed_cost(draft, opening, p, trench_price, cable_price)
    if draft.metric is not None:
        _link_points(draft, opening, p, (trench_price, cable_price), options)
    trench = _costs(draft, "trench", trench_price * draft.trench_factor, options.prices[0])
    trench, edge_tags = _with_own_prices(trench, draft, options)
    further: Any = {**draft.further, **_side_constraints(draft, options)}
    instance = Instance(
        **{name: getattr(draft, name) for name in _UNCHANGED},
        opening=opening,
        trench=trench,
        cable=_costs(draft, "cable", cable_price, options.prices[1]),
        p=p,
        exactly=options.exactly or (draft.exactly and options.p is None and not options.any_p),
        notes=settled(draft.notes),
        edge_tags=edge_tags,
        **further,
    )
    return _largest_piece(instance) if options.largest_piece else instance


def _convert_units(draft: Draft) -> None:
    if not draft.units:
        return
    if draft.units.keys() & {"max_distance", "price"}:
        _infer_length_unit(draft)
    for_length = draft.units.for_a_length("price", draft.notes) or 1.0
    factors = draft.units.factors(draft.notes)
    draft.assign({name: values * factors[name] for name, values in draft.values(factors).items()})
    if draft.units.is_for_demand("unserved_cost"):
        cables = np.where(draft.demand > 0, draft.demand, 1)
        draft.assign({"unserved_cost": draft.further["unserved_cost"] * cables})
        draft.notes.append(
            f"Each unserved cost is {draft.units['unserved_cost'].subject} × demand."
        )
    size, price = factors.get("capacity", 1.0), for_length * factors.get("price", 1.0)
    draft.catalogue = [CableType(n, most * size, cost * price) for n, most, cost in draft.catalogue]


def _infer_length_unit(draft: Draft) -> None:
    """Where lengths state no unit, take the one in which they fit the coordinates."""
    if "length" in draft.units or draft.coordinates is None or not (unit := draft.measured_unit):
        return
    if draft.metric is not None:
        draft.units["length"] = unit
    elif draft.length is not None and np.isfinite(draft.coordinates).all():
        straight = metric_of(draft.coordinates, draft.crs).between(draft.tail, draft.head)
        straight = straight * (ratio(unit, METRES) or 0)
        detour = (
            np.median(draft.length[apart] / straight[apart]) if (apart := straight > 0).any() else 0
        )
        for name, metres in _USUAL_LENGTHS.items():
            if _DETOURS[0] <= detour * metres < _DETOURS[1]:
                draft.units["length"] = Unit(
                    f"the lengths, which fit the coordinates as {name}", (name,)
                )


def _fixed_cost(draft: Draft, opening: Floats, p: int | None, trench: float, cable: float) -> float:
    """Return what each opening cost gains. That is right only where one facility opens."""
    fixed = f"Its Fixed length of {draft.fixed_length:.15g}"
    if p != 1 and np.isfinite(opening).sum() > 1:
        raise InputError(f"{fixed} is part of one tree, so p must be 1")
    cables = "; the cables along it are not known, and not counted" * (cable > 0)
    draft.notes.append(f"{fixed} is dug in every plan, and paid with the opening cost{cables}.")
    return trench * draft.fixed_length


def _most_facilities(draft: Draft, opening: Floats, options: ReadOptions) -> int | None:
    if options.p is not None or options.any_p:
        return options.p
    sites = np.isfinite(opening)
    is_choice = opening[sites].any() or not sites.all()
    if draft.p == 1 and not draft.p_is_stated and sites.sum() > 1 and is_choice:
        draft.notes.append(
            f"Only 1 of the {sites.sum():,} sites may open, as p is 1 unless given. More may cost "
            "less: give -p N, or --any-p for any number."
        )
    return draft.p


def _opening_costs(draft: Draft, options: ReadOptions) -> Floats:
    opening = np.array(np.broadcast_to(draft.opening, len(draft.ids)), dtype=float)
    if options.facilities is not None:
        chosen = _marked(draft, options.facilities, "--facilities")
        opening[chosen & np.isinf(opening)] = np.nan
        opening[~chosen] = np.inf
    unpriced = np.isnan(opening)
    if options.opening_cost is not None and not unpriced.any():
        draft.notes.append("--opening-cost changed nothing: every candidate has its own cost.")
    opening[unpriced] = options.opening_cost or 0.0
    return opening


def _marked(draft: Draft, ids: Sequence[str], option: str) -> Bools:
    """Mark the nodes with these ids. A unique label is accepted in place of an id."""
    wanted = set(ids)
    for name in wanted.difference(draft.ids) if draft.labels else ():
        if len(named := [at for at, label in enumerate(draft.labels or ()) if label == name]) > 1:
            raise InputError(f"{option}: {len(named)} nodes have the name {name!r}; give an id")
        if named:
            wanted = (wanted - {name}) | {draft.ids[named[0]]}
    if unknown := sorted(wanted.difference(draft.ids)):
        raise InputError(
            f"{option} names no node of the network: {some(unknown, len(unknown))}; "
            f"its ids are {some(draft.ids, len(draft.ids), 3)}"
        )
    return np.fromiter((name in wanted for name in draft.ids), bool, len(draft.ids))


def _side_constraints(draft: Draft, options: ReadOptions) -> dict[str, Floats]:
    """Fill in the options' side constraints where the file gives none."""
    given: dict[str, Any] = {"max_demand": options.max_demand, "max_cables": options.max_cables}
    if options.unserved_cost is not None:
        given["unserved_cost"] = options.unserved_cost * np.asarray(draft.demand)
    if options.must_open is not None:
        given["must_open"] = _marked(draft, options.must_open, "--must-open")
    filled = {}
    for name in (name for name in given if given[name] is not None):
        own = draft.further.get(name, ATTRIBUTES[name].blank)
        filled[name] = np.where(own == ATTRIBUTES[name].blank, given[name], own)
    return filled


def _costs(draft: Draft, what: str, price: Any, given: float | None) -> Floats:
    """Return the file's trench or cable costs; price × length if it has none or one is given."""
    own, length = getattr(draft, what), draft.length
    if own is not None and (given is None or not len(own)):
        return own
    if length is None:
        raise InputError(f"a {what} price needs every edge's length; this network gives only costs")
    if own is not None and not np.allclose(own * length.sum(), length * own.sum(), atol=0):
        draft.notes.append(f"The file's own {what} costs were replaced by price × length.")
    return price * length


def pieces_of(network: Draft | Instance) -> Numbers:
    """Return the number of each node's piece: its connected component, ignoring direction."""
    size, ends = len(network.ids), (network.tail, network.head)
    graph = csr_array((np.ones(len(network.tail)), ends), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def _largest_piece(instance: Instance) -> Instance:
    """Return the piece with the most clients, with a note that names the clients left out."""
    size, piece = instance.node_count, pieces_of(instance)
    if (pieces := piece.max() + 1) == 1:
        return instance
    clients = np.bincount(piece[instance.clients], minlength=pieces)
    kept = piece == np.argmax(clients * (size + 1) + np.bincount(piece))
    if not kept[instance.candidates].any():
        raise InputError("the largest piece of the network holds no candidate")
    lost = instance.clients[~kept[instance.clients]]
    names = f": {some((instance.ids[node] for node in lost), len(lost))}" if lost.size else ""
    note = (
        f"Kept the largest of {pieces:,} pieces, leaving out {count(size - kept.sum(), 'node')} "
        f"with {count(len(lost), 'client')}{names}."
    )
    return subgraph(instance, kept).replace(notes=(*instance.notes, note))


def _link_points(
    draft: Draft, opening: Floats, p: int | None, prices: tuple[float, float], options: ReadOptions
) -> None:
    """Give the draft its edges: all pairs of a small set, or a neighbour graph of a large one."""
    metric, size = draft.metric, len(draft.ids)
    assert metric is not None
    if size <= COMPLETE_UP_TO or options.all_links or metric.space is None:
        check_size(edges=size * (size - 1) // 2)
        draft.tail, draft.head = np.triu_indices(size, 1)
    else:
        from pctli.geometry.neighbours import distinct, neighbour_links  # late: it needs numba

        demand = np.broadcast_to(draft.demand, size)
        if _needs_long_links(draft, options):
            prices = 0.0, 1.0
        links = neighbour_links(metric, demand, opening, p, prices)
        if options.plan is not None:
            number = {name: node for node, name in enumerate(draft.ids)}
            pairs = [(number.get(a), number.get(b)) for a, b in options.plan.trenches]
            known = [pair for pair in pairs if None not in pair]
            links.append(np.array(known, dtype=np.int64).reshape(-1, 2))
        draft.tail, draft.head = distinct(links, size)
        draft.neighbour_graph = True
        draft.notes.append(
            f"{size:,} points are more than {COMPLETE_UP_TO}, so they were linked by a "
            f"neighbour graph of {len(draft.tail):,} edges."
        )
    draft.length = metric.between(draft.tail, draft.head)


def _needs_long_links(draft: Draft, options: ReadOptions) -> bool:
    """Tell whether side constraints call for direct links to facilities, as costly cable does."""
    given = options.max_demand, options.max_cables, draft.max_distance
    is_stated = draft.catalogue or draft.further.keys() & {"max_demand", "max_cables"}
    return bool(is_stated) or any(value is not None for value in given)


def _with_own_prices(trench: Floats, draft: Draft, options: ReadOptions) -> tuple[Floats, Any]:
    """Apply the prices of road classes, drops and connections. The edges' tags record the last."""
    length, factor, tags = draft.length, draft.trench_factor, draft.edge_tags
    if tags is None or length is None:
        return trench, tags
    if CONNECTION in tags.columns and options.prices[0] is not None:  # the new price replaced it
        tags = Tags({n: cells for n, cells in tags.columns.items() if n != CONNECTION}, tags.row)
    for road, price in (options.road_prices or {}).items():
        trench = np.where(tags.values(ROAD_CLASS) == road, price * factor * length, trench)
    if options.drop_price is not None:
        trench = np.where(tags.values(KIND) == DROP, options.drop_price * length, trench)
    if cost := options.connection_cost:
        classes = tags.columns[PRICE_CLASS]
        tags = tags.with_column(CONNECTION, [cost if c == TO_CLIENT else None for c in classes])
        trench = trench + cost * (tags.values(PRICE_CLASS) == TO_CLIENT)
    return trench, tags
