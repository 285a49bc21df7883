"""Bounds as results, generators, and main effects."""

import itertools
import random
from pathlib import Path

import pandas as pd
import pytest
from bs4 import BeautifulSoup

import pctli
from pctli.experiments.grid.expansion import jobs_of
from pctli.experiments.reports import figures
from pctli.experiments.reports.comparison import Comparison
from pctli.experiments.store.rows import header_of, write_rows
from tests.defaults.test_sweeps import sweep
from tests.experiments.test_contest import write
from tests.experiments.test_findings import optimum, run

BOUND = """
import pctli

def solve(run, *, share=0.5):
    assert share > 0, "no share"
    optimum = pctli.solve(run.instance, "exact").cost
    run.prove(optimum / 10)
    run.prove(share * optimum)
"""
GENERATOR = """
import random
import pctli

def generate(seed, *, nodes=8, p=0.5, label="a"):
    pairs = [(a, b) for b in range(nodes) for a in range(b) if a + 1 == b or random.random() < p]
    tail, head = zip(*pairs)
    return pctli.Instance(
        ids=list(map(str, range(nodes))), demand=1, opening=5, tail=tail, head=head,
        length=1, trench=1, cable=1,
    )
"""


def comparison_of(rows):
    Path("rows").mkdir()
    write_rows(Path("rows/runs.csv"), rows, header_of(rows))
    return Comparison(["rows"])


def test_bounds_are_ranked_apart_and_a_refuted_one_is_named(networks):
    write({"bound.py": BOUND})
    grid = {
        "instances": "nets/*.json",
        "p": [3, 4],
        "ratio": 0.123456789,
    }  # no common step of costs
    sweep(grid | {"methods": ["bound.py", "exact", "brkga"], "share": [0, 0.5, 0.9, 1.1]})
    page = BeautifulSoup(pctli.report("sweep", "report").read_bytes(), "html.parser").text
    bounds = pd.read_csv("report/bounds.csv")
    assert list(bounds["setting"]) == ["exact", *(f"bound (share={s})" for s in (0.9, 0.5, 1.1))]
    assert list(bounds["mean_bound_gap"]) == pytest.approx([0, 10, 50, -10], abs=1e-4)
    assert list(bounds["rank"].fillna(0)) == [1, 2, 3, 0] and set(bounds["networks"]) == {4}
    assert (list(bounds["claimed"]), list(bounds["refuted"])) == ([0, 1, 1, 1], [0, 0, 0, 4])
    # Only the setting that gave nothing at all has failed.
    assert list(pd.read_csv("report/summary.csv")["setting"]) == [
        "exact",
        "brkga",
        "bound (share=0)",
    ]
    comparison = Comparison(["sweep"])
    assert set(comparison.failures()["method"]) == {"bound (share=0)"}
    assert set(comparison.refuted()["method"]) == {"bound (share=1.1)"}
    assert "bound (share=0.9) [claimed]" in page and "A checked plan refutes these runs" in page
    curves = comparison.bound_curves()
    assert list(curves) == list(bounds["setting"][:3])
    assert curves["bound (share=0.9)"].iloc[-1] == pytest.approx(10, abs=1e-4)
    assert {"bounds", "bounds-by-share"} <= {path.stem for path in Path("report").glob("figures/*")}


def test_a_sweep_of_bounds_alone_has_a_report(networks):
    write({"bound.py": BOUND})
    sweep({"instances": "nets/a.json", "methods": "bound.py", "share": [0.4, 0.8], "p": [3, 4]})
    assert "No plan is known" in pctli.report("sweep", "report").read_text()
    assert list(pd.read_csv("report/bounds.csv")["mean_bound_gap"]) == pytest.approx([0, 50], abs=1)
    assert pd.read_csv("report/summary.csv").empty


