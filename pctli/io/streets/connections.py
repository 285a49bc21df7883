"""Clients and sites as nodes of a network: their coordinates, ids, demands and opening costs."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import compress, islice
from itertools import count as counting

import numpy as np
import shapely

from pctli._util import InputError, count, some
from pctli.geometry import ground
from pctli.io.draft import Draft, pieces_of
from pctli.io.draft.conversion import take_reach
from pctli.io.draft.idle import changed_nothing
from pctli.io.options import ReadOptions
from pctli.io.rules.units import factor
from pctli.io.source import naming
from pctli.io.streets.drops import FARTHEST_DROP, wall_points, with_drops
from pctli.io.streets.layer import Layer
from pctli.io.streets.places import name_of, read_places
from pctli.io.streets.strays import drop_strays
from pctli.io.tables.coordinates import in_units_of
from pctli.io.tables.sites import Sites
from pctli.problem import Bools, Floats, Numbers
from pctli.problem.instance import EDGE_ATTRIBUTES, NODE_ATTRIBUTES, PRICED
from pctli.problem.tags import TAP, Tags, chained

_SAME_PLACE = 0.01  # metres


class _Roster:
    """The clients and sites as one list of new nodes.

    A site with a client's id and position is that client. Other clashing ids get a prefix.
    """

    def __init__(self, network: Draft, groups: Mapping[str, Sites]) -> None:
        self.ids: list[str] = []
        self.labels: list[str] = []
        self.points: list[Floats] = []
        self.demand: list[float] = []
        self.opening: list[float] = []
        #: Each further attribute's values, by node.
        self.further: defaultdict[str, dict[int, float]] = defaultdict(dict)
        #: The nodes of the clients, and those of the sites.
        self.rows: dict[str, list[int]] = {}
        self.tags: list[Tags] = []
        self.notes: list[str] = []
        self._network = network
        if clients := groups.get("clients"):
            barred = np.full(len(clients.ids), np.inf)
            opening = barred if "sites" in groups else clients.opening
            self._add("clients", replace(clients, opening=opening), {})
        if sites := groups.get("sites"):
            twins, opening = self._twins(sites), sites.opening.copy()
            if "candidate" not in sites.columns:  # then a site with no cost is a candidate too
                unpriced = np.setdiff1d(np.flatnonzero(np.isinf(opening)), list(twins))
                opening[unpriced] = np.nan
            self._add("sites", replace(sites, opening=opening, demand=0 * sites.demand), twins)

    def _twins(self, sites: Sites) -> dict[int, int]:
        """Map each row of the sites that is also a client to that client's node."""
        assert sites.coordinates is not None
        node_of = {name: node for node, name in enumerate(self.ids)}
        pairs = {row: node_of[name] for row, name in enumerate(sites.ids) if name in node_of}
        clients = np.reshape([self.points[node] for node in pairs.values()], (-1, 2))
        gaps = ground.distances(sites.coordinates[list(pairs)], clients, self._network.crs)
        return {row: pairs[row] for row, gap in zip(pairs, gaps, strict=True) if gap < _SAME_PLACE}

    def _add(self, role: str, places: Sites, twins: dict[int, int]) -> None:
        assert places.coordinates is not None
        taken, word = {*self._network.ids, *self.ids}, role.removesuffix("s") + "-"
        names = [name for row, name in enumerate(places.ids) if row not in twins]
        prefix = word if places.numbered else ""
        while not taken.isdisjoint(prefix + name for name in names):
            prefix += word
        if prefix and not places.numbered:
            self.notes.append(f"Some ids of the {role} were in use; all now start with {prefix!r}.")
        self.rows[role] = []
        is_new = [row not in twins for row in range(len(places.ids))]
        self.tags.append(places.node_tags.taken(is_new))
        for row, name in enumerate(places.ids):
            self.rows[role].append(twins.get(row, len(self.ids)))
            if row in twins:
                self.opening[twins[row]] = places.opening[row]
                continue
            self.ids.append(prefix + name)
            self.labels.append(places.labels[row] if places.labels else prefix + name)
            self.points.append(places.coordinates[row])
            self.demand.append(places.demand[row])
            self.opening.append(places.opening[row])
        for name, values in places.further.items():
            stated = np.flatnonzero(values != NODE_ATTRIBUTES[name].blank)
            self.further[name] |= {self.rows[role][row]: values[row] for row in stated}


