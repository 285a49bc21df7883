"""The methods' chapters as experiments, and their plain functions on other instances."""

import ast
import math
import shutil

import nbformat
import numpy as np
import papermill
import pytest

import pctli
from pctli.core.run import begin
from pctli.experiments.grid.expansion import jobs_of
from pctli.experiments.instances.checksums import checksums
from pctli.experiments.store.folders import rows_in
from pctli.solver import registry
from tests.book.tree import ROOT
from tests.programs.test_integer_program import tame_instances
from tests.release.surface import code_cells, parameters
from tests.truth import DATA, enumerated_optimum, needs_data

CHAPTERS = {
    **{name: name for name in ("relax-and-fix", "brkga", "lagrangian", "exact", "search")},
    **{"integer-program": "ilp", "decoders": "brkga-guided", "relax-and-solve": "relax-and-solve"},
}
FEASIBLE = [
    (instance, optimum)
    for instance in tame_instances(60)
    if (optimum := enumerated_optimum(instance)) < math.inf and instance.edge_count
]


def path_of(chapter):
    return ROOT / "notebooks" / f"{chapter}.ipynb"


def functions_of(chapter):
    """Run only a chapter's imports, definitions and constants, so that no example is at hand."""
    names = {}
    for statement in ast.parse("\n".join(code_cells(path_of(chapter)))).body:
        is_constant = ast.unparse(statement).startswith(("ROOT =", "Arc ="))
        if is_constant or isinstance(
            statement, ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef
        ):
            exec(ast.unparse(statement), names)
    return names


@pytest.mark.parametrize(("chapter", "method"), CHAPTERS.items())
def test_a_chapter_takes_a_file_and_its_method_s_parameters_with_their_defaults(chapter, method):
    declared = parameters(path_of(chapter))
    assert {"instance", "p", "ratio", "seed", "iterations", "time_limit"} <= declared.keys()
    own = {k: v for k, v in registry.parameters_of(method).items() if k not in registry.PLUG_INS}
    assert {name: declared[name][1] for name in own} == own


@pytest.mark.parametrize(
    ("chapter", "given", "cause"),
    [
        ("experiment", {"families": ["fp_17", "plane"]}, "families takes chess"),
        ("experiment", {"elite": 1.0}, "elite must be"),
        ("experiment", {"parameters": {"lagrangian": {"stepp": 1}}}, "no parameter 'stepp'"),
        ("experiment", {"shares": [0]}, "shares takes"),
        ("brkga", {"population": 1}, "population must be"),
        ("brkga", {"generations": -1}, "iterations must be"),
        ("decoders", {"noise": 2.0}, "noise must be"),
        ("lagrangian", {"deflection": 1.0}, "deflection must be"),
        ("relax-and-fix", {"q": 0}, "q must be"),
        ("relax-and-solve", {"sure": 0.5}, "sure must be"),
        ("integer-program", {"solver": "abacus"}, "no installed solver"),
        ("formulations", {"ratio": 0.0}, "above 0"),
        ("exact", {"threads": 0}, "threads must be"),
        ("table-row", {"family": "fp_17"}, "family takes chess"),
        ("table-row", {"share": 15}, "share takes"),
        ("table-row", {"files": 31}, "files must be"),
        ("search", {"instance": "lost.txt"}, "relative paths start at"),
    ],
)
def test_a_bad_parameter_fails_before_the_work(chapter, given, cause):
    first, imports, *others = code_cells(path_of(chapter))
    setup = [imports, *(cell for cell in others if "check_run(" in cell)]
    exec(first, names := {})
    with pytest.raises(pctli.InputError, match=cause):
        exec(
            "\n".join(setup).replace("check_parameters()", "").replace("use_theme()", ""),
            names | given,
        )


