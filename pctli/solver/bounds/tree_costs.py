"""The p-median bound's costs c(i,k): the cable of k from i, raised by an ascent on its paths.

A trench lies in one tree only, so each candidate's ascent may use all the slack that the cuts left.
"""

from collections.abc import Iterator

import numpy as np

from pctli.problem.instance import Floats
from pctli.solver.bounds.cables import lengthen_paths, no_guide, open_account
from pctli.solver.bounds.duals import ASCENT, Duals, Tolls, empty_tolls, selected
from pctli.solver.bounds.neighbourhoods import (
    P_MEDIAN,
    ROUNDED_DOWN,
    Neighbourhoods,
    lower_distances,
)


class TreeCosts:
    """Raises the costs in the neighbourhoods' lists, one group of candidates at a time."""

    def __init__(self, duals: Duals, near: Neighbourhoods, weight: Floats) -> None:
        n = len(duals.value)
        self._duals, self._near, self._weight = duals, near, weight
        #: Each arc's least slack in any tree.
        self.least_slack = duals.slack.copy()
        #: On a small network, each group's tolls.
        self.tolls: dict[int, Tolls] = {}
        self._slack, self._potential = duals.slack.copy(), np.r_[np.inf, near.horizon[1:]]
        self._account, self._guide = open_account(np.zeros(n), len(duals.slack)), no_guide(n)
        self._tolls, self._is_source = empty_tolls(duals.room), np.zeros(n, bool)

    def raise_costs(self, group: int, below: Floats, effort: int) -> Iterator[None]:
        """Run the ascent for the group's clients whose cost, as a share, is under ``below``."""
        duals, near, account, tolls = self._duals, self._near, self._account, self._tolls
        graph, labels, slack, potential = duals.graph, duals.labels, self._slack, self._potential
        sources = near.sources[near.first_source[group] : near.first_source[group + 1]]
        inside = labels.settled[: lower_distances(graph, labels, potential, sources)].copy()
        members = near.members[near.start[group] : near.start[group + 1]]
        nodes = members["node"].copy()
        share = potential[nodes] / near.horizon[nodes]
        account.value[nodes] = account.end[nodes] = account.start[nodes] = tolls.size[0] = 0
        account.most[nodes] = (1 - share) * self._weight[nodes]
        self._is_source[sources] = True
        duals.run.work += 5000 + 5 * len(inside)

        state = graph, labels, slack, potential, self._is_source, account, tolls, tolls, self._guide
        clients, done = nodes[share < below[nodes]], 1
        while done and len(clients):
            done, work = lengthen_paths(
                *state, clients, P_MEDIAN.slack_share, effort, ASCENT.work_per_call
            )
            clients = clients[done:]
            duals.run.work += work
            yield
        share += account.value[nodes] / self._weight[nodes]
        members["share"] = np.maximum(share * ROUNDED_DOWN - 1e-37, 0)

        charged = tolls.arc[: tolls.size[0]]
        self.least_slack[charged] = np.minimum(self.least_slack[charged], slack[charged])
        if duals.is_small:
            self.tolls[group] = selected(tolls, np.arange(len(charged)))
        slack[charged], potential[inside] = duals.slack[charged], near.horizon[inside]
        self._is_source[sources] = False
