"""OpenStreetMap's tags, wherever a format keeps them, and what they say of a feature."""

import functools
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from pctli.io.draft.fields import ROAD_CLASS
from pctli.io.tables.table import Table, text_of
from pctli.problem import Bools, Floats
from pctli.problem.tags import plain

#: What is gone or out of use, as a value, as a key, or as a prefix: ``demolished:building=house``.
GONE = (
    *("abandoned", "collapsed", "demolished", "destroyed", "dismantled", "disused", "former"),
    *("obliterated", "razed", "removed", "ruin", "ruined", "ruins", "was"),
)
YES, _NO = ("yes", "true", "t", "y", "1"), ("", "no", "false", "f", "n", "0", "none", "nan", "null")
#: Columns that hold many tags, as GDAL's ``"bridge"=>"yes"`` or as JSON.
_PACKED = ("other_tags", "all_tags", "tags")
_PAIR = re.compile(r"""["']([\w:]+)["']\s*(?:=>|:)\s*["']?([^"',}]*)""")
#: Geofabrik's Shapefiles, which all have the column ``fclass``, rename these tags.
_GEOFABRIK = {ROAD_CLASS: "fclass", "building": "type"}
_CUT = 10  # a Shapefile keeps so many characters of a column's name
_LOCATIONS = {
    -1: ("underground", "underwater", "tunnel"),
    1: ("overground", "overhead", "bridge", "roof", "rooftop"),
}


class MapTags:
    """The tags of some features. Each is text, and empty for a feature that lacks it."""

    def __init__(self, columns: Mapping[str, Any], size: int) -> None:
        self.size, self._columns = size, columns
        self._names = {_key(name): name for name in reversed(list(columns))}
        if "fclass" in self._names:
            renamed = {
                tag: self._names[as_] for tag, as_ in _GEOFABRIK.items() if as_ in self._names
            }
            self._names = renamed | self._names
        self._packed: defaultdict[str, dict[int, str]] = defaultdict(dict)
        for name in (self._names[key] for key in _PACKED if key in self._names):
            for row, cell in enumerate(columns[name]):
                for key, value in _PAIR.findall(str(cell)):
                    self._packed[_key(key)][row] = value
        #: The columns that have been looked at.
        self.read: set[str] = set()

    @classmethod
    def of(cls, table: Table) -> "MapTags":
        """Take the tags of a table's rows."""
        return cls({name: table.column(at) for at, name in enumerate(table.header)}, table.size)

    def __contains__(self, key: str) -> bool:
        return _key(key) in self._packed or self._name_of(key) is not None

    def __getitem__(self, key: str) -> np.ndarray:
        values = np.full(self.size, "", object)
        if (name := self._name_of(key)) is not None:
            self.read.add(name)
            values[:] = [
                "" if cell is None else text_of(plain(cell)) for cell in self._columns[name]
            ]
        for row, value in self._packed.get(_key(key), {}).items():
            values[row] = values[row] or value
        return values

    def among(self, key: str, values: Collection[str]) -> Bools:
        """Mark the features whose tag has one of these values, in any case."""
        return self._judged(key, values.__contains__).astype(bool)

    def have(self, key: str) -> Bools:
        """Mark the features that have a tag, with any value but no."""
        return ~self.among(key, _NO)

    def levels(self) -> Floats:
        """Return each feature's level: 0 on the ground, less in a tunnel, more on a bridge."""
        is_tunnel = self.have("tunnel") & ~self.among("tunnel", ["building_passage"])
        level = 1.0 * self.have("bridge") - is_tunnel
        for side, locations in _LOCATIONS.items():
            level[self.among("location", locations)] = side
        # Elsewhere, a layer is that of a drawing, and a level is a road's rank.
        if any(key in self for key in (ROAD_CLASS, "building", "bridge", "tunnel")):
            for stated in (self._judged(key, _storey) for key in ("level", "layer")):
                level = np.where(stated != 0, stated, level)
        # OSMnx gives an edge of several ways the tags of each, so a short bridge marks it all.
        return level * (self._judged("osmid", lambda ids: ids.startswith("[")) == 0)

    def _judged(self, key: str, judge: Callable[[str], float]) -> Floats:
        if key not in self:
            return np.full(self.size, float(judge("")))
        return np.fromiter(map(functools.cache(judge), map(str.lower, self[key])), float, self.size)

    def _name_of(self, key: str) -> str | None:
        return self._names.get(_key(key), self._names.get(_key(key)[:_CUT]))


def _key(name: str) -> str:
    """Return a tag's name without what converters change: its case and its colons."""
    return name.strip().lower().replace(":", "_")


def _storey(text: str) -> float:
    """Return the number farthest from the ground in a value such as ``0;1``, and 0 for a name."""
    numbers = [] if re.search("[a-z]", text) else re.findall(r"-?\d+(?:\.\d+)?", text)
    return max(map(float, numbers), key=abs, default=0.0)
