"""A solver's error is ``solver failed``, and its ``infeasible`` is confirmed without presolve."""

from pathlib import Path

import cvxpy as cp
import highspy
import pyscipopt
import pytest

import pctli
from pctli.core.cover import find_cover
from pctli.core.highs import Highs
from pctli.core.workers import SolverError
from pctli.solver.mip import ilp
from tests.truth import seven_nodes

CAPACITY = Path(__file__).parent / "cases/capacity.csv"
STATUS = highspy.HighsModelStatus


def ports(**options):
    return pctli.read(CAPACITY, p=2, columns={"max_demand": "capacity"}, **options)


def one_way(p):
    """Three sites, of which two reach all six clients. The greedy cover takes all three."""
    reach = {0: [3, 4, 5], 1: [6, 7, 8], 2: [3, 4, 6, 7]}
    tail, head = zip(*((site, one) for site in reach for one in reach[site]), strict=True)
    nodes = {"ids": "abcdefghi", "demand": [0] * 3 + [1] * 6, "opening": [1] * 3 + [1e400] * 6}
    return pctli.Instance(**nodes, tail=tail, head=head, trench=1, cable=1, directed=True, p=p)


@pytest.fixture
def broken(monkeypatch):
    """HiGHS ends with an error, as it is given a solution file that is not there."""

    def run(self):
        self.setOptionValue("read_solution_file", "none.sol")
        highspy.Highs.run(self)

    monkeypatch.setattr(Highs, "run", run)


@pytest.fixture
def wrong_presolve(monkeypatch):
    """Each solver calls every model infeasible, unless it is HiGHS or SCIP without presolve."""

    def run(self):
        if self.getOptions().presolve != "off":
            self.addRow(1, 1, 0, [], [])
        return highspy.Highs.run(self)

    class Scip(pyscipopt.Model):
        def optimizeNogil(self):
            if self.getParam("presolving/maxrounds"):
                self.addCons(self.getVars()[0] >= 2)
            super().optimizeNogil()

    monkeypatch.setattr(Highs, "run", run)
    monkeypatch.setattr(pyscipopt, "Model", Scip)
    monkeypatch.setattr(cp.Problem, "solve", lambda *_, **__: None)
    monkeypatch.setattr(cp.Problem, "status", cp.INFEASIBLE)


@pytest.fixture
def no_heuristics(monkeypatch):
    """The solver gets no plan to start from, so its word would stand."""
    for name in ("construct", "prove_cheaply", "improve"):
        monkeypatch.setattr(ilp, name, lambda *_, **__: None)


@pytest.mark.parametrize(
    ("network", "method", "options"),
    [
        (ports, "ilp", {"solver": "HIGHS"}),
        (lambda: seven_nodes(5), "ilp", {"solver": "HIGHS", "full": True}),
        (lambda: seven_nodes(5), "relax-and-fix", {}),
        (
            lambda: ports(max_distance=750).replace(p=1),
            "search",
            {"iterations": 5},
        ),  # in the choice of sites
    ],
)
def test_an_error_of_highs_is_a_failed_solver(broken, network, method, options):
    result = pctli.solve(network(), method, **options)
    assert result.stopped == "solver failed" and result.status in ("feasible", "unknown")
    assert any("HIGHS FAILED" in note.upper() for note in result.notes)


def test_an_error_in_the_search_for_a_cover_proves_nothing(broken):
    with pytest.raises(SolverError, match="ended with an error"):
        find_cover(one_way(2), lambda: False)


def test_an_lp_that_must_be_feasible_is_not_given_up_in_silence(monkeypatch):
    monkeypatch.setattr(Highs, "getModelStatus", lambda _: STATUS.kInfeasible)
    assert pctli.solve(seven_nodes(5), "relax-and-fix").stopped == "solver failed"


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP", "SCIPY"])
def test_infeasible_is_not_repeated_on_a_presolve_s_word(
    wrong_presolve, no_heuristics, monkeypatch, solver
):
    # The faults are planted in this process, so the solver must stay in it.
    reports_of = pctli.solver.mip.session.reports_of
    monkeypatch.setattr(pctli.solver.mip.session, "reports_of", lambda *a: reports_of(*a[:3], True))
    result = pctli.solve(ports(), "ilp", solver=solver)
    assert (result.status, result.cost) == ("optimal", 19_800)


@pytest.mark.parametrize("solver", ["HIGHS", "SCIP"])
def test_a_confirmed_infeasible_is_repeated(no_heuristics, solver):
    nodes = {"ids": "stabc", "demand": [0, 0, 2, 2, 2], "opening": [1, 1, *[1e400] * 3]}
    edges = {"tail": [0, 0, 0, 1, 1, 1], "head": [2, 3, 4] * 2, "trench": 1, "cable": 1}
    result = pctli.solve(pctli.Instance(**nodes, **edges, max_demand=3), "ilp", solver=solver)
    assert result.status == "infeasible" and result.details["solver"] == solver


def test_a_cover_does_not_rest_on_a_presolve(wrong_presolve):
    assert sorted(find_cover(one_way(2), lambda: False)) == [0, 1]
    assert find_cover(one_way(1), lambda: False).proved
