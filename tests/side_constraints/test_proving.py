"""``auto`` proves small networks, whatever their side constraints and scales of cost."""

import math
from pathlib import Path

import numpy as np
import pytest

import pctli
from pctli.core.highs import Simplex
from pctli.solver.policy import THRESHOLDS
from tests.side_constraints.cases import constrained_instance
from tests.tuning import tune

CASES = Path(__file__).parents[1] / "defaults" / "cases"
#: Counted in nodes of any tree, and in iterations.
ITERATIONS = 5000


def small_network(seed):
    """Draw 5 to 12 nodes. Some have no side constraint, and some have very dear openings."""
    rng = np.random.default_rng([seed, 3])
    nodes = int(rng.integers(5, 13))
    instance = constrained_instance(seed, nodes, int(rng.integers(2 * nodes, 4 * nodes)))
    if rng.random() < 0.3:
        instance = instance.replace(opening=instance.opening + 1e4 * instance.trench.mean())
    if rng.random() < 0.2:
        off = dict.fromkeys(instance.side_constraints) | {"catalogue": ()}
        instance = instance.replace(**off)
    return instance


@pytest.mark.parametrize("first", range(0, 300, 30))
def test_every_seeded_network_of_up_to_12_nodes_is_proved(first):
    for seed in range(first, first + 30):
        result = pctli.solve(small_network(seed), iterations=ITERATIONS, time_limit=math.inf)
        assert result.status in ("optimal", "infeasible"), seed


def test_another_solver_takes_over_where_the_simplex_method_breaks_down(monkeypatch):
    monkeypatch.setattr(Simplex, "reoptimise", lambda _: False)
    result = pctli.solve(pctli.read(CASES / "optional-capacity-8.json"))
    assert result.details["stages"][-2:] == ["capacity cuts", "paper's model"]
    assert result.status == "optimal" and "HiGHS failed" in result.notes[1]
    tune(monkeypatch, THRESHOLDS, model_columns=0)
    assert pctli.solve(result.instance, iterations=50).stopped == "solver failed"


@pytest.mark.parametrize(
    ("file", "method", "nodes"),
    [("optional-capacity-8.json", "auto", 50), ("exactly-dear-opening.json", "exact", 1)],
)
def test_networks_that_once_stalled_are_proved_at_the_cost_of_ilp(file, method, nodes):
    instance = pctli.read(CASES / file)
    result = pctli.solve(instance, method, iterations=nodes, time_limit=math.inf)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(pctli.solve(instance, "ilp").cost)