def join_places(
    network: Draft, options: ReadOptions, off_ground: Bools, lines: Layer | None = None
) -> Draft:
    """Join the options' clients and sites to a network that has coordinates and lengths.

    No drop ends on an edge that is ``off_ground``. ``lines`` is the layer that it was made from.
    """
    network = _usable(network)
    groups = _read_groups(network, options)
    if lines is not None and lines.is_extract:
        off_ground = off_ground[drop_strays(network, ~off_ground, *_places(groups))]
    edges = np.arange(len(network.tail))
    if options.largest_piece:
        piece = pieces_of(network)
        sizes = np.bincount(piece[network.tail], network.length)
        if "clients" not in groups:  # then the network's own nodes are the clients
            sizes = np.bincount(piece, np.broadcast_to(network.demand, len(piece)) > 0)
        edges = edges[piece[network.tail] == sizes.argmax()]
    if not (edges := edges[~off_ground[edges]]).size:
        raise InputError("no street is at ground level, so a drop has nowhere to end")
    if off_ground.any() and network.edge_tags:
        ways = count(len(np.unique(network.edge_tags.row[off_ground])), "way")
        network.notes.append(
            f"No drop ends on {ways} in a tunnel, on a bridge or on another level."
        )
    if options.from_wall:
        groups = {role: _at_walls(places, network, edges) for role, places in groups.items()}
        if all(places.outlines is None or not any(places.outlines) for places in groups.values()):
            network.notes.append(changed_nothing("from_wall", "no client or site has an outline"))
    roster = _Roster(network, groups)
    points, is_client = np.array(roster.points), np.array(roster.demand) > 0
    joined, distance, cuts = with_drops(network, points, is_client, edges)
    for role, rows in roster.rows.items():
        with naming(name_of(getattr(options, role), role)):
            note = _about_drops(network, [roster.ids[row] for row in rows], distance[rows])
        joined.notes += [*groups[role].notes, f"Joined {count(len(rows), role[:-1])}; {note}."]
        take_reach(joined, groups[role].max_distance, groups[role].units.get("max_distance"))
    if cutting := list(compress(roster.ids, cuts)):
        cause = (
            f"{count(len(cutting), 'drop')} must cut a motorway or a street that is closed to "
            f"digging, having no way around it: to {some(cutting, len(cutting), 100)}"
        )
        if not options.allow_crossing:
            raise InputError(f"{cause}; --allow-crossing allows that, at no extra cost")
        joined.notes.append(f"{cause}.")
    elif options.allow_crossing:
        joined.notes.append(changed_nothing("allow_crossing", "no drop must cut a closed street"))
    joined.notes += roster.notes
    joined.further_systems = [places.crs for places in groups.values()]
    _describe_nodes(joined, roster)
    if options.facilities is None and options.unserved_cost is None and not options.largest_piece:
        _refuse_unreachable(joined, lines is not None)
    return joined


def _places(groups: Mapping[str, Sites]) -> tuple[Floats | None, Floats]:
    """Return where the clients are, if any are given, and where the stated candidates are."""
    places = {role: np.asarray(group.coordinates) for role, group in groups.items()}
    if "sites" in places:
        return places.get("clients"), places["sites"]
    opening = groups["clients"].opening
    return places["clients"], places["clients"][~np.isinf(opening) & ~np.isnan(opening).all()]


def _at_walls(places: Sites, network: Draft, edges: Numbers) -> Sites:
    if places.outlines is None or not (areas := ~shapely.is_missing(places.outlines)).any():
        return places
    assert places.coordinates is not None
    convert = partial(ground.transform, source=places.crs or network.crs, target=network.crs)
    points = places.coordinates.copy()
    points[areas] = wall_points(network, shapely.transform(places.outlines[areas], convert), edges)
    return replace(places, coordinates=points)


def _describe_nodes(network: Draft, roster: _Roster) -> None:
    """Give ids and attributes to the new nodes: the taps that split edges, then the roster's."""
    assert network.coordinates is not None
    size = len(network.ids)
    taken = {*network.ids, *roster.ids}
    unused = (name for number in counting(1) if (name := f"{TAP}{number}") not in taken)
    taps = list(islice(unused, len(network.coordinates) - size - len(roster.ids)))
    if network.labels or roster.labels != roster.ids:
        network.labels = [*(network.labels or network.ids), *taps, *roster.labels]
    old_tags = network.node_tags or Tags.alike(size)
    network.node_tags = chained([old_tags, Tags.alike(len(taps)), *roster.tags])
    network.ids = [*network.ids, *taps, *roster.ids]
    demand = np.broadcast_to(0.0 if "clients" in roster.rows else network.demand, size)
    network.demand = np.r_[demand, np.zeros(len(taps)), roster.demand]
    for name in network.values(NODE_ATTRIBUTES.keys() - PRICED).keys() | roster.further:
        values = np.full(len(network.ids), NODE_ATTRIBUTES[name].blank)
        values[:size] = network.further.get(name, values[:size])
        for node, value in roster.further[name].items():
            values[size + len(taps) + node] = value
        network.assign({name: values})
    if "sites" in roster.rows or not np.isnan(roster.opening).all():
        network.opening = np.r_[np.full(size + len(taps), np.inf), roster.opening]
    elif not np.isnan(network.opening).all():  # the network marks candidates of its own
        added = np.full(len(network.ids) - size, np.inf)
        network.opening = np.r_[np.broadcast_to(network.opening, size), added]
    else:
        network.opening = np.nan