def test_a_generator_s_parameters_and_the_counts_are_columns_and_axes(networks, command):
    write({"own/graph.py": GENERATOR})
    families = "[graph.py: {p: [0, 1e0], label: 007}, plane: {size: 12, candidates: [2, 3]}]"
    write(
        {"own/grid.yml": f"generate: {{families: {families}, nodes: 6}}\nmethods: exact\nratio: 2"}
    )
    state = random.getstate()
    assert len(jobs_of("own/grid.yml")) == 4 and random.getstate() == state
    rows = pctli.sweep("own/grid.yml", "out", workers=1)
    assert list(rows["class"]) == ["graph", "graph", "plane", "plane"] and rows["p"].isna().all()
    assert (list(rows["p_generated"][:2]), list(rows["edges"][:2])) == ([0, 1], [5, 15])
    assert (list(rows["nodes"]), list(rows["candidates"])) == ([6, 6, 12, 12], [6, 6, 2, 3])
    assert (rows["label"][0], rows["cost"][1]) == ("007", 5 + 5 * (1 + 2))  # a star

    comparison = Comparison(["out"])
    assert comparison.settings == ["exact"]
    assert list(comparison.axes) == ["class", "nodes", "p_generated", "edges", "candidates"]
    assert list(comparison.by("p_generated")["value"]) == ["0", "1"]
    assert not sweep("own/grid.yml", "out")
    Path("own/graph.py").unlink()
    assert command("verify out") == 0


def test_a_generator_s_key_follows_its_networks(networks):
    def keys(code, **values):
        write({"graph.py": code})
        recipe = {"families": "graph.py", "seeds": [0, 1], **values}
        return [job.key for job in jobs_of({"generate": recipe, "methods": "exact"})]

    first = keys(GENERATOR)
    assert len(set(first)) == 2 and keys(GENERATOR + "# a remark", p=0.5) == first
    assert not {*first} & {*keys(GENERATOR.replace("opening=5", "opening=6"))}
    for code, values, cause in (
        (GENERATOR, {"node": 3}, "no key 'node'; did you mean 'nodes'"),
        (GENERATOR, {"nodes": 1}, r"graph.py: line 7: ValueError.*\(for graph-nodes=1-s0\)"),
        ("def generate(seed): pass", {}, "must return an Instance, not NoneType"),
        ("def generate(seed, *, n): pass", {}, "needs a value of 'n'"),
        ("def make(seed): pass", {}, "must define a function generate"),
    ):
        with pytest.raises(pctli.InputError, match=cause):
            keys(code, **values)


def test_an_earlier_sweep_s_parameter_is_not_taken_for_a_count(networks):
    rows = [run("grasp", 100 + size, candidates=size) for size in (3, 5)]
    comparison = comparison_of([*rows, optimum(candidates=20, traits="candidates")])
    assert len(comparison.settings) == 3


def test_many_counts_are_grouped(networks):
    rows = [optimum(file, edges=100 + file, traits="edges") for file in range(50)]
    table = comparison_of(rows).by("edges")
    assert list(table["value"]) == [str(102 + 5 * at) for at in range(10)]
    assert set(table["networks"]) == {5}


def test_a_table_by_one_parameter_is_its_main_effect(networks):
    rows = [optimum()]
    for elite, mutants in itertools.product((0.1, 0.2, 0.6), (0.1, 0.5)):
        if elite + mutants <= 1:  # the missing corner must not flatter elite 0.6 or mutants 0.5
            cost = 100 + 10 * elite + 100 * mutants
            rows.append(run("brkga", cost, elite=elite, mutants=mutants))
    comparison = comparison_of(rows)
    by_elite, by_mutants = comparison.by("elite"), comparison.by("mutants")
    assert set(by_elite["method"]) == {"brkga"}
    assert list(by_elite["gap"]) == pytest.approx([11, 12, 16])
    assert list(by_mutants["gap"]) == pytest.approx([11.5, 51.5])


def test_the_worst_and_the_least_gap_are_those_of_single_runs(networks):
    rows = [optimum(), *(run("brkga", cost, seed=cost) for cost in (100, 110, 150))]
    comparison = comparison_of(rows)
    assert list(comparison.table_1().iloc[1][["mean", "min", "max"]]) == pytest.approx([20, 0, 50])
    assert comparison.summary()["worst (%)"][1] == pytest.approx(50)


def test_a_short_time_axis_has_several_labels(networks):
    row = optimum(seconds=0.06, run="a")
    comparison_of([row])
    write({"rows/history.csv": "run,seconds,cost,bound\na,0.05,100,100"})
    ax = figures.over_time(Comparison(["rows"])).axes[0]
    low, high = ax.get_xlim()
    assert sum(low <= tick <= high for tick in ax.get_xticks()) >= 3
