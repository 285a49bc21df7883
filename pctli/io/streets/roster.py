"""The clients and sites as nodes, each with an id that nothing else has."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from pctli.geometry import ground
from pctli.io.draft import Draft
from pctli.io.tables.sites import Sites
from pctli.problem.instance import NODE_ATTRIBUTES, Floats
from pctli.problem.tags import Tags

_SAME_PLACE = 0.01  # metres


class Roster:
    """A site with a client's id and position is that client. Other clashing ids get a prefix."""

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
            self._add("clients", clients._replace(opening=opening), {})
        if sites := groups.get("sites"):
            twins, opening = self._twins(sites), sites.opening.copy()
            if "candidate" not in sites.columns:  # then a site with no cost is a candidate too
                unpriced = np.setdiff1d(np.flatnonzero(np.isinf(opening)), list(twins))
                opening[unpriced] = np.nan
            self._add("sites", sites._replace(opening=opening, demand=0 * sites.demand), twins)

    def _twins(self, sites: Sites) -> dict[int, int]:
        """Return the node of each row of the sites that is a client."""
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
        self.tags.append(places.tags.taken([row not in twins for row in range(len(places.ids))]))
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
