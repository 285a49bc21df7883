"""Reports, on rows whose answers are plain by hand."""

import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from bs4 import BeautifulSoup

import pctli
from pctli.experiments.grid.expansion import jobs_of
from pctli.experiments.instances.checksums import checksums
from pctli.experiments.replication.findings import Findings
from pctli.experiments.reports.comparison import Comparison
from pctli.experiments.store.folders import known_optima
from pctli.experiments.store.record import Record
from pctli.experiments.store.rows import header_of, write_rows
from tests.book.tree import ROOT
from tests.experiments.test_findings import optimum, run

NASTY = r"=<script>$x_1^{#&%}\end ~[ação] 水"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(rows, folder="sweep"):
    Path(folder).mkdir(exist_ok=True)
    write_rows(Path(folder, "runs.csv"), rows, header_of(rows))
    return folder


def gaps(rows):
    """Return the gaps of a report, having made sure that Findings has the same."""
    found = list(Comparison([saved(rows)]).runs["gap"].round(9))
    assert list(Findings(rows).runs["gap"].round(9)) == found
    return found


@pytest.mark.parametrize(
    "other",
    [
        {"trench_price": 4, "ratio": None},
        {"opening_cost": 3},
        {"exactly": True},
        {"facilities": ["a"]},
        {"files": "instance=0.gpkg:paths"},
        {"checksum": "edited"},
        {"p": None},
        {"ratio": None},
    ],
    ids=str,
)
def test_a_gap_compares_runs_on_the_very_same_network(other):
    rows = [optimum(), run("search", 110, facilities=7)]
    rows += [optimum(**other) | {"cost": 200, "bound": 200}, run("search", 210, **other)]
    assert gaps(rows) == [0, 10, 0, 5]
    assert len(Findings(rows).cases) == 4


def test_other_spellings_of_a_network_are_the_same_network():
    rows = [optimum(checksum="c"), run("search", 110, checksum="c", exactly=False, seed=None)]
    rows += [
        run("brkga", 120, "renamed", checksum="c", ratio=None, trench_price=1, cable_price=0.5)
    ]
    assert gaps(rows) == [0, 10, 20]


def test_settings_are_told_apart_and_only_seeds_are_averaged():
    rows = [optimum(family="town")]
    for population, cost in ((10, 150), (20, 130), (None, 110)):
        rows += [
            run("brkga", cost + 2 * s, 0, "town", population=population, seed=s) for s in (0, 1)
        ]
    expected = {
        "exact": 0,
        **{f"brkga (population={n})": g for n, g in ((50, 11), (20, 31), (10, 51))},
    }
    comparison = Comparison([saved(rows)])
    assert dict(comparison.summary()[["method", "mean gap (%)"]].to_numpy()) == pytest.approx(
        expected
    )
    assert dict(Findings(rows).headlines()["mean_gap"]) == pytest.approx(expected)
    assert comparison.by("population")[["method", "value"]].to_numpy().tolist() == [
        ["brkga", value] for value in ("10", "20", "50")
    ]


def test_a_varied_trench_price_is_one_axis():
    prices = [{"ratio": None, "trench_price": t, "cable_price": 2} for t in (1, 4)]
    comparison = Comparison([saved([optimum(**each) for each in prices])])
    assert comparison.axes.to_dict("list") == {"trench_price": ["1", "4"]}


def test_the_same_run_in_two_sweeps_is_two_settings_and_a_copy_is_none():
    old = saved([optimum(run="e"), run("search", 110, run="s")], "old")
    new = saved([optimum(run="e"), run("search", 105, run="s")], "new")
    assert Comparison([old, new]).settings == ["exact", "search (sweep=new)", "search (sweep=old)"]


def test_the_table_of_optima_serves_where_the_file_and_its_reading_match():
    real = {"checksum": checksums()["gap-a/332GapAS.txt"], "p": 30}
    changes = [
        {},
        {"ratio": None},
        {"cost_seed": 1},
        {"p": 29},
        {"exactly": True},
        {"checksum": "c"},
    ]
    runs = Comparison([saved([run("my", 835, **real | change) for change in changes])]).runs
    assert list(runs["reference"].fillna(-1)) == [417.5, 417.5, -1, -1, -1, -1]
    assert runs["gap"][0] == 100


def test_the_table_of_optima_is_the_record_s():
    exact = pd.DataFrame(Record(ROOT / "book/results").rows()).query("method == 'exact'")
    exact, table = exact[exact["reading"].isna()], known_optima()
    assert len(table) == 1890
    assert table.astype(str).to_numpy().tolist() == exact[table.columns].to_numpy().tolist()


