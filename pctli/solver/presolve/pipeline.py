"""Apply reductions one after another, and map plans between the network and what is left of it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pctli.problem import Instance, Numbers, Plan, check, edges_to_name
from pctli.solver.presolve.chains import contract_chains
from pctli.solver.presolve.leaves import drop_dead_ends, fold_leaves, merge_forced_arcs
from pctli.solver.presolve.reduction import ABSENT, OPEN, Feeds, Reduction, plain_nodes
from pctli.solver.presolve.simple_graph import drop_parallel_edges, has_leaf


class PresolveParameters(NamedTuple):
    """Shares of the nodes that must go."""

    least_gain: float = 0.1  # with fewer, mapping plans back takes longer than it saves
    least_gain_of_round: float = 0.05  # a round that removes fewer is the last


PRESOLVE = PresolveParameters()

Rule = Callable[[Instance], Reduction | None]

_sort_edges = partial(drop_parallel_edges, sort=True)
#: These leave every client in place, so that the paper's heuristics make the paper's choices.
JUNCTION_RULES: Sequence[Rule] = (_sort_edges, drop_dead_ends, contract_chains)
ALL_RULES: Sequence[Rule] = (drop_parallel_edges, fold_leaves, merge_forced_arcs, contract_chains)


@dataclass(frozen=True, eq=False, repr=False)
class Shrunk:
    """Reductions in a row. The optimum is that of ``instance``, plus ``fixed_cost``."""

    steps: Sequence[Reduction]

    @property
    def instance(self) -> Instance:
        """What is left. Its nodes keep their ids."""
        return self.steps[-1].instance

    @property
    def fixed_cost(self) -> float:
        """What every plan pays for the parts that are gone."""
        return math.fsum(step.fixed_cost for step in self.steps)

    def expand(self, plan: Plan) -> Plan:
        """Turn a plan of the smaller instance into one of the original."""
        original, feeds = self.steps[0].original, self.expand_feeds(_feeds(self.instance, plan))
        whole = _plan(original, feeds.parent)
        return replace(whole, edges=edges_to_name(original, feeds.edge))

    def restrict(self, plan: Plan) -> Plan:
        """Turn a plan of the original into one of the smaller instance.

        It is no worse, unless ``max_distance`` needs a parallel edge other than the cheapest.
        """
        parent = _feeds(self.steps[0].original, plan).parent
        for step in self.steps:
            parent = step.restrict(parent)
        return _plan(self.instance, parent)

    def expand_feeds(self, feeds: Feeds) -> Feeds:
        """Do as :meth:`expand`, without names or checks."""
        for step in reversed(self.steps):
            feeds = step.expand(feeds)
        return feeds


def reductions(instance: Instance, rules: Sequence[Rule], repeat: bool) -> list[Reduction]:
    """Apply each rule to what the last one left; with ``repeat``, until a round gains little."""
    steps = []
    while True:
        before = instance.node_count
        for rule in rules:
            if step := rule(instance):
                steps.append(step)
                instance = step.instance
        if not repeat or instance.node_count > (1 - PRESOLVE.least_gain_of_round) * before:
            return steps


def shrink(instance: Instance, clients: bool = False) -> Shrunk | None:
    """Take out spare junctions; if asked, also ``clients`` and the opening costs of every plan."""
    least, steps = max(1, PRESOLVE.least_gain * instance.node_count), []
    junctions = plain_nodes(instance) & (instance.demand == 0)
    if junctions.sum() >= least or (clients and has_leaf(instance)):
        steps = reductions(instance, ALL_RULES if clients else JUNCTION_RULES, repeat=clients)
    if steps and instance.node_count - steps[-1].instance.node_count < least:
        steps = []
    if clients and instance.exactly:
        steps += _without_least_opening(steps[-1].instance if steps else instance)
    return Shrunk(steps) if steps else None


def _without_least_opening(instance: Instance) -> list[Reduction]:
    """Take out what each of exactly p facilities costs at least, as it would set the LP's scale."""
    if not (0 < (least := instance.opening.min()) < math.inf and instance.p):
        return []
    everything = np.arange(instance.node_count), np.arange(instance.edge_count)
    rest = instance.replace(opening=instance.opening - least)
    return [Reduction(instance, rest, *everything, instance.p * least)]


def _feeds(instance: Instance, plan: Plan) -> Feeds:
    costing = check(instance, plan)
    parent, edge = np.full(instance.node_count, ABSENT), np.full(instance.node_count, -1)
    parent[costing.facilities] = OPEN
    parent[costing.child], edge[costing.child] = costing.parent, costing.edge
    return Feeds(parent, edge)


def _plan(instance: Instance, parent: Numbers) -> Plan:
    name, children = instance.ids.__getitem__, np.flatnonzero(parent >= 0)
    trenches = zip(map(name, parent[children].tolist()), map(name, children.tolist()), strict=True)
    return Plan(list(map(name, np.flatnonzero(parent == OPEN).tolist())), list(trenches))
