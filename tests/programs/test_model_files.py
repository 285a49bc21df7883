"""The LP and MPS files, solved by four solvers and held against enumeration."""

import math
import re
import shutil
import subprocess
from pathlib import Path

import highspy
import pyscipopt
import pytest

import pctli
from tests.programs.test_integer_program import tame_instances
from tests.side_constraints.cases import constrained_instance, constrained_optimum
from tests.truth import SEVEN_NODE_OPTIMA, enumerated_optimum, seven_nodes


def scip_of(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path), path.suffix[1:].lower())
    scip.optimize()
    return scip


def by_scip(path):
    return scip.getObjVal() if (scip := scip_of(path)).getNSols() else math.inf


def by_highs(path, relaxed=False):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("solve_relaxation", relaxed)
    highs.run()
    is_infeasible = highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    return math.inf if is_infeasible else highs.getObjectiveValue()


def output_of(program, *arguments):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    answer = Path(arguments[-1])
    answer.unlink(missing_ok=True)
    printed = subprocess.check_output([program, *arguments], text=True, timeout=60)
    assert answer.exists(), printed
    return answer.read_text()


def by_cbc(path):
    status = output_of("cbc", path, "solve", "solution", path.with_suffix(".out")).split("\n")[0]
    assert re.match("Optimal|(Integer i|I)nfeasible", status)
    return float(status.split()[-1]) if status.startswith("Optimal") else math.inf


def by_glpk(path):
    kind = {".lp": "--lp", ".mps": "--freemps"}[path.suffix]
    text = output_of("glpsol", kind, path, "--write", path.with_suffix(".out"))
    [(status, value)] = re.findall(r"(?m)^s mip \d+ \d+ (\w) (\S+)", text)
    assert status in "on"
    return float(value) if status == "o" else math.inf


def triangle():
    """Three sites that each serve two of three clients. The relaxation opens each by half."""
    return pctli.Instance(
        ids="ABCabc",
        demand=[0, 0, 0, 1, 1, 1],
        opening=[10, 10, 10, *[math.inf] * 3],
        tail=[0, 0, 1, 1, 2, 2],
        head=[3, 4, 4, 5, 5, 3],
        trench=1,
        cable=1,
        directed=True,
    )


@pytest.fixture(scope="module")
def optima():
    free = triangle().replace(opening=[0, 0, 0, *[math.inf] * 3], trench=0, cable=0)
    plain = [*tame_instances(40), seven_nodes(5), triangle(), free]
    constrained = (constrained_instance(seed) for seed in range(60))
    tame = [one for one in constrained if one.clients.size and 0.01 < one.trench.sum() < 300]
    assert len(tame) > 10
    found = [(one, enumerated_optimum(one)) for one in plain]
    found += [(one, constrained_optimum(one)) for one in tame]
    assert {0, math.inf} < {optimum for _, optimum in found}
    return found


@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
@pytest.mark.parametrize("solve", [by_scip, by_highs, by_cbc, by_glpk])
def test_each_solver_finds_the_optimum_of_the_written_model(tmp_path, optima, name, solve):
    for instance, optimum in optima:
        pctli.write(instance, tmp_path / name)
        assert solve(tmp_path / name) == pytest.approx(optimum, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("name", ["m.lp", "m.MPS"])
def test_the_written_costs_keep_their_digits(tmp_path, name):
    for instance in [*tame_instances(40), seven_nodes(5)]:
        pctli.write(instance, tmp_path / name)
        assert by_scip(tmp_path / name) == pytest.approx(enumerated_optimum(instance), rel=1e-12)


def test_one_of_those_networks_tells_the_program_from_its_relaxation(tmp_path):
    pctli.write(triangle(), path := tmp_path / "m.lp")
    assert (by_highs(path, relaxed=True), by_highs(path)) == pytest.approx((21, 26))


@pytest.mark.parametrize("name", ["m.lp", "m.MPS"])
def test_the_variables_names_give_the_plan(tmp_path, name):
    pctli.write(instance := seven_nodes(5), tmp_path / name)
    scip = scip_of(tmp_path / name)
    chosen = (v.name for v in scip.getVars() if v.name[0] == "x" and scip.getVal(v) > 0.5)
    dug = [name.split("_")[1:] for name in chosen]
    plan = pctli.Plan([j for i, j in dug if i == "0"], [arc for arc in dug if arc[0] != "0"])
    assert pctli.check(instance, plan).cost == SEVEN_NODE_OPTIMA[5]
