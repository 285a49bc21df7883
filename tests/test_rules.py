"""The stopping rules gap, target and stall, and limits that are lifted."""

import json
import math

import pytest

import pctli
from pctli import InputError
from pctli.cli import main
from pctli.core import run as runs
from pctli.paper import mod_prim
from tests.test_stopping import finishes

#: No method proves this one at once, and the first plan of each is not its last.
NETWORK = pctli.generate("gap-b", 3, size=60, p=5)
WITH_BOUNDS = ["auto", "exact", "lagrangian", "relax-and-fix", "relax-and-solve", "search", "ilp"]


@pytest.mark.parametrize("method", pctli.METHODS)
def test_every_method_stops_at_a_target(method):
    result = pctli.solve(NETWORK, method, target=1e9, iterations="unlimited", time_limit=math.inf)
    assert (result.status, result.stopped) == ("feasible", "target")
    assert result.cost > pctli.solve(NETWORK, "exact").cost


@pytest.mark.parametrize("method", pctli.METHODS)
def test_every_method_stops_at_a_stall(method):
    result = pctli.solve(NETWORK, method, stall=0, iterations="unlimited")
    assert (result.status, result.stopped) == ("feasible", "stall")


@pytest.mark.parametrize("method", WITH_BOUNDS)
def test_every_method_with_a_bound_stops_at_a_gap(method):
    result = pctli.solve(NETWORK, method, gap="60%", iterations="unlimited")
    assert (result.status, result.stopped) in (("feasible", "gap"), ("optimal", "finished"))
    assert result.gap <= 0.6 and not [note for note in result.notes if "--gap" in note]


@pytest.mark.parametrize("method", ["auto", "search", "ilp"])
@pytest.mark.parametrize("rule", [{"target": 1e9}, {"stall": 0}, {"gap": 0.9}], ids=str)
def test_the_rules_hold_under_side_constraints(method, rule):
    result = pctli.solve(NETWORK.replace(max_demand=14), method, iterations="unlimited", **rule)
    assert (result.status, result.stopped) == ("feasible", *rule)


def test_a_run_goes_on_until_its_target_and_no_further():
    whole = pctli.solve(NETWORK, "brkga", iterations=200)
    goal = whole.history[len(whole.history) // 2]
    result = pctli.solve(NETWORK, "brkga", iterations=200, target=goal.cost)
    assert (result.cost, result.stopped) == (goal.cost, "target") and goal.cost > whole.cost
    assert result.iterations <= goal.iteration + 1
    missed = pctli.solve(NETWORK, "brkga", iterations=200, target=whole.cost - 0.01)
    assert (missed.cost, missed.stopped) == (whole.cost, "iteration limit")


def test_a_target_counts_what_the_presolve_took_out():
    more = {"ids": "far", "demand": 1, "opening": math.inf, "trench": 1e4, "cable": 0}
    more |= {"tail": NETWORK.clients[0], "head": NETWORK.node_count}
    network = pctli.Instance(p=5, **{k: [*getattr(NETWORK, k), v] for k, v in more.items()})
    for target, word in ((1e4, "iteration limit"), (2e4, "target")):
        assert pctli.solve(network, "search", target=target, iterations=50).stopped == word


def test_a_stall_counts_from_the_last_better_plan(monkeypatch):
    clock = [0.0]
    for module in (runs, pctli.solver.solve):
        monkeypatch.setattr(module, "working_time", lambda: clock[0])
    poor, good = (pctli.solve(NETWORK, m, iterations=2).plan for m in ("brkga", "search"))

    def mine(run):
        while not run.should_stop():
            clock[0] += 1
            if clock[0] >= 20:
                run.offer(poor if clock[0] < 24 else good)

    result = pctli.solve(NETWORK, mine, stall=5)
    assert (result.seconds, result.stopped, result.plan) == (29, "stall", good)


def test_unlimited_lifts_the_default_and_a_note_says_when_time_went_unused():
    small = pctli.generate("gap-a", size=10, p=2)
    idle = pctli.solve(small, "brkga", time_limit=3600, population=4)
    assert (idle.iterations, idle.stopped) == (1000, "iteration limit")
    assert "3600 s went unused; --iterations unlimited" in idle.notes[-1]

    def enough(progress):
        if progress.iteration > 1000:
            raise KeyboardInterrupt

    lifted = pctli.solve(small, "brkga", iterations="unlimited", population=4, progress=enough)
    assert lifted.iterations > 1000 and not lifted.notes
    assert not pctli.solve(small, "brkga", time_limit=3600, iterations=5).notes


def test_a_note_says_that_a_gap_cannot_end_a_method_without_a_bound():
    result = pctli.solve(NETWORK, "brkga", gap=1, iterations=5)
    assert result.stopped == "iteration limit" and "--gap cannot end it" in result.notes[0]


def test_a_reader_s_parameter_of_a_rule_s_name_is_the_reader_s():
    def mine(run, *, target="a", gap=3):
        run.details["seen"] = target, gap, run.limits.target, run.limits.gap, run.limits.stall
        run.offer(mod_prim.build(run))

    result = pctli.solve(NETWORK, mine, target="b", gap=7, stall=99)
    assert result.details["seen"] == ("b", 7, None, None, 99)
    assert pctli.solve(NETWORK, mine).details["seen"] == ("a", 3, None, None, None)


@pytest.mark.parametrize(
    "rule",
    [{"gap": 5}, {"gap": "-1%"}, {"gap": "x"}, {"target": -1}, {"stall": math.nan}],
    ids=str,
)
def test_a_bad_rule_is_refused_by_name(rule):
    with pytest.raises(InputError, match=f"{next(iter(rule))} must be"):
        pctli.solve(NETWORK, **rule)


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        ("--method lagrangian --gap 50%", "gap"),
        ("--method lagrangian --gap 0.5", "gap"),
        ("--method brkga --target 1e9", "target"),
        ("--method brkga --stall 0.05 --iterations unlimited --time-limit inf", "stall"),
    ],
)
def test_the_flags_reach_the_plan_file(tmp_path, capsys, flags, word):
    pctli.write(NETWORK, tmp_path / "net.json")
    with pytest.raises(SystemExit, match="0"):
        main(["solve", str(tmp_path / "net.json"), "--json", *flags.split()])
    plan = json.loads(capsys.readouterr().out)
    assert (plan["status"], plan["stopped"]) == ("feasible", word)


def test_a_time_limit_of_infinity_is_none():
    program = """
import math, pctli
two = pctli.from_edges([("a", "b", 1)], facilities=["a", "b"], p=2).replace(max_demand=1)
for method in ("auto", "search", "ilp"):
    assert pctli.solve(two, method, time_limit=math.inf).cost == 0
    assert not pctli.solve(two.replace(p=1), method, time_limit=math.inf).plan
    tight = pctli.generate("plane", 1, size=12, candidates=4, p=3).replace(max_demand=4)
    assert pctli.solve(tight, method, time_limit=math.inf).plan
"""
    finishes("-c", program)
