"""The instance library: its record, its verification, and reports against it."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from bs4 import BeautifulSoup

import pctli
from pctli.experiments.analysis.library import against_library
from pctli.experiments.grid.expansion import jobs_of
from pctli.experiments.reports.comparison import Comparison
from pctli.experiments.store.folders import known_library, rows_in
from pctli.experiments.store.rows import header_of, write_rows
from tests.book.tree import ROOT
from tests.experiments.test_findings import run
from tests.truth import DATA, needs_data

RESULTS = ROOT / "book/results"
LIBRARY = known_library().set_index("instance")
OPEN = LIBRARY.loc["hard-19"]
GENERATED = {"checksum": OPEN["checksum"], "p": OPEN["p"], "ratio": None}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PCTLI_DATA", str(tmp_path / "nothing"))


@pytest.fixture
def record():
    """A record with the library and no runs."""
    shutil.copytree(RESULTS / "library", "record/library")
    shutil.copy(RESULTS / "library.csv", "record")
    Path("record/plans").mkdir()
    Path("record/runs.csv").write_text("instance,class,method,status,cost\n")


def compared(rows):
    Path("sweep").mkdir()
    write_rows(Path("sweep/runs.csv"), rows, header_of(rows))
    return Comparison(["sweep"]).compared


def edit_row(**cells):
    rows = pd.read_csv("record/library.csv", dtype=str)
    rows.loc[rows["instance"] == "hard-19", list(cells)] = list(map(str, cells.values()))
    rows.to_csv("record/library.csv", index=False)


def edit_plan(**fields):
    path = Path("record/library/hard-19.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | fields))


def test_the_library_has_its_two_sets_and_ten_open_networks():
    hard, pmed = (LIBRARY[LIBRARY["set"] == name] for name in ("hard", "pmed"))
    assert list(hard.index) == [f"hard-{seed}" for seed in range(30)]
    assert hard["nodes"].between(200, 1000).all() and (hard["status"] == "feasible").sum() >= 10
    assert list(pmed["status"]) == ["optimal"] * 22


@pytest.mark.parametrize("name", ["hard", "hardness"])
def test_a_recorded_sweep_is_whole_and_of_the_generators_as_they_stand(name):
    keys = {job.key for job in jobs_of(RESULTS / name / "grid.yml")}
    assert keys == set(rows_in(RESULTS / name)["run"])


def test_no_recorded_run_beats_the_library_and_each_of_its_bounds_is_a_run_s():
    runs = Comparison([RESULTS / "hard"]).compared
    standing, records = against_library(runs)
    assert standing["networks"].max() == 30 and records.empty
    hard = LIBRARY.query("set == 'hard'").set_index("checksum")
    assert runs.groupby("checksum")["bound"].max().to_dict() == hard["bound"].to_dict()


@needs_data
def test_every_plan_is_verified_and_each_pmed_optimum_is_proved_again(record, command, capsys):
    assert command(f"verify record --data {DATA}/orlib") == 0
    assert capsys.readouterr().out == "52 plans verified, 0 failed\n"
    for name, best in LIBRARY.query("set == 'pmed'")["best"].items():
        result = pctli.solve(pctli.read(DATA / f"orlib/{name}.txt", ratio=0.5), "exact")
        assert (result.status, result.cost) == ("optimal", best)


@needs_data
def test_another_copy_of_a_pmed_file_will_do_and_another_network_will_not(record, command, capsys):
    lines = (DATA / "orlib/pmed1.txt").read_text().splitlines()
    Path("pmed1.txt").write_text("\r\n".join(line.strip() for line in lines))
    assert command("verify record") == 0
    assert capsys.readouterr().out.splitlines() == [
        "not checked: 21 runs of the instance library, whose pmed file was not found",
        "31 plans verified, 0 failed",
    ]
    Path("pmed1.txt").write_text("\n".join([*lines[:-1], "1 2 999"]))
    assert command("verify record") == 1


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda: edit_row(best=OPEN["best"] - 0.5), "but its plan costs"),
        (lambda: edit_row(bound=OPEN["best"] + 0.5), "but a plan costs"),
        (lambda: edit_row(status="optimal"), "its bound does not reach its cost"),
        (lambda: edit_row(p=OPEN["p"] + 1), "network_digest"),
        (lambda: edit_row(ratio=0.25), "network_digest"),
        (lambda: edit_row(seed=49), "network_digest"),
        (lambda: edit_row(p=""), "no number"),
        (lambda: edit_plan(trenches=[]), "no facility serves"),
        (lambda: edit_plan(cost=1), "it states the cost 1"),
        (lambda: Path("record/library/hard-19.json").unlink(), "no plan for it"),
        (lambda: Path("record/library/hard-19.json").write_text("{"), "hard-19.json"),
    ],
)
def test_a_damaged_entry_is_the_one_named(record, damage, cause, command, capsys):
    damage()
    assert command("verify record") == 1
    (line,) = (one for one in capsys.readouterr().out.splitlines() if one.startswith("failed"))
    assert "hard/hard-19" in line and cause in line


def test_the_library_serves_only_the_very_problem():
    as_file = {"checksum": "c", "network_digest": OPEN["network_digest"]}
    same = [{}, {"ratio": 0.5}, as_file]
    others = [{"ratio": 1}, {"p": 21}, {"exactly": True}, {"checksum": "d"}]
    runs = compared([run("my", OPEN["best"], **GENERATED | change) for change in same + others])
    assert list(runs["reference"].fillna(-1)) == [OPEN["bound"]] * 3 + [-1] * 4
    assert not runs["proved"].any()


def test_only_a_checked_plan_or_a_proved_bound_beats_the_library():
    best, higher = OPEN["best"], OPEN["bound"] + 1
    rows = [
        run("same", best, **GENERATED),
        run("better", best - 1, **GENERATED),
        run("unchecked", best - 9, **GENERATED | {"status": "done"}),
        run("boaster", best + 1, **GENERATED, claimed_bound=higher + 9),
        run("exact", 1.01 * best, **GENERATED, bound=higher),
    ]
    standing, records = against_library(compared(rows))
    found = records[["method", "what", "yours"]].to_numpy().tolist()
    assert found == [["better", "cost", best - 1], ["exact", "bound", higher]]
    standing = standing.set_index("method")
    assert list(standing.index[standing["matched"] > 0]) == ["same"]
    assert list(standing.index[standing["beaten"] > 0]) == ["better"]
    assert standing["mean excess (%)"]["exact"] == pytest.approx(1)


def test_a_reader_is_told_of_a_cheaper_plan_by_the_report_and_by_verify(
    command, capsys, monkeypatch
):
    pctli.write(pctli.generate("hard", 0), "mine.json")
    grid = {"instances": "mine.json", "generate": {"families": "hard"}, "methods": "mod-prim"}
    (cost,) = pctli.sweep(grid, "out", workers=1)["cost"].unique()
    assert command("verify out") == 0 and "beats" not in capsys.readouterr().out
    page = BeautifulSoup(pctli.report("out", "report").read_text("utf-8"), "html.parser")
    assert "No run has a cheaper plan" in page.get_text()

    # The report's kernel is another process, so it gets a cheaper row, and verify a dearer library.
    rows = pd.read_csv("out/runs.csv", dtype=str)
    Path("better").mkdir()
    rows.assign(cost=LIBRARY["best"]["hard-0"] - 1).to_csv("better/runs.csv", index=False)
    text = pctli.report("better", "report").read_text("utf-8")
    assert "beaten the instance library on 1 network" in text and "below the bound" in text
    dearer = known_library().assign(best=cost + 1)
    monkeypatch.setattr("pctli.experiments.verification.known_library", lambda: dearer)
    assert command("verify out") == 0
    assert "beats the library's hard-0: " in capsys.readouterr().out
