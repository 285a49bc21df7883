"""The ranking, the convergence and the tests of a report, by hand and by their properties."""

import itertools
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import rankdata

from pctli import InputError
from pctli.experiments.analysis import statistics
from pctli.experiments.reports.comparison import Comparison
from pctli.experiments.store.rows import HISTORY_COLUMNS, write_rows
from tests.experiments.test_findings import optimum, run
from tests.experiments.test_report import saved

FIGURES = ["rank", "networks", "solved_percent", "optimal_percent", "mean_gap"]
few_examples = settings(max_examples=12)


def compared(*sweeps, history=()):
    with tempfile.TemporaryDirectory() as name:
        folders = [saved(rows, Path(name, f"sweep{at}")) for at, rows in enumerate(sweeps)]
        steps = [dict(zip(HISTORY_COLUMNS, step, strict=False)) for step in history]
        write_rows(folders[0] / "history.csv", steps, HISTORY_COLUMNS)
        comparison = Comparison(folders)
        assert len(comparison.rankings)  # this reads the history, while the folder is there
    return comparison


def ranking(*sweeps, group=0, figures=FIGURES):
    table = compared(*sweeps).rankings.query(f"group == {group}").set_index("setting")
    return {name: list(row) for name, row in table[figures].fillna(-1).round(9).iterrows()}


def failed(row, **more):
    return row | {"status": "error", "cost": None, "bound": None, "error": "broke"} | more


@st.composite
def contests(draw):
    """Three methods with two seeds on four files. Some runs fail, and some have a bound."""
    rows = []
    for method, file, seed in itertools.product(("search", "mine", "yours"), range(4), (0, 1)):
        row = run(method, draw(st.integers(100, 104)), file, seed=seed)
        row |= {"bound": draw(st.sampled_from([None, 90, 100]))} if method == "search" else {}
        rows.append(row if draw(st.integers(0, 7)) else failed(row))
    return rows


def test_a_method_that_mostly_fails_ranks_last_and_its_shares_are_of_all_runs():
    rows = [optimum(file) for file in range(12)] + [run("brkga", 150, file) for file in range(12)]
    rows += [run("mine", 100, file) for file in range(4)]
    rows += [failed(run("mine", 0, file)) for file in range(4, 8)]
    rows += [run("mine", None, file, status="unknown") for file in range(8, 12)]
    third = round(100 / 3, 9)
    assert list(ranking(rows).items()) == [
        ("exact", [1, 12, 100, 100, 0]),
        ("brkga", [2, 12, 100, 0, 50]),
        ("mine", [3, 12, third, third, 0]),
    ]


def test_a_wrapper_ties_with_its_method_in_a_record_that_has_harder_networks_too():
    record = [optimum(file) for file in range(5)]
    record += [run("lagrangian", cost, file) for file, cost in enumerate((101, 103, 150, 150, 150))]
    mine = [run("wrapper", 101, 0), run("wrapper", 103, 1)]
    table = ranking(mine, record)
    assert table["wrapper"] == table["lagrangian"] == [2, 2, 100, 0, 2]


def test_a_setting_with_only_some_networks_is_compared_apart_on_those():
    rows = [optimum(file) for file in range(3)] + [run("lucky", 102, 0)]
    rows += [run("brkga", cost, file) for file, cost in enumerate((101, 150, 150))]
    assert list(ranking(rows)) == ["exact", "brkga"]
    apart = ranking(rows, group=1, figures=["rank", "networks", "mean_gap"])
    assert apart == {"exact": [1, 1, 0], "brkga": [2, 1, 1], "lucky": [3, 1, 2]}


def test_a_failed_run_of_a_release_which_lost_its_file_s_p_is_on_the_same_network():
    rows = [optimum(file, p=5 + file, checksum=file) for file in range(2)]
    rows += [run("mine", 100, 0, p=5, checksum=0), failed(run("mine", 0, 1, p=None, checksum=1))]
    assert ranking(rows) == {"exact": [1, 2, 100, 100, 0], "mine": [2, 2, 50, 50, 0]}


