"""Which column to branch on, and the two branches."""

import numpy as np

from pctli.instance import Bools
from pctli.methods.dual.subproblem import Subproblem
from pctli.methods.programs.columns import columns_of

_NEARLY_WHOLE = 0.05


def choose_column(problem: Subproblem) -> int | None:
    """Pick an undecided column, a facility if one is fractional; None if all are decided."""
    head, arcs = columns_of(problem.network).head, len(problem.network.tail)
    options = np.bincount(head, problem.allowed) + ~problem.required
    undecided = problem.allowed & (options[head] > 1)
    if not undecided.any():
        return None
    x = np.clip(problem.x, 0, 1)
    pool = problem.pool
    # What the clients pay for a column measures how much deciding it moves the bound.
    stake = np.bincount(pool.column, pool.multiplier, len(x)) / problem.scale + 1e-3
    score = np.where(undecided, x * (1 + 1e-9 - x) * stake, -1.0)
    fractional = undecided[arcs:] & (np.abs(x[arcs:] - 0.5) < 0.5 - _NEARLY_WHOLE)
    if fractional.any() or (not problem.linked and undecided[arcs:].any()):
        return arcs + int(np.argmax(score[arcs:]))
    return int(np.argmax(score))


def branches(problem: Subproblem, column: int) -> list[tuple[Bools, Bools]]:
    """Return the allowed columns and required nodes with ``column`` at 1, and with it at 0."""
    head = columns_of(problem.network).head
    only, without = problem.allowed & (head != head[column]), problem.allowed.copy()
    only[column], without[column] = True, False
    required = problem.required.copy()
    required[head[column]] = True
    return [(only, required), (without, problem.required)]
