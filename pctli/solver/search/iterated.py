"""Iterated local search (Lourenço, Martin and Stützle 2003): perturb, descend, accept or undo.

The acceptance rule is Metropolis's, as in simulated annealing (Kirkpatrick et al. 1983).
"""

import numpy as np

from pctli.core.compiling import Index, Records, boolean, leaf
from pctli.solver.search.descent import descend
from pctli.solver.search.penalties import count_iteration, has_penalties, is_feasible
from pctli.solver.search.perturbation import KICKS, perturb_facilities, perturb_trenches, uniform
from pctli.solver.search.tree import (
    NONE,
    Tree,
    change_of,
    commit,
    cost_change,
    enqueue,
    prune,
    record_best,
    undo,
)

TRENCHES, FACILITIES = 0, 1
#: For each kind of perturbation: its share of the work, its factor of the temperature, its work so
#: far, and the running mean of the logarithm of its losses, which is the temperature's unit.
KIND = np.dtype([(name, "f8") for name in ("share", "temperature", "work", "losses", "log_loss")])


@leaf
def iterate(
    tree: Tree, kinds: Records, candidates: Index, iterations: int, work: int, temperature: float
) -> int:
    """Make so many iterations, or fewer once about ``work`` is done; return their number."""
    state, trenches, facilities = tree.state[0], kinds[TRENCHES], kinds[FACILITIES]
    done, enough = 0, state.work + work
    while done < iterations and state.work < enough:
        started, work_limit = state.work, state.work + KICKS.most_work
        if facilities.work * trenches.share < trenches.work * facilities.share:
            kind, valid = facilities, perturb_facilities(tree, candidates, work_limit)
        else:
            kind, valid = trenches, perturb_trenches(tree, work_limit)
        pinned, state.pinned = state.pinned, NONE
        if valid and pinned:
            enqueue(tree, prune(tree, pinned))
            valid = descend(tree, work_limit)
        if state.opened > state.p or (state.exactly and state.opened < state.p):
            valid = False
        loss = cost_change(tree) if valid else np.inf
        if _metropolis_accepts(kind, loss, temperature, uniform(state)):
            state.excess += (
                change_of(tree, boolean(False)) if has_penalties(tree.penalties) else loss
            )
            commit(tree)
            if state.excess < 0 and is_feasible(tree.penalties):
                record_best(tree)
        else:
            undo(tree)
        count_iteration(tree.penalties)
        state.work += 20
        kind.work += state.work - started
        done += max((state.work - started) // KICKS.work_per_iteration, 1)
    return done


@leaf
def _metropolis_accepts(kind: Records, loss: float, temperature: float, draw: float) -> bool:
    """Accept a loss with probability exp(−loss / (temperature × its kind's usual loss))."""
    usual = np.exp(kind.log_loss) if kind.losses else 0.0
    if 1e-9 * usual < loss < np.inf:
        kind.losses = min(kind.losses + 1, KICKS.losses_remembered)
        kind.log_loss += (np.log(loss) - kind.log_loss) / kind.losses
    return loss <= -temperature * kind.temperature * usual * np.log(1 - draw)