def test_the_figures_by_parameter_and_table_1_keep_failed_runs_and_equal_networks():
    rows = [optimum(file, p=p) for file in range(2) for p in (2, 3)]
    rows += [run("mine", 110 + 20 * file, file, p=2) for file in range(2)]
    rows += [run("mine", 105, 0, p=3), failed(run("mine", 0, 1, p=3)), run("lucky", 100, 0, p=2)]
    comparison = compared(rows)
    by_p = comparison.by("p").query("method != 'exact'")
    assert by_p[["method", "value", "networks", "gap", "solved"]].to_numpy().tolist() == [
        ["mine", "2", 2, 20, 100],
        ["mine", "3", 2, 5, 50],
    ]
    table = comparison.table_1().query("method != 'exact'")
    assert table[["p", "solved (%)", "mean", "min", "max"]].to_numpy().tolist() == [
        ["2", 100, 20, 10, 30],
        ["3", 50, 5, 5, 5],
    ]


@few_examples
@given(contests(), st.integers(0, 23), st.booleans())
def test_turning_a_run_into_a_failure_never_improves_its_rank(rows, at, loses_p):
    worse = [*rows[:at], failed(rows[at], **{"p": None} if loses_p else {}), *rows[at + 1 :]]
    before, after = (ranking(each)[rows[at]["method"]] for each in (rows, worse))
    assert after[0] >= before[0] and after[1] == before[1] == 4
    assert after[2] == before[2] - 12.5 * (rows[at]["status"] != "error")


@few_examples
@given(contests())
def test_a_method_ties_with_itself(rows):
    rows += [row | {"method": "twin", "cpu_seconds": 9} for row in rows if row["method"] == "mine"]
    table = ranking(rows)
    assert table["twin"] == table["mine"]
    tests = compared(rows).tests().query("first == 'twin' and second == 'mine'")
    assert (tests["p_value"] == 1).all() and (tests["better"] == "").all()


@few_examples
@given(contests(), contests(), st.randoms())
def test_runs_on_other_networks_and_the_order_of_rows_change_nothing(rows, others, random):
    others = [row | {"p": 7, "noise": row["seed"]} for row in others]
    plain, mixed = compared(rows), compared(random.sample(rows, len(rows)), others)
    for table in (lambda c: c.rankings, Comparison.tests, Comparison.table_1):
        pd.testing.assert_frame_equal(table(plain), table(mixed))


def timed(method, cost, seconds, file=0, **more):
    return run(method, cost, file, run=f"{method}{file}", seconds=seconds, **more)


def test_the_primal_integral_and_the_curves_by_hand():
    rows = [timed("search", 100, 4, bound=100), timed("slow", 125, 10), timed("old", 100, 1)]
    rows += [failed(timed("broken", 0, None))]
    history = [("search0", 1, 200), ("search0", 2, 200, 50), ("search0", 3, 100, 100)]
    history += [("slow0", 5, 125), ("elsewhere", 0, 1)]
    comparison = compared(rows, history=history)
    integrals = comparison.rankings.set_index("setting")["primal_integral"].to_dict()
    expected = {"search": (1 + 2 * 0.5) / 10, "slow": (5 + 5 * 0.2) / 10, "broken": 1}
    assert integrals == pytest.approx(expected | {"old": np.nan}, nan_ok=True)
    assert comparison.curves()["search"].to_dict() == {1: 100, 3: 0}
    for within, reached in ((1, {}), (25, {5: 100})):
        curves = {name: one.to_dict() for name, one in comparison.curves(within).items()}
        assert curves == {"search": {3: 100}, "slow": reached, "broken": {}}


def test_a_failed_run_never_reaches_the_target():
    rows = [timed("search", 100, 4, bound=100), failed(timed("search", 0, None, 1)), optimum(1)]
    assert compared(rows, history=[("search0", 2, 100)]).curves(1)["search"].to_dict() == {2: 50}


