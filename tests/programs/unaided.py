"""Solving with the search for plans switched off.

A wrong cut or reduction goes unseen while the search hands it an optimal plan, since no bound is
reported above the plan's cost. From a poor plan, the proof must find the optimum by itself.
"""

import pytest

import pctli
from pctli.solver.proof.plan_search import PlanSearch
from pctli.solver.search.annealing import improve
from pctli.solver.search.local import polish
from tests.tuning import replace_everywhere


def solve_unaided(instance, **options):
    """Run ``auto`` with no perturbations, and only the descents that repair side constraints."""

    def take(search, forest=None, waiting=False):
        if forest is not None:
            search.run.consider(forest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(PlanSearch, "__call__", take)
        replace_everywhere(patch, improve, lambda *_, **__: None)
        replace_everywhere(patch, polish, lambda run, forest, *_, **__: run.consider(forest))
        return pctli.solve(instance, **options)