@pytest.mark.parametrize("seed", range(4))
def test_the_five_formulations_are_exact_and_their_bounds_are_in_the_order_proved(seed):
    names, rng = functions_of("formulations"), np.random.default_rng(seed)
    instance = pctli.generate("plane", seed, size=6, candidates=3, p=1 + seed % 2, ratio=0.05)
    instance = instance.replace(demand=rng.integers(1, 4, 6))
    arcs, optimum = names["Arcs"](instance), enumerated_optimum(instance)
    rising = ["single_commodity", "strengthened", "directed_cuts", "multi_commodity"]
    for name in [*rising, "miller_tucker_zemlin"]:
        assert names["build"](arcs, names[name])[0].solve("SCIP") == pytest.approx(optimum)
    bounds = [names["relax"](arcs, names[name])[0] for name in rising]
    assert np.diff(bounds).min() > -1e-6 and bounds[0] < bounds[-1] - 1
    free = names["Arcs"](instance.replace(cable=0))
    cuts, flows = (names["relax"](free, names[name])[0] for name in rising[2:])
    assert cuts == pytest.approx(flows)


def test_the_plain_relaxation_and_the_plain_tree_hold_for_any_instance():
    lagrangian, exact = functions_of("lagrangian")["lagrangian"], functions_of("exact")
    for instance, optimum in FEASIBLE:
        last = lagrangian(instance, 20).iloc[-1]
        assert last["bound"] - 1e-9 <= optimum <= last["cost"] + 1e-9
        assert optimum - 1e-9 <= exact["branch"](instance) < math.inf


def test_the_plain_descent_never_worsens_a_plan_of_any_instance():
    descend = functions_of("search")["descend"]
    for instance, optimum in FEASIBLE:
        start = pctli.solve(instance, "brkga", iterations=0, population=2)
        assert (
            optimum - 1e-9
            <= pctli.check(instance, descend(instance, start.plan)).cost
            <= start.cost
        )


@pytest.mark.parametrize("seed", range(3))
def test_the_plain_heuristics_agree_with_the_library_on_other_networks(seed):
    instance = pctli.generate("plane", seed, size=14, candidates=5, p=[1, 2, None][seed])
    optimum, fixing = pctli.solve(instance, "exact").cost, functions_of("relax-and-fix")
    plan = fixing["plan_of"](fixing["mod_prim"](instance, fixing["arcs_of"](instance)))
    assert pctli.check(instance, plan).cost == pctli.solve(instance, "mod-prim").cost
    value = pctli.solve(instance, "relax-and-fix").details["lp_value"]
    assert fixing["relax_and_fix"](instance)[0]["value"] == pytest.approx(value)
    assert optimum <= functions_of("brkga")["evolve"](instance, 3) < 3 * optimum
    options = {"method": "brkga-guided", "iterations": 1, "population": 5}
    plain = pctli.solve(instance, decoder=functions_of("decoders")["guided_plan"], **options)
    assert plain.cost == pctli.solve(instance, descent=False, **options).cost
    solving, run = functions_of("relax-and-solve"), begin(instance)
    proved, _ = solving["what_is_left"](run, solving["relax"](run), 0.99, 0.003)
    assert np.isclose(solving["solve_on"](run, proved)[0], optimum)


@needs_data
def test_the_recorded_sweep_is_of_the_chapter_s_heuristic_as_it_stands(tmp_path):
    (code,) = (cell for cell in code_cells(path_of("own-experiment")) if "def solve(run" in cell)
    (tmp_path / "swap.py").write_text(code.strip() + "\n", encoding="utf-8")
    rows = rows_in(ROOT / "book/results/swap").set_index("run")
    grid = {"instances": str(DATA / "ufllib/gap-a/*.txt"), "methods": str(tmp_path / "swap.py")}
    jobs = jobs_of(grid | {"ratio": [0.25, 0.5, 0.75], "p": [10, 20, 30]})
    assert {job.key for job in jobs} == set(rows.index)
    instance = pctli.read(jobs[0].source.paths["instance"], **jobs[0].options)
    assert pctli.solve(instance, tmp_path / "swap.py").cost == float(rows["cost"][jobs[0].key])


