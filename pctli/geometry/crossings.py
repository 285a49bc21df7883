"""Straight trenches that cross, run along each other, or run through a node."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pctli._util import count, some
from pctli.geometry import ground
from pctli.problem import Bools, Costing, Instance, Numbers


class CrossingParameters(NamedTuple):
    """How near counts as touching, and how much work the count may take."""

    #: As a share of the usual distance between neighbouring nodes; enough for rounded coordinates.
    tolerance: float = 0.002
    most_trenches: int = 20_000
    #: The sweep takes quadratic time at worst. Without side constraints, it must not delay a plan.
    quick_pairs: int = 3_000_000
    block: int = 500_000  # pairs at a time


CROSSINGS = CrossingParameters()


class Crossings(NamedTuple):
    """Trenches go by their place among those given. Each array has a row for each pair."""

    crossing: Numbers
    along: Numbers
    #: A trench and a node between its ends.
    through: Numbers


def crossings_of(instance: Instance, edges: Numbers) -> Crossings | None:
    """Find them by a sweep from west to east; None where the plan is unplaced or too large."""
    if instance.coordinates is None or not 0 < len(edges) <= CROSSINGS.most_trenches:
        return None
    tail, head = instance.tail[edges], instance.head[edges]
    nodes = np.unique(np.r_[tail, head, instance.clients, instance.candidates])
    nodes = nodes[ground.is_located(instance.coordinates[nodes])]
    if not 0 < len(nodes) <= 10 * CROSSINGS.most_trenches:
        return None
    points = instance.coordinates[nodes, :2]
    if ground.is_geographic(instance.crs):  # rows are laid out straight on the ground
        points = ground.Plane(points, instance.crs)(points)
    place = np.full(instance.node_count, np.nan, complex)
    place[nodes] = points @ [1, 1j]
    a, b = place[tail], place[head]
    trenches = np.flatnonzero((abs(b - a) > 0) & ~np.isin(edges, list(instance.shapes)))
    if not len(trenches):
        return None
    # A node is a trench of no length, so that one sweep meets both kinds.
    a, b = np.r_[a[trenches], place[nodes]], np.r_[b[trenches], place[nodes]]
    near = CROSSINGS.tolerance * _spacing(place[nodes])
    order, last = _sweep(a.real, b.real, near)
    if not instance.side_constraints and (last - np.arange(len(a))).sum() > CROSSINGS.quick_pairs:
        return None
    low, high = np.minimum(a.imag, b.imag) - near, np.maximum(a.imag, b.imag)
    found = []
    for pairs in _pairs(order, last):
        i, j = pairs = np.sort(pairs, axis=0)
        i, j = pairs = pairs[:, (i < len(trenches)) & (low[i] <= high[j]) & (low[j] <= high[i])]
        kinds = _kinds(a[i], b[i], a[j], b[j], near)
        found.append([np.r_[trenches, nodes][pairs[:, kind].T] for kind in kinds])
    crossing, along, through = map(np.concatenate, zip(*found, strict=True))
    if ground.is_spatial(instance):  # what lies in line from above may be far apart
        along, through = along[:0], through[:0]
    return Crossings(crossing, along, through)


def crossings_note(instance: Instance, costing: Costing) -> list[str]:
    """Count what a picture of straight lines would hide, and name the nodes that are run through.

    Plain crossings count only in a point set with side constraints: streets may have bridges.
    """
    n, ids = instance.node_count, instance.ids
    is_point_set = instance.neighbour_graph or instance.edge_count == n * (n - 1) // 2
    is_straight = is_point_set and instance.coordinates is not None and not instance.shapes
    is_asked = bool(is_straight and instance.side_constraints)
    if is_asked and len(costing.edge) > (most := CROSSINGS.most_trenches):
        return [f"Trenches may cross; they are counted only up to {most:,} trenches."]
    if (found := crossings_of(instance, costing.edge)) is None:
        return []
    passing = np.unique(found.through[:, 0]).tolist()

    def passage(at: int) -> str:
        nodes = sorted(found.through[found.through[:, 0] == at, 1].tolist())
        ends = f"{ids[costing.parent[at]]!r} to {ids[costing.child[at]]!r}"
        return f"{ends} through {some((ids[node] for node in nodes), len(nodes), 4)}"

    crossed, along = len(found.crossing) * is_straight, len(found.along)
    words = count(crossed, "pair of trenches crosses", "pairs of trenches cross")
    if not (along or passing):
        note = f"{words}." if crossed else "No trenches cross."
        return [note] if is_asked and len(costing.edge) > 1 else []
    parts = [words] * bool(crossed)
    if along:
        verb = count(along, "pair of trenches runs", "pairs of trenches run")
        parts.append(f"{verb} along each other")
    if passing:
        named = some(map(passage, passing), len(passing), 5, str)
        verb = count(len(passing), "trench runs", "trenches run")
        parts.append(f"{verb} through another node: {named}")
    return [f"{count(crossed + along + len(passing), 'crossing')}: {'; '.join(parts)}."]


def _spacing(places: np.ndarray) -> float:
    """Return the median distance from a place to the next, over a sample."""
    places = np.unique(places)
    sample = places[:: 1 + len(places) // 50]
    return float(np.median([np.partition(abs(places - one), 1)[1] for one in sample]))


def _sweep(starts: np.ndarray, ends: np.ndarray, near: float) -> tuple[Numbers, Numbers]:
    """Sort intervals, and return for each where the later ones that meet it end."""
    order = np.argsort(low := np.minimum(starts, ends), kind="stable")
    return order, np.searchsorted(low[order], np.maximum(starts, ends)[order] + near, "right")


def _pairs(order: Numbers, last: Numbers) -> Iterator[Numbers]:
    later = last - np.arange(len(order)) - 1
    blocks = np.flatnonzero(np.diff(np.cumsum(later) // CROSSINGS.block)) + 1
    for block in np.split(np.arange(len(order)), blocks):
        first = np.repeat(block, later[block])
        step = np.arange(len(first)) - np.searchsorted(first, first) + 1
        yield order[np.array([first, first + step])]


def _kinds(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, near: float) -> list[Bools]:
    """Mark where cd crosses the segment ab, runs along it, or is a single point on it."""

    def seen_from(start: np.ndarray, end: np.ndarray, *points: np.ndarray) -> np.ndarray:
        """Return points with real parts along a segment and imaginary parts beside it."""
        return (np.array(points) - start) * np.exp(-1j * np.angle(end - start))

    def straddle(ends: np.ndarray) -> np.ndarray:
        return (ends.imag.min(axis=0) < -near) & (ends.imag.max(axis=0) > near)

    second, first = seen_from(a, b, c, d), seen_from(c, d, a, b)
    in_line = (abs(second.imag) <= near).all(axis=0)
    in_line |= (abs(first.imag) <= near).all(axis=0) & (c != d)
    start, end = np.sort(second.real, axis=0)
    lies_on = in_line & (end > near) & (start < abs(b - a) - near)
    return [straddle(second) & straddle(first), lies_on & (c != d), lies_on & (c == d)]
