"""A reader's fixing rule for Relax-and-Fix. It works with ids, and the LP with columns."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from pctli._util import InputError
from pctli.core.forests import top_down
from pctli.core.network import columns_of, entering_columns
from pctli.core.run import Run
from pctli.paper.column_generation import PricedLP
from pctli.paper.relax_and_fix import FixingStep, named_arcs
from pctli.problem import Bools, Instance, Ints

Arc = tuple[str | None, str]


class LPSolution(NamedTuple):
    """What a fixing rule sees. An arc is (parent, child), and the parent None opens a facility."""

    #: The LP's value under the fixings so far.
    value: float
    #: The value of each arc that is above 0, to six decimals.
    x: dict[Arc, float]
    #: The arcs that are held at 1.
    fixed: set[Arc]
    #: The arcs of earlier rounds whose fixing made the LP infeasible, and was taken back.
    undone: set[Arc]
    #: The parent of each node that MOD_PRIM reaches on the arcs of ``x``.
    parents: dict[str, str | None]


Rule = Callable[[Instance, LPSolution], Iterable[Arc] | None]


def step_of(run: Run, rule: Rule) -> FixingStep:
    """Adapt a rule. The run ends once it names nothing, or only what it has named before."""
    network, arcs = run.network, columns_of(run.network)
    usable, columns = np.flatnonzero(np.isfinite(arcs.trench)), defaultdict(list)
    for arc, column in zip(named_arcs(run, usable), usable.tolist(), strict=True):
        columns[arc].append(column)
    tried: set[frozenset[Arc]] = set()

    def choose(lp: PricedLP, forest: Ints, fixed: Bools) -> Bools:
        rounds, x = run.details["rounds"], defaultdict[Arc, float](float)
        for parent, child, value in rounds[-1]["support"]:
            x[parent, child] += value  # parallel edges add up
        held = set(named_arcs(run, np.flatnonzero(fixed)))
        undone = {arc for one in rounds if one["undone"] for arc in one["fixed"]}
        grown = named_arcs(run, entering_columns(network, forest)[top_down(network, forest)])
        parents = {child: parent for parent, child in grown}
        answer = rule(run.instance, LPSolution(lp.value, dict(x), set(held), undone, parents))
        wanted, new = _arcs_in(answer, columns) - held, np.zeros(len(fixed), bool)
        for arc in () if wanted in tried else wanted:
            new[max(columns[arc], key=lambda at: (lp.x[at], -arcs.trench[at]))] = True
        tried.add(wanted)
        return new

    return choose


def _arcs_in(answer: object, known: dict[Arc, list[int]]) -> frozenset[Arc]:
    if isinstance(answer, dict) or not isinstance(answer, Iterable | None):
        raise InputError(f"the rule must return a list of arcs, not {type(answer).__name__}")
    arcs = [tuple(arc) if isinstance(arc, list) else arc for arc in answer or ()]
    for arc in (arc for arc in arcs if arc not in known):
        raise InputError(
            f"the rule named {arc!r}, which is no arc; it must return a list of (parent, child), "
            "with the parent None for a facility"
        )
    return frozenset(arcs)
