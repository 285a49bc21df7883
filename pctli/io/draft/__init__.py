"""The one place where the reading options turn a reader's draft into an Instance."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pctli._util import InputError, count, some
from pctli.io.draft.conversion import convert_units
from pctli.io.draft.fields import ROAD_CLASS, TO_CLIENT
from pctli.io.draft.fields import Draft as Draft
from pctli.io.draft.idle import changed_nothing, idle_notes, own_values_note
from pctli.io.options import ReadOptions
from pctli.io.rules.inventory import settled
from pctli.io.rules.sizes import check_size
from pctli.problem import Bools, Floats, Instance, Numbers, checked_catalogue, subgraph
from pctli.problem.instance import ATTRIBUTES
from pctli.problem.tags import CONNECTION, DROP, KIND, PRICE_CLASS, Tags

#: Up to this many points are linked in every pair; more get a neighbour graph.
COMPLETE_UP_TO = 500
#: The fields that an instance takes from its draft as they are.
_UNCHANGED = (
    *("ids", "labels", "demand", "coordinates", "node_tags", "tail", "head", "length", "shapes"),
    *("name", "directed", "crs", "neighbour_graph", "max_distance", "catalogue"),
    *("closed_streets", "built", "input_files"),
)


def finish(draft: Draft, options: ReadOptions) -> Instance:
    """Apply the options that all formats share, such as prices, candidates and side constraints."""
    check_size(len(draft.ids), len(draft.tail))
    if isinstance(cables := options.cables, Draft):  # it was read from a table
        draft.catalogue = cables.catalogue
        draft.units.update(cables.units)
        draft.notes += cables.notes
    elif cables is not None:
        draft.catalogue = checked_catalogue(cables)
    convert_units(draft)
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
    if draft.metric is not None and not draft.neighbour_graph:
        _link_points(draft, opening, p, (trench_price, cable_price), options)
    trench = _costs(draft, "trench", trench_price * draft.trench_factor, options)
    trench, edge_tags = _with_own_prices(trench, draft, options)
    if draft.built:  # no new price applies to what is dug
        trench = np.where(draft.trench == 0, 0.0, trench)
    further: Any = {**draft.further, **_side_constraints(draft, opening, options)}
    draft.notes += list(idle_notes(draft, options))
    instance = Instance(
        **{name: getattr(draft, name) for name in _UNCHANGED},
        opening=opening,
        trench=trench,
        cable=_costs(draft, "cable", cable_price, options),
        p=p,
        exactly=options.exactly or (draft.exactly and options.p is None and not options.any_p),
        notes=settled(draft.notes),
        edge_tags=edge_tags,
        metric=draft.metric if draft.neighbour_graph else None,
        **further,
    )
    return _largest_piece(instance) if options.largest_piece else instance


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
    has_price = opening[np.isfinite(opening)].any()
    if has_price and not draft.p_is_stated:
        return None
    return draft.p  # with free opening and no limit, every candidate would open


def _opening_costs(draft: Draft, options: ReadOptions) -> Floats:
    opening = np.array(np.broadcast_to(draft.opening, len(draft.ids)), dtype=float)
    if options.facilities is not None:
        chosen = _marked(draft, options.facilities, "--facilities")
        opening[chosen & np.isinf(opening)] = np.nan
        opening[~chosen] = np.inf
    if options.opening_cost is not None:
        draft.notes += own_values_note("opening_cost", "site", opening[~np.isinf(opening)])
    opening[np.isnan(opening)] = options.opening_cost or 0.0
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


def _side_constraints(draft: Draft, opening: Floats, options: ReadOptions) -> dict[str, Floats]:
    """Fill in the options' side constraints where the file gives none."""
    given: dict[str, Any] = {"max_demand": options.max_demand, "max_cables": options.max_cables}
    if options.unserved_cost is not None:
        given["unserved_cost"] = options.unserved_cost * np.asarray(draft.demand)
    if options.must_open is not None:
        given["must_open"] = _marked(draft, options.must_open, "--must-open")
    bears = {
        "max_demand": ("site", np.isfinite(opening)),
        "unserved_cost": ("client", np.broadcast_to(draft.demand, len(opening)) > 0),
        "max_cables": ("link", np.ones(len(draft.tail), bool)),
    }
    filled = {}
    for name in (name for name in given if given[name] is not None):
        own = draft.further.get(name, ATTRIBUTES[name].blank)
        filled[name] = np.where(own == ATTRIBUTES[name].blank, given[name], own)
        if name in bears:
            noun, marks = bears[name]
            draft.notes += own_values_note(name, noun, np.broadcast_to(own, len(marks))[marks])
    return filled


def _costs(draft: Draft, what: str, price: Any, options: ReadOptions) -> Floats:
    """Return the file's trench or cable costs; price × length if it has none or one is given."""
    own, length, given = getattr(draft, what), draft.length, options.prices[what == "cable"]
    if own is not None and (given is None or not len(own)):
        return own
    if length is None:
        asked = f"{what} price" if options.ratio is None else "ratio"
        raise InputError(f"a {asked} needs every edge's length; this network gives only costs")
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
        note = changed_nothing("largest_piece", "the network is one piece")
        return instance.replace(notes=(*instance.notes, note))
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
        draft.tail, draft.head = distinct(links, size)
        draft.neighbour_graph = True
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
