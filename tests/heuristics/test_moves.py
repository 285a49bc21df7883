"""What the local search keeps up to date by increments, against recomputing it."""

import numpy as np
import pytest

from pctli.core.forests import loads_and_distances, top_down, trim_and_cost
from pctli.core.network import FACILITY, UNUSED
from pctli.paper import brkga
from pctli.solver import search
from pctli.solver.search.edits import is_pass_through
from pctli.solver.search.local import search_of
from pctli.solver.search.moves import best_move, reattach
from pctli.solver.search.trail import commit, cost_change, record_best, undo
from tests.heuristics.cases import feasible_runs


def random_forest(run):
    forest = brkga.decode(run, run.rng.random(len(brkga.links_of(run).arc), np.float32))
    return forest, trim_and_cost(run.network, forest)


def present_forest(run, local):
    """Return the present forest and its cost, having compared every node's record with them."""
    commit(local.tree)
    record_best(local.tree)
    forest, network = local.best(), run.network
    cost = trim_and_cost(network, trimmed := forest.copy())
    assert cost < np.inf
    assert np.array_equal(trimmed, forest)
    load, distance = loads_and_distances(network, forest, top_down(network, forest))
    nodes = local.tree.nodes[local.layout.number]
    np.testing.assert_allclose(nodes["load"], load, atol=1e-8)
    np.testing.assert_array_equal(nodes["distance"], np.where(forest == UNUSED, np.inf, distance))
    assert local.tree.state["opened"][0] == np.count_nonzero(forest == FACILITY)
    return forest, cost


def test_each_move_gains_what_was_foreseen_and_can_be_undone():
    moves = 0
    for run in feasible_runs(120):
        local = search_of(run)
        tree, (forest, cost) = local.tree, random_forest(run)
        local.load_forest(forest)
        for node in run.rng.permutation(local.layout.number)[:25].astype(np.uint32):
            if not tree.nodes["arc"][node] or is_pass_through(tree, node):
                continue
            first, gain = best_move(tree, None, node)
            if not first:
                continue
            before = tree.nodes.copy()
            reattach(tree, node, np.uint32(first))
            undo(tree)
            assert np.array_equal(tree.nodes, before)
            reattach(tree, node, np.uint32(first))
            journalled = cost_change(tree)
            _, after = present_forest(run, local)
            assert journalled == pytest.approx(after - cost, rel=0, abs=1e-9 * cost)
            assert cost - after >= gain - 1e-9 * cost
            if not run.network.exactly:  # where a junction that moves its facility may fall idle
                assert cost - after <= gain + 1e-9 * cost
            cost, moves = after, moves + 1
    assert moves > 500


def test_hot_iterations_leave_a_valid_forest_whose_cost_is_known():
    for run in feasible_runs(120):
        local = search_of(run)
        forest, start = random_forest(run)
        local.load_forest(forest)
        local.perturb(300, 5.0)
        best, excess = trim_and_cost(run.network, local.best()), local.tree.state["excess"][0]
        _, cost = present_forest(run, local)
        scale = start + run.network.trench.sum() + run.network.cable.sum()
        assert best <= start + 1e-12 * scale
        assert cost - best == pytest.approx(excess, rel=0, abs=1e-9 * scale)


def test_no_change_of_one_parent_improves_a_polished_forest():
    for run in feasible_runs(90, sizes=((None, None), (25, 60))):
        cost = search.polish(run, random_forest(run)[0])
        network = run.network
        feeds = [*zip(network.head, range(len(network.head)), strict=True)]
        for node, feed in feeds + [(node, FACILITY) for node in run.instance.candidates]:
            forest = run.forest.copy()
            if forest[node] != UNUSED:
                forest[node] = feed
                assert trim_and_cost(network, forest) >= cost * (1 - 1e-9)