def test_a_bound_that_the_first_layout_took_from_a_notebook_is_no_reference():
    boast = run("my", 8, status="optimal", bound=99, run="k", notebook="k.ipynb", checksum="c")
    comparison = Comparison([saved([boast, run("search", 10, checksum="c")])])
    assert comparison.runs["reference"].isna().all()
    assert (comparison.measure, list(comparison.runs["excess"])) == ("excess", [0, 25])


def test_two_layers_of_one_file_are_two_networks():
    Path("town.gpkg").write_text("not read here")
    assert len(jobs_of({"instances": ["town.gpkg:a", "town.gpkg:b"], "methods": "exact"})) == 2


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder, rows = tmp_path_factory.mktemp("report"), []
    for number, p in [(number, p) for number in range(6) for p in (2, 3, 4, None)]:
        rows += [optimum(file := f"{NASTY}{number}", NASTY, p=p)]
        rows += [
            run(NASTY, 101 + number + n, file, NASTY, p=p, seed=None, **{NASTY: n}) for n in (0, 1)
        ]
    rows += [run("brkga", None, file, NASTY, p=p, status="error", error=f"broke: {NASTY}")]
    (folder / "out/tables").mkdir(parents=True)
    (folder / "out/tables/stale.tex").write_text("")
    mark = '<meta name="generator" content="pctli report">'
    (folder / "out/index.html").write_text(f'{mark}<a href="tables/stale.tex">')
    return pctli.report(saved(rows, folder / "sweep"), folder / "out").parent


def test_a_report_is_one_page_with_its_tables_figures_and_rows(report):
    page = BeautifulSoup((report / "index.html").read_bytes(), "html.parser")
    assert not page.select("script, link[href]:not([href^='data:']), img:not([src^='data:'])")
    assert f"broke: {NASTY}" in page.text and "of which 1 failed" in page.text
    files = {path.relative_to(report).as_posix() for path in report.glob("*/*")}
    tables = {"runs.csv", "summary.csv", "bounds.csv"}
    assert {link["href"] for link in page.select("a")} == files | tables
    assert {f"figures/{name}.pdf" for name in ("gaps", "times", "by-p")} <= files
    assert len(page.select("figure")) == 5  # with the profiles, and the method's own parameter
    rows = pd.read_csv(report / "runs.csv").dropna(subset="cost")
    assert set(rows["reference"]) == {100} and len(rows) == 72
    assert list(rows["gap_percent"]) == pytest.approx(list(rows["cost"] - 100))
    assert set(rows["class"]) == {f"'{NASTY}"}
    summary = pd.read_csv(report / "summary.csv")  # brkga had one network, and is compared apart
    assert summary[["rank", "networks", "solved_percent", "mean_gap"]].to_numpy().tolist() == [
        [rank, 24, 100, gap] for rank, gap in ((1, 0), (2, 3.5), (3, 4.5))
    ]
    assert list(summary["optimal_percent"]) == [100, 0, 0]
    assert summary["primal_integral"].isna().all()
    assert "On 1 of the 24 networks only" in page.text and "too few files to find any" in page.text
    assert re.search(r"exact & 6 & 3.50 &", (report / "tables/tests.tex").read_text("utf-8"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_sets_the_tables_and_figures(report):
    body = [rf"\input{{{path}}}" for path in report.glob("tables/*.tex")]
    body += [rf"\includegraphics{{{path}}}" for path in report.glob("figures/*.pdf")]
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    Path("paper.tex").write_text("\n\n".join([start, *body, r"\end{document}"]))
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-2000:]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("nowhere -o out", "nowhere: it has no runs.csv"),
        ("empty -o out", "there is no run"),
        ("damaged -o out", "line 2, column 'cost': '1,5' is not a number"),
        ("sweep -o sweep", "no report wrote it"),
        ("sweep -o site", "no report wrote it"),
    ],
)
def test_a_wrong_folder_is_refused_and_nothing_is_lost(command, capsys, line, cause):
    saved([optimum()]), saved([], "empty"), saved([run("my", "1,5")], "damaged")
    Path("site").mkdir()
    Path("site/index.html").write_text("my home page")
    before = {path: path.read_bytes() for path in Path().glob("*/*")}
    assert command(f"report {line}") == 2
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().glob("*/*")} == before