def test_unused_and_overrun_time_is_counted():
    ends = {"brkga": (1, "iteration limit"), "late": (11, "time limit"), "fair": (10, "time limit")}
    ends["content"] = 1, "target"
    rows = [timed(k, 101, s, stopped=why, time_limit=10) for k, (s, why) in ends.items()]
    table = compared([*rows, optimum(time_limit=10, seconds=1, stopped="finished")]).time_use()
    assert table.to_numpy().tolist() == [["brkga", 1, 1, 0], ["late", 1, 0, 1]]


def test_a_damaged_history_is_refused_by_name():
    with pytest.raises(InputError, match=r"history\.csv: it is no history"):
        compared([timed("search", 100, 4)], history=[("search0", "1,5", 100)])


@given(st.lists(st.integers(-3, 3), max_size=9))
def test_the_signed_rank_test_is_that_of_enumeration_with_ties_and_zeros(values):
    values = np.array(values, float)
    ranks = rankdata(np.abs(nonzero := values[values != 0]))
    sums = [ranks @ signs for signs in itertools.product((-1, 1), repeat=len(ranks))]
    expected = np.mean(np.abs(sums) >= abs(seen := ranks @ np.sign(nonzero)))
    assert statistics.signed_rank_test(values) == (pytest.approx(expected), seen > 0)


def test_four_tied_wins_among_draws_are_not_significant():
    assert statistics.signed_rank_test(np.array([1.0] * 4 + [0.0] * 26)) == (0.125, True)


def test_sampled_signs_agree_with_all_of_them(monkeypatch):
    values = np.random.default_rng(0).normal(0.3, 1, 40).round(1)
    exact, _ = statistics.signed_rank_test(values)
    monkeypatch.setattr(statistics, "_EXACT_UP_TO", 0)
    assert exact != statistics.signed_rank_test(values)[0] == pytest.approx(exact, abs=0.01)


def winners(gaps):
    """Test as a report does, on a table of gaps by setting and file."""
    means = pd.DataFrame(gaps).stack().rename_axis(["setting", "file"]).reset_index(name="gap")
    comparison = object.__new__(Comparison)
    comparison.means = means.assign(network=means["file"], solved=1.0)
    comparison.settings = list(np.argsort(gaps.mean(axis=1)))
    return set(comparison.tests()["better"]) - {""}


@pytest.mark.parametrize(("count", "reports"), [(3, 300), (12, 150)])
def test_among_settings_that_are_all_alike_at_most_5_percent_of_reports_find_one_better(
    count, reports
):
    rng = np.random.default_rng(count)
    gaps = rng.exponential(1, (reports, count, 30)) + rng.exponential(5, (reports, 1, 30))
    gaps[::2] = rng.random(gaps[::2].shape) < 0.3  # mostly optimal, with many ties and zeros
    assert sum(bool(winners(one)) for one in gaps) <= 0.05 * reports


@pytest.mark.parametrize(("count", "needed"), [(2, 6), (3, 7), (12, 12)])
def test_a_clean_sweep_is_found_from_just_as_many_files_as_the_page_says(count, needed):
    gaps = np.arange(count)[:, None] * np.linspace(1, 2, needed)
    assert statistics.files_needed(count) == needed
    assert 0 in winners(gaps) and not winners(gaps[:, 1:])


def test_failures_lose_a_paired_test_however_good_the_other_plans():
    rows = [optimum(file) for file in range(30)] + [run("brkga", 150, file) for file in range(30)]
    rows += [run("mine", 100, n) if n < 8 else failed(run("mine", 0, n)) for n in range(30)]
    test = compared(rows).tests().set_index(["first", "second"]).loc["mine", "brkga"]
    assert list(test[["files", "difference", "better"]]) == [30, -50, "brkga"]
