"""Which roads may be dug, by their class: for lines, edge tables and graphs alike."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from pctli._util import InputError, some
from pctli.geometry.courses import courses_of
from pctli.geometry.ground import is_located
from pctli.io.draft import Draft
from pctli.io.draft.fields import ROAD_CLASS
from pctli.io.draft.idle import changed_nothing
from pctli.io.options import ReadOptions
from pctli.io.tables.map_tags import GONE, YES, MapTags
from pctli.io.tables.sites import Sites
from pctli.problem import Bools
from pctli.problem.tags import Tags

_UNBUILT = ("proposed", "planned")
#: The keys of other lines, which a converted extract holds in one layer with its roads.
_OTHER_LINES = (
    *("waterway", "railway", "aerialway", "aeroway", "power", "barrier", "man_made"),
    *("natural", "landuse", "boundary", "building"),
)
INDOOR = "indoor"
_NO_ROADS = {
    *(*GONE, *_UNBUILT, *_OTHER_LINES, "construction", "no"),
    *(INDOOR, "platform", "corridor", "elevator", "services", "rest_area"),
}
#: These classes are left out, unless the options name them.
_NOT_DIGGABLE = _NO_ROADS | {"motorway", "motorway_link", "raceway", "bus_guideway", "escape"}
#: A drop may cross these when their class is left out: nearly every house lies behind a pavement.
_PATHS = {"footway", "cycleway", "bridleway", "path", "steps"}
_STREETS = {
    *("trunk", "primary", "secondary", "tertiary"),
    *("trunk_link", "primary_link", "secondary_link", "tertiary_link"),
    *("unclassified", "residential", "living_street", "service", "pedestrian", "track", "road"),
    *("busway", *_PATHS),
}


class LeftOut(NamedTuple):
    """The roads that may not be dug."""

    roads: Bools
    #: Those of them that a drop may not cut either.
    barriers: Bools
    notes: list[str]


def road_classes(tags: MapTags) -> np.ndarray:
    """Return each road's class; for what is no road, or none any more, the tag that says so."""
    classes = tags[ROAD_CLASS]
    for listed in {text for text in classes if text.startswith("[")}:  # OSMnx has merged these ways
        classes[classes == listed] = _strictest(listed)
    if not tags.among(ROAD_CLASS, _STREETS).any():  # then a no may only mean "not a main road"
        classes[tags.among(ROAD_CLASS, ["no"])] = ""
    is_road = classes != ""
    classes[is_road & tags.have(INDOOR) & ~tags.among(ROAD_CLASS, ["corridor", "elevator"])] = (
        INDOOR
    )
    for state in (*GONE, *_UNBUILT):
        classes[is_road & tags.among(state, YES)] = state
    # A track on an abandoned main road has both tags, and is a track.
    for state in (*GONE, *_UNBUILT, "construction"):
        classes[~is_road & tags.have(f"{state}:{ROAD_CLASS}")] = state
    for key in _OTHER_LINES if is_road.any() else ():
        classes[~is_road & tags.have(key)] = key
    return classes


def _strictest(listed: str) -> str:
    return max(re.findall(r"\w+", listed), key=_NOT_DIGGABLE.__contains__, default="")


def left_out(tags: MapTags, is_line: Bools, options: ReadOptions) -> LeftOut:
    """Mark the roads whose class may not be dug or was not chosen, and count them in a note."""
    classes, notes = road_classes(tags), []
    named = {*(options.roads or ()), *(options.road_prices or ())}
    present = Counter(classes[is_line & (classes != "")].tolist())
    if absent := sorted(named - present.keys()):
        cause = f"no street has the {ROAD_CLASS} class {some(absent, len(absent))}"
        # A usual class that this map lacks is no error, since one command may serve many maps.
        if named.isdisjoint(present) or not (_STREETS | _NOT_DIGGABLE).issuperset(absent):
            raise InputError(f"{cause}; they have {some(present, len(present), 30) or 'none'}")
        notes += [f"N{cause[1:]}."] if {*absent} & {*(options.roads or ())} else []
    gone = {road for road in present if road.lower() in _NOT_DIGGABLE} - named
    gone |= present.keys() - {*(options.roads or present)}
    marks = is_line & np.isin(classes, [*gone, *[""] * bool(options.roads)])
    listed = ", ".join(f"{present[road]:,} {road[:30]}" for road in sorted(gone)[:30])
    listed = f"{listed or 'those with no class'}; --roads chooses the classes"
    if marks.any() and marks[is_line].all():
        raise InputError(f"none of its roads may be dug: {listed}")
    if marks.any():
        notes.append(f"Left out these roads: {listed}.")
    elif options.roads:
        notes.append(changed_nothing("roads", "every street is of those classes"))
    passable = [road for road in gone if road.lower() in _NO_ROADS | _PATHS]
    return LeftOut(marks, marks & ~np.isin(classes, passable), notes)


def keep_diggable(draft: Draft, options: ReadOptions) -> Bools:
    """Leave out the edges that may not be dug. Mark those of the rest that are off the ground."""
    size = len(draft.tail)
    columns = draft.edge_tags or Tags.alike(size)
    tags = MapTags({name: columns.values(name) for name in columns.columns}, size)
    is_gone, barriers, notes = left_out(tags, np.ones(size, bool), options)
    is_off_ground = tags.levels() != 0
    draft.notes += notes
    if is_gone.any():
        if draft.coordinates is not None:
            closed = courses_of(draft, np.flatnonzero(barriers & ~is_off_ground)).split()
            located = (line[:, :2] for line in closed if is_located(line).all())
            draft.closed_streets = [*draft.closed_streets, *located]
        ends = np.c_[draft.tail, draft.head]
        if not (isinstance(draft, Sites) and "demand" in draft.columns):
            # The nodes that only a motorway has are no clients, as among lines.
            draft.demand = np.ones(len(draft.ids))
            draft.demand[np.setdiff1d(ends[is_gone], ends[~is_gone])] = 0
        draft.keep_edges(np.flatnonzero(~is_gone).tolist())
    return is_off_ground[~is_gone]
