"""The simplex master with its cuts, the LP on bushes and the Steiner tests, against truths."""

import math
import os
import signal
import time
from functools import cache

import numpy as np
import pytest
from scipy import sparse

import pctli
from pctli.core.forests import trim_and_cost
from pctli.core.highs import Simplex
from pctli.core.limits import Limits
from pctli.core.network import columns_of, entering_columns
from pctli.core.run import Run, begin
from pctli.paper import mod_prim
from pctli.solver.bounds.ascent import DualAscent
from pctli.solver.bounds.bush_subproblem import BushSubproblem
from pctli.solver.bounds.relaxation import ascend
from pctli.solver.constrained.infeasibility import find_infeasibility
from pctli.solver.presolve.steiner import SteinerGraph, is_steiner
from pctli.solver.proof.cutting.branch_and_cut import BranchAndCut
from pctli.solver.proof.cutting.capacity_cuts import Loads
from pctli.solver.proof.cutting.formulation import Formulation
from pctli.solver.proof.load_ranges import LOAD_RANGES, cut_capacities
from pctli.solver.search.penalised import PenalisedSearch
from tests.programs.oracle import fault, kind_of, network, optimum
from tests.programs.unaided import solve_unaided
from tests.side_constraints.cases import constrained_instance, constrained_optimum
from tests.test_exact import forests_of
from tests.truth import DATA, enumerated_optimum, needs_data, random_instance
from tests.tuning import tune


def networks(count, *kinds):
    """Yield feasible networks of some kinds, beyond the seeds of ``test_oracle``, with optima."""
    for seed in [seed for seed in range(100, 1000) if kind_of(seed) in kinds][:count]:
        if (least := optimum(instance := network(seed))) < math.inf:
            yield instance, least


@cache
def small_steiner_networks():
    seeds = (seed for seed in range(100, 250) if kind_of(seed) in ("unit costs", "covering"))
    small = (one.replace(cable=0) for one in map(network, seeds) if one.node_count <= 30)
    return [(one, least) for one in small if (least := optimum(one)) < math.inf]


def poor_run(instance):
    (run := begin(instance)).offer(mod_prim.build(run))
    return run


def solved_master(run):
    """Give each column one x for any load, and add cuts until none is violated."""
    every, total = columns_of(run.network), run.network.demand.sum()
    column = np.flatnonzero(every.trench < np.inf)
    ranges = np.zeros(len(column)), np.full(len(column), total)
    loads = Loads(column, *ranges, every.trench[column], np.ones(len(column), bool))
    model = Formulation(run.network, loads, 2 * run.cost, lambda: False)
    while model.master.solve(math.inf):
        cuts = model.violated(model.master.upper > 0)
        if not len(cuts.least):
            return model
        model.master.add(cuts)
    pytest.fail(f"the LP of {run.instance.name} was not solved")


def test_the_cuts_come_near_the_lp_of_the_flows_and_never_pass_the_optimum():
    shares = []
    for instance, least in networks(12, "unit costs", "covering", "cheap cable", "dear cable"):
        bound = solved_master(poor_run(instance)).bound
        assert bound <= least * (1 + 1e-9), instance.name
        shares.append(bound / optimum(instance, integral=False))
    assert np.median(shares) > 0.99


def test_no_plan_costs_less_than_the_master_s_bound_on_any_of_its_columns():
    raised = 0
    for instance in map(random_instance, range(9000, 9150)):
        if not instance.clients.size or not 0 < enumerated_optimum(instance) < math.inf:
            continue
        model = solved_master(run := poor_run(instance))
        bounds = np.full(len(run.network.tail) + instance.node_count, np.inf)
        bounds[model.column] = model.bounds_of_use()[: len(model.column)]
        for _, forest in forests_of(run):
            cost = trim_and_cost(run.network, forest := forest.astype(np.int32))
            used = entering_columns(run.network, forest)
            assert cost > run.cost or bounds[used[used >= 0]].max() <= cost * (1 + 1e-9), instance
        raised += (bounds[model.column] > run.cost).any()
    assert raised > 20


def test_the_bushes_reach_the_lp_of_the_flows_with_and_without_ranks():
    for instance, _ in networks(16, "free cable", "unit costs", "cheap cable", "dear cable"):
        ascent, root = DualAscent(run := poor_run(instance)), BushSubproblem(run)
        list(ascent.cuts())
        root.rank = root.rank if instance.cable.any() else ascent.ranks()
        root.start_from(ascent.multipliers())
        run.bound, flows = 0.0, optimum(instance, integral=False)
        run.step = 0.0  # or a rounded bound would end it early
        bound = ascend(root, 400, 1e-6, run.offer).bound
        assert flows * (1 - 1e-3) <= bound <= flows * (1 + 1e-9), instance.name


