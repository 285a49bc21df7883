"""The package works with the lowest version of everything that it declares."""

import json
import re
import subprocess
import sys
import venv

import pytest

import pctli
from tests.book.tree import ROOT
from tests.test_packaging import NEEDED

pytestmark = pytest.mark.lowest

PROGRAM = """
import json, pctli
from pctli.io.streets.town import write_town

instance = pctli.generate("gap-c", 1, size=80, p=4)
results = [pctli.solve(instance, method, iterations=20) for method in pctli.METHODS]
facts = [[result.cost, result.bound, result.stopped] for result in results]
program = pctli.IntegerProgram(small := pctli.generate("gap-a", size=12, p=2))
assert abs(program.problem().solve("SCIP") - pctli.solve(small, "ilp", solver="HIGHS").cost) < 1e-6
pctli.write(small, "model.lp")
points = pctli.from_points([(i * 37 % 501, i * i % 499) for i in range(501)], facilities="0")
assert all(pctli.solve(points, method, iterations=1).bound > 0 for method in ("auto", "search"))
write_town(".")
print(json.dumps(facts))
"""
COMMANDS = [
    "solve streets.geojson --clients buildings.gpkg --sites sites.csv -p 2 --method mod-prim "
    "-o a.png -o a.xlsx -o a.gpkg -o a.html",
    "compare streets.geojson a.gpkg a.gpkg --clients buildings.gpkg --sites sites.csv "
    "--built a.gpkg -o b.png -o b.html",
    "sweep grid.yml --out sweep --workers 1",
    "report sweep -o report",
    "reproduce quick --part table-1 --files 1 --method lagrangian --workers 1",
    "solve --help",
]


def test_the_lowest_declared_versions_give_the_same_results(tmp_path):
    venv.create(tmp_path / "venv", with_pip=True)
    python = tmp_path / "venv/bin/python"
    lowest = [re.sub(r">=([\w.]+).*", r"==\1", line) for line in NEEDED]
    subprocess.check_call([python, "-m", "pip", "install", "--quiet", *lowest, ROOT])
    (tmp_path / "grid.yml").write_text(
        "generate: {families: pc, size: 32}\nmethods: [exact, mod-prim]\np: [2, 3]"
    )
    ours, theirs = (
        json.loads(subprocess.check_output([program, "-c", PROGRAM], cwd=tmp_path))
        for program in (sys.executable, python)
    )
    optimum = ours[list(pctli.METHODS).index("ilp")][0]
    for method, (cost, bound, stopped), (_, usual_bound, _) in zip(
        pctli.METHODS, theirs, ours, strict=True
    ):
        assert (bound is None) == (usual_bound is None) and stopped != "solver failed", method
        assert 0.9 * (usual_bound or 0) <= (bound or 0) <= optimum <= cost, method
    for command in COMMANDS:
        subprocess.check_call([python, "-m", "pctli", *command.split()], cwd=tmp_path)
