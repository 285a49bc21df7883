"""A plan from geodata: our own export, as a planner has edited it.

Features are matched to the network by geometry. The ids in ``from``, ``to`` and ``facility`` only
tell apart nodes at the same place.
"""

from collections import deque
from collections.abc import Iterator
from itertools import compress, pairwise
from typing import NamedTuple

import numpy as np
import shapely

from pctli._util import InputError, InvalidPlanError
from pctli.geometry import ground
from pctli.io.options import ReadOptions
from pctli.io.rules.matching import Remains
from pctli.io.source import Source
from pctli.io.streets.files import read_layer
from pctli.io.streets.layer import Layer
from pctli.io.streets.tracer import Tracer
from pctli.problem import Bools, Instance, Plan

#: A node's parent and the edge to it; None for a facility.
_Link = tuple[int, int] | None


class _Feature(NamedTuple):
    name: str
    shape: shapely.Geometry  # on the tracer's map
    ids: tuple[str, ...]


class Drawing:
    """The trenches and facilities of a file, on the map of an instance."""

    def __init__(self, source: Source, instance: Instance) -> None:
        if instance.coordinates is None or not ground.is_located(instance.coordinates).all():
            raise InputError("a plan in geodata needs a network whose nodes all have coordinates")
        self._instance, self._tracer = instance, Tracer(instance)
        layers, options = [], ReadOptions(crs=instance.crs)
        is_layered = source.data.startswith(b"SQLite") and source.layer is None
        for name in ("trenches", "facilities") if is_layered else (source.layer,):
            source.layer = name
            layers.append(read_layer(source, True, options))
        self._lines = [*self._features(layers[0], layers[0].dimensions == 1, "from", "to")]
        is_site = (layers[-1].dimensions == 0) & (layers[-1].texts("kind") != "client")
        self._sites = [*self._features(layers[-1], is_site, "facility")]

    def links(self) -> Plan:
        """Return the pairs of nodes that the lines join, for a neighbour graph to hold."""
        pairs = [self._named_ends(line) for line in self._lines]
        for line in self._lines:
            found = map(self._tracer.nodes_at, shapely.get_coordinates(line.shape))
            nodes = [near[0] for near in found if near]
            pairs += pairwise(nodes)
        ids = self._instance.ids
        return Plan((), [(ids[pair[0]], ids[pair[1]]) for pair in pairs if pair])

    def remains(self) -> Remains:
        """Return the edges and the facilities that fit, and name the features that do not."""
        dug, loose = np.zeros(self._instance.edge_count, bool), []
        for line in self._lines:
            if edges := self._edges_of(line):
                dug[edges] = True
            else:
                loose.append(line)
        if loose:  # such as a street that was split at a tap, which the network no longer has
            shapes = np.array([line.shape for line in loose])
            dug[covered := self._tracer.covered_by(shapes)] = True
            area = self._tracer.around(self._tracer.courses(covered))
            is_lost = ~shapely.covers(area, shapes) & (
                shapely.length(shapes) > self._tracer.tolerance
            )
            loose = list(compress(loose, is_lost))
        sites = [self._site_of(one) for one in self._sites]
        lost = [one for one, site in zip(self._sites, sites, strict=True) if site is None]
        opened = [site for site in dict.fromkeys(sites) if site is not None]
        return Remains(dug, opened, [one.name for one in lost + loose])

    def plan(self) -> Plan:
        """Return the plan, or name the feature that does not fit."""
        instance = self._instance
        drawn: dict[int, str] = {}
        for line in self._joined_lines():
            if (edges := self._edges_of(line)) is None:
                raise InvalidPlanError(f"{line.name} {self._fault_of(line)}")
            drawn |= dict.fromkeys(edges, line.name)
        facilities = []
        for feature in self._sites:
            if (site := self._site_of(feature)) is None:
                raise InvalidPlanError(f"{feature.name} is a facility, but no candidate is there")
            facilities.append(site)
        if drawn and not facilities:
            raise InvalidPlanError("it has no facility: a point at a candidate, not of kind client")
        parents = self._orient(drawn, list(dict.fromkeys(facilities)))
        ids, fed = instance.ids, {node: link for node, link in parents.items() if link}
        trenches = [(ids[above], ids[node]) for node, (above, _) in fed.items()]
        named = {ids[node]: link[1] for node, link in fed.items() if self._is_a_choice(node, *link)}
        return Plan([ids[node] for node in parents if node not in fed], trenches, named)

    def _features(self, layer: Layer, wanted: Bools, *columns: str) -> Iterator[_Feature]:
        crs = self._instance.crs
        layer = layer.only(wanted)
        layer.check_points(*shapely.get_coordinates(layer.geometry, return_index=True))
        source = (layer.crs or crs) if crs else None
        flat = shapely.transform(
            layer.geometry, lambda xy: self._tracer.plane(ground.transform(xy, source, crs))
        )
        named = list(zip(*map(layer.texts, columns), strict=True))
        what = "trench" if len(columns) == 2 else "point"
        for at, shape in enumerate(flat):
            ids = " to ".join(repr(name[:40]) for name in named[at] if name)
            name = f"the {what} in feature {layer.number(at)}" + f" ({ids})" * bool(ids)
            yield from (_Feature(name, part, named[at]) for part in shapely.get_parts(shape))

    def _joined_lines(self) -> Iterator[_Feature]:
        """Join lines that were cut between two nodes, by an editor or at the antimeridian."""
        loose = []
        for line in self._lines:
            if all(map(self._tracer.nodes_at, shapely.get_coordinates(line.shape)[[0, -1]])):
                yield line
            else:
                loose.append(line)
        if not loose:
            return
        tolerance = self._tracer.tolerance
        shapes = shapely.set_precision([line.shape for line in loose], tolerance / 1000)
        for whole in shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapes))):
            first = loose[int(np.argmax(shapely.covered_by(shapes, whole.buffer(tolerance / 10))))]
            yield _Feature(first.name, whole, first.ids)

    def _named_ends(self, line: _Feature) -> tuple[int, int] | None:
        a, b = map(self._instance.index.get, line.ids)
        return None if a is None or b is None else (a, b)

    def _edges_of(self, line: _Feature) -> list[int] | None:
        ends = self._named_ends(line)
        edge = self._tracer.direct(line.shape, *ends) if ends else None
        return self._tracer.trace(line.shape) if edge is None else [edge]

    def _fault_of(self, line: _Feature) -> str:
        for end in shapely.get_coordinates(line.shape)[[0, -1]]:
            if not self._tracer.nodes_at(end):
                x, y = self._tracer.plane.back(end[None])[0]
                return f"ends at ({x:.9g}, {y:.9g}), where the network has no node"
        return "does not follow a street, drop or link that may be dug"

    def _site_of(self, feature: _Feature) -> int | None:
        near = self._tracer.nodes_at(shapely.get_coordinates(feature.shape)[0])
        sites = [node for node in near if self._instance.opening[node] < np.inf]
        named = self._instance.index.get(feature.ids[0])
        return named if named in sites else next(iter(sites), None)

    def _is_a_choice(self, a: int, b: int, edge: int) -> bool:
        """Tell whether a parallel edge takes another course, so that the drawing has picked one."""
        if len(edges := self._tracer.between(a, b)) == 1:
            return False
        lines = self._tracer.courses(np.r_[edge, edges])
        return bool(shapely.hausdorff_distance(lines[0], lines[1:]).max() > self._tracer.tolerance)

    def _orient(self, drawn: dict[int, str], facilities: list[int]) -> dict[int, _Link]:
        """Root the drawn edges at the facilities, by breadth-first search.

        Edges too short to draw are used last, and kept only where the plan needs them.
        """
        instance = self._instance
        short = np.flatnonzero(self._tracer.spans <= self._tracer.tolerance).tolist()
        straight = [edge for edge in short if edge not in instance.shapes]
        around = self._tracer.adjacency(dict.fromkeys([*drawn, *straight]))
        parents: dict[int, _Link] = {}
        queue: deque[tuple[int, _Link]] = deque((node, None) for node in facilities)
        spare: deque[tuple[int, _Link]] = deque()
        while queue or spare:
            node, link = (queue or spare).popleft()
            if node not in parents:
                parents[node] = link
                for other, edge in around[node]:
                    if other not in parents:
                        (queue if edge in drawn else spare).append((other, (node, edge)))
        used = {link[1] for link in parents.values() if link}
        for edge in sorted(drawn.keys() - used - set(short)):
            raise InvalidPlanError(self._why_unused(drawn, edge, parents))
        needed = {node for node, link in parents.items() if not link or link[1] in drawn}
        clients = instance.clients
        needed.update(clients[np.isinf(instance.filled("unserved_cost")[clients])].tolist())
        for node, link in reversed(parents.items()):
            if node in needed and link:
                needed.add(link[0])
        return {node: link for node, link in parents.items() if node in needed}

    def _why_unused(self, drawn: dict[int, str], edge: int, parents: dict[int, _Link]) -> str:
        """Name a line that no facility feeds, or one on a cycle; a newly drawn one if possible."""
        ends = int(self._instance.tail[edge]), int(self._instance.head[edge])
        if ends[0] not in parents:
            return f"{drawn[edge]} is not joined to any facility"
        loop, roots = {edge}, set()
        for node in ends:
            while link := parents[node]:
                node, loop = link[0], loop ^ {link[1]}
            roots.add(self._instance.ids[node])
        order = {line.name: (not all(line.ids), at) for at, line in enumerate(self._lines)}
        name = max((drawn[one] for one in loop if one in drawn), key=order.__getitem__)
        joined = " and ".join(map(repr, sorted(roots)))
        return f"{name} " + (f"joins the trees of {joined}" if len(roots) > 1 else "closes a loop")