def test_free_cable_is_proved_without_a_search_for_plans():
    branched = 0
    for instance, least in small_steiner_networks():
        result = solve_unaided(instance)
        assert result.status == "optimal" and not fault(result, least), instance.name
        branched += result.iterations > 1
    assert branched


@pytest.mark.parametrize("most_loads", [LOAD_RANGES.most_loads, 0])
def test_capacity_cuts_alone_find_and_prove_the_optimum(most_loads, monkeypatch):
    tune(monkeypatch, LOAD_RANGES, most_loads=most_loads)
    monkeypatch.setattr(PenalisedSearch, "start_from", lambda *_: None)
    monkeypatch.setattr(PenalisedSearch, "perturb", lambda *_: 0)
    seeds = *range(120), 207, 232, 434, 699  # those four open a site with ports that feeds nobody
    small = [(one, constrained_optimum(one)) for one in map(constrained_instance, seeds)]
    proved = []
    for instance, least in [*small, *networks(6, "trench capacities", "catalogue")]:
        run = Run(instance, Limits(iterations=300))
        if run.side and instance.clients.size and not find_infeasibility(run, lambda: False):
            cut_capacities(run, 1.0)
            assert run.bound <= least * (1 + 1e-7) <= run.cost * (1 + 2e-7), instance.name
            assert run.infeasible is None or least == math.inf, instance.name
            proved.append(run.proved)
    assert len(proved) > 40 and np.mean(proved) > 0.9


@pytest.mark.parametrize("test", ["_drop_long_edges", "_bypass_junctions", "_contract"])
def test_each_steiner_test_keeps_the_enumerated_optimum(test):
    acted = 0
    for seed in range(250):
        instance = random_instance(seed, 6, 9).replace(cable=0, directed=False)
        if seed % 2:
            only = np.arange(6) == instance.candidates[0]
            instance = instance.replace(opening=np.where(only, instance.opening, np.inf), p=1)
        if not instance.clients.size or (least := enumerated_optimum(instance)) == math.inf:
            continue
        graph = SteinerGraph(instance, np.ones(9, bool), np.ones(6, bool))
        graph._simplify()
        edges = graph.instance()[0].edge_count
        getattr(graph, test)()
        graph._simplify()
        smaller = graph.instance()[0]
        assert enumerated_optimum(smaller) + graph.fixed_cost == pytest.approx(least, rel=1e-12)
        acted += smaller.edge_count < edges
    assert acted > 15


def test_the_steiner_tests_are_not_applied_where_cable_has_a_price():
    ends = {"tail": [0, 1, 0], "head": [1, 2, 2], "opening": [0, math.inf, math.inf]}
    free = pctli.Instance(ids="rab", demand=[0, 1, 1], trench=[2, 2, 3], cable=0, **ends)
    priced = free.replace(cable=[4, 4, 6])
    assert is_steiner(free) and not is_steiner(priced)
    assert ("r", "b") in pctli.solve(priced).plan.trenches


@pytest.mark.parametrize("how", ["time limit", "interrupted"])
def test_a_run_ends_within_an_lp_that_would_not(how, monkeypatch):
    stopped = []

    def endless(lp):
        if how == "interrupted":
            time.sleep(0.1)
            os.kill(os.getpid(), signal.SIGINT)
        stopped.append(lp._stop.wait(30))

    class Endless(BranchAndCut):
        def step(self, should_stop):
            monkeypatch.setattr(Simplex, "run", endless)
            if how == "time limit":
                monkeypatch.setattr(Run, "elapsed", 1e6)
            super().step(should_stop)

    monkeypatch.setattr("pctli.solver.proof.load_ranges.BranchAndCut", Endless)
    instance = pctli.generate("plane", size=30, candidates=1, ratio=0).replace(max_cables=9)
    result = pctli.solve(instance, time_limit=1000)
    assert stopped and all(stopped) and (result.status, result.stopped) == ("feasible", how)


def test_highs_leaves_its_pivots_when_told_to():
    rng = np.random.default_rng(0)
    lp, size = Simplex(lambda: True), 400
    lp.addVars(size, np.zeros(size), np.ones(size))
    lp.changeColsCost(size, np.arange(size), rng.random(size))
    rows = sparse.csr_array(rng.random((size, size)) ** 9)
    lp.add_rows(np.ones(size), np.full(size, np.inf), rows)
    lp._stop.set()
    assert not lp.reoptimise() and lp.failure is None
    assert lp.modelStatusToString(lp.getModelStatus()).startswith("Interrupted")


@needs_data
def test_c18_is_proved_at_its_published_optimum():
    result = pctli.solve(pctli.read(DATA / "stp" / "c18.stp"), "exact")
    assert (result.status, result.cost) == ("optimal", 113)
