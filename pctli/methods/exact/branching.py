"""What to branch on, and the two branches."""

from typing import NamedTuple

import numpy as np

from pctli.instance import Bools
from pctli.methods.columns import columns_of
from pctli.methods.dual.subproblem import Subproblem

_NEARLY_WHOLE = 0.05


class Branch(NamedTuple):
    """The allowed columns, the required nodes, and those of them with a path of their own."""

    allowed: Bools
    required: Bools
    terminals: Bools


def branches(problem: Subproblem) -> list[Branch]:
    """Split on a fractional facility, else junction, else trench; nothing if all are decided.

    Barring one way into a junction leaves its others, which often cost the same. So a junction
    that is only partly in the plan is decided as a whole, before it is decided whether it opens.
    """
    head, arcs = columns_of(problem.network).head, len(problem.network.tail)
    options = np.bincount(head, problem.allowed) + ~problem.required
    undecided = problem.allowed & (options[head] > 1)
    if not undecided.any():
        return []
    x = np.clip(problem.x, 0, 1)
    pool = problem.pool
    # What the clients pay for a column measures how much deciding it moves the bound.
    stake = np.bincount(pool.column, pool.multiplier, len(x)) / problem.scale + 1e-3
    score = np.where(undecided, x * (1 + 1e-9 - x) * stake, -1.0)
    used = np.bincount(head, x * problem.allowed)
    partly = ~problem.terminals & (np.abs(used - 0.5) < 0.5 - _NEARLY_WHOLE) & problem.linked
    fractional = undecided[arcs:] & (np.abs(x[arcs:] - 0.5) < 0.5 - _NEARLY_WHOLE)
    if fractional.any() or (not problem.linked and undecided[arcs:].any()):
        node = int(np.argmax(score[arcs:]))
        return _on_junction(problem, node) if partly[node] else _on_column(problem, arcs + node)
    if partly.any():
        weight = used * (1 - used) * np.bincount(head, x * stake)
        return _on_junction(problem, int(np.argmax(np.where(partly, weight, -1.0))))
    return _on_column(problem, int(np.argmax(score)))


def _on_column(problem: Subproblem, column: int) -> list[Branch]:
    head = columns_of(problem.network).head
    only, without = problem.allowed & (head != head[column]), problem.allowed.copy()
    only[column], without[column] = True, False
    return [
        _with(problem, head[column], only),
        Branch(without, problem.required, problem.terminals),
    ]


def _on_junction(problem: Subproblem, node: int) -> list[Branch]:
    columns = columns_of(problem.network)
    without = problem.allowed & (columns.head != node) & (columns.tail != node)
    return [
        _with(problem, node, problem.allowed),
        Branch(without, problem.required, problem.terminals),
    ]


def _with(problem: Subproblem, node: int, allowed: Bools) -> Branch:
    required, terminals = problem.required.copy(), problem.terminals.copy()
    required[node], terminals[node] = True, terminals[node] or problem.linked
    return Branch(allowed, required, terminals)