@needs_data
@pytest.mark.parametrize(("name", "runs"), [("nearly-open", 1_620), ("brkga-parameters", 2_916)])
def test_a_recorded_study_is_whole_and_of_the_code_as_it_stands(tmp_path, name, runs):
    (code,) = (cell for cell in code_cells(path_of("studies")) if "def fix(" in cell)
    (tmp_path / "nearly_open.py").write_text(code.strip() + "\n", encoding="utf-8")
    for folder in (DATA / "ufllib").iterdir():
        (tmp_path / folder.name).symlink_to(folder)
    rows = rows_in(ROOT / "book/results" / name).set_index("run")
    jobs = jobs_of(shutil.copy(ROOT / "book/results" / name / "grid.yml", tmp_path))
    jobs = [job for job in jobs if job.source.checksum in checksums().values()]
    assert {job.key for job in jobs} == set(rows.index) and len(rows) == runs
    for job in [job for job in jobs if rows["iterations"][job.key] != "1"][::300]:
        given = {k: tmp_path / v if k == "rule" else v for k, v in job.parameters.items()}
        instance = pctli.read(job.source.paths["instance"], **job.options)
        result = pctli.solve(instance, job.method, iterations=job.iterations, **given)
        assert result.cost == float(rows["cost"][job.key])


def test_the_reader_s_experiment_outlives_a_failing_heuristic_and_follows_fewer_files(tmp_path):
    chapter = nbformat.read(path_of("own-experiment"), 4)
    for cell in chapter.cells:
        cell.source = cell.source.replace(", exact, relax-and-fix, brkga, lagrangian]", ", exact]")
        cell.source = cell.source.replace("    network, rng =", "    1 / noise\n    network, rng =")
    nbformat.write(chapter, tmp_path / "in.ipynb")
    (sweep := tmp_path / "my-experiment/sweep").mkdir(parents=True)
    (sweep / "runs.csv").write_text("instance\ngenerated-2\n")  # of a run with more files
    done = papermill.execute_notebook(tmp_path / "in.ipynb", None, {"files": 1}, cwd=tmp_path)
    assert "ZeroDivisionError" in str([cell.get("outputs") for cell in done.cells])
    assert rows_in(sweep)["instance"].nunique() == 1
    assert len(list(sweep.parent.glob("sweep-*/runs.csv"))) == 1


def test_running_the_reader_s_experiment_again_replaces_nothing_that_was_changed(tmp_path):
    chapter = nbformat.read(path_of("own-experiment"), 4)
    sweep = next(cell for cell in chapter.cells if "pctli sweep grid.yml" in cell.source)
    sweep.source = sweep.source.partition("shell(")[0]  # the book's build runs the rest
    chapter.cells = chapter.cells[: chapter.cells.index(sweep) + 1]
    work = tmp_path / "my-experiment"

    def run_all():
        nbformat.write(chapter, tmp_path / "in.ipynb")
        papermill.execute_notebook(tmp_path / "in.ipynb", None, {"files": 1}, cwd=tmp_path)
        return {path: path.read_bytes() for path in [*work.glob("[!.]*.*"), *work.glob("gap-a/*")]}

    first = run_all()
    assert len(first) == 3
    (work / "gap-a/332GapAS.txt").write_text("a real file")
    for path in first.keys() - {work / "grid.yml"}:
        path.write_bytes(path.read_bytes() + b"\n")
    mine = {path: path.read_bytes() for path in [work / "swap.py", *work.glob("gap-a/*")]}
    sweep.source = sweep.source.replace("ratio: 0.5", "ratio: 0.75")
    second = run_all()
    assert mine.items() <= second.items() and b"ratio: 0.75" in second[work / "grid.yml"]
    (work / "grid.yml").write_text("my own grid")
    assert run_all() == second | {work / "grid.yml": b"my own grid"}