def _usable(network: Draft) -> Draft:
    need = "--clients and --sites need a network"
    if not len(network.tail):
        raise InputError(f"{need} of streets or other links, and this one has none")
    if network.length is None:
        raise InputError(f"{need} with lengths, and this one gives only costs")
    if network.coordinates is None:
        raise InputError(f"{need} whose nodes have coordinates")
    if (lost := np.flatnonzero(~ground.is_located(network.coordinates))).size:
        raise InputError(f"{need} whose nodes have coordinates; {network.ids[lost[0]]!r} has none")
    ends = {name: np.asarray(getattr(network, name), np.int64) for name in ("tail", "head")}
    return replace(network, **ends, notes=list(network.notes))  # type: ignore[arg-type]


def _read_groups(network: Draft, options: ReadOptions) -> dict[str, Sites]:
    """Read the clients and the sites, with coordinates in the network's system."""
    groups = {}
    if options.clients is not None:  # the network's own nodes then have no demand
        network.units.pop("demand", None)
    for role in ("clients", "sites"):
        if (given := getattr(options, role)) is not None:
            places = read_places(given, role, options)
            with naming(name_of(given, role)):
                groups[role] = replace(places, coordinates=_reconciled(places, network))
                _share_units(groups[role], network)
    found = {role for places in groups.values() for role in places.columns}
    for role, column in (options.columns or {}).items():
        if column and role not in found and role not in ("from", "to", "point", *EDGE_ATTRIBUTES):
            raise InputError(f"--column {role}={column}: no clients or sites have such a column")
    return groups


def _share_units(places: Sites, network: Draft) -> None:
    """Convert each attribute to the unit in which the network has it already."""
    for name, values in places.values(places.units.keys() & NODE_ATTRIBUTES.keys()).items():
        unit = network.units.setdefault(name, places.units[name])
        places.assign({name: values * factor(places.units[name], unit)})


def _reconciled(places: Sites, network: Draft) -> Floats:
    """Convert the places' coordinates to the network's system."""
    assert places.coordinates is not None
    if network.crs is None and places.crs is not None:
        raise InputError(
            f"it is in {places.crs[:60]}, but the network names no coordinate system; "
            "give the network's with --crs"
        )
    points = places.coordinates
    if network.crs:
        points = in_units_of(points, network.crs, places.units)
    elif "x" in places.units and "x" in network.units:
        points = points * factor(places.units["x"], network.units["x"])
    points = ground.transform(points, places.crs or network.crs, network.crs)
    if (wrong := ground.misplaced(points, network.crs)) is not None:
        x, y = places.coordinates[wrong, :2]
        raise InputError(
            f"{places.ids[wrong]!r} at ({x:.10g}, {y:.10g}) is no place in the network's "
            "coordinate system; name its own with --crs"
        )
    return points


def _about_drops(network: Draft, ids: list[str], distance: Floats) -> str:
    """Describe the longest drop, and refuse implausibly long ones."""
    assert network.coordinates is not None
    corners = np.sort(network.coordinates[:, :2], axis=0)[[0, -1]]
    width = ground.distances(corners[:1], corners[1:], network.crs)[0]
    unit, longest = "m" if network.crs else "units", int(distance.argmax())
    if (far := np.flatnonzero(~(distance <= max(FARTHEST_DROP, width)))).size:
        raise InputError(
            f"no street is near {some((ids[n] for n in far.tolist()), len(far), 3)}, up to "
            f"{distance[longest]:,.0f} {unit} away; check that longitude or x comes first, "
            "or name the coordinate system with --crs"
        )
    return f"the longest drop is {distance[longest]:,.1f} {unit}, to {ids[longest]!r}"


def _refuse_unreachable(network: Draft, from_lines: bool) -> None:
    piece = pieces_of(network)
    served = np.isin(piece, piece[~np.isinf(np.broadcast_to(network.opening, len(piece)))])
    served |= network.further.get("unserved_cost", np.inf) < np.inf
    if (lost := np.flatnonzero((network.demand > 0) & ~served)).size:
        mend = "close wider gaps with --tolerance" if from_lines else "add the missing links"
        raise InputError(
            f"no site reaches {count(len(lost), 'client')} on "
            f"{count(len(set(piece[lost])), 'separate piece')} of street: "
            f"{some((network.ids[node] for node in lost.tolist()), len(lost))}; add a site there, "
            f"{mend}, or use only the main piece with --largest-piece"
        )
