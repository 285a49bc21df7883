"""Install the project as its users do, and use it outside the checkout, from a read-only folder."""

import csv
import json
import os
import shutil
import subprocess
import sys
import venv

import pytest

import pctli
from tests.book.tree import ROOT
from tests.truth import DATA, SEVEN_NODE_OPTIMA, needs_data, seven_nodes

pytestmark = pytest.mark.install

# File permissions do not bind root unless it gives up this capability.
AS_A_USER = ["setpriv", "--bounding-set=-dac_override", "--"] if os.geteuid() == 0 else []
OWN_METHOD = "from pctli.paper import mod_prim\ndef solve(run):\n    run.offer(mod_prim.build(run))"
#: Far better than BRKGA where it has a plan, but it fails with one seed and overruns with another.
FLAKY = """
from steps.shake import shaken

def solve(run):
    assert run.seed != 1, "unlucky"
    while run.seed == 2 or not run.should_stop():
        run.offer(shaken(run))
"""
SHAKE = """
from pctli.paper import mod_prim

def shaken(run):
    trench = run.network.trench
    return mod_prim.build(run, trench * (1 + run.rng.random(len(trench))))
"""
CONTEST = """
instances: [gap-a/*.txt]
methods: [flaky.py, steady.py, brkga]
p: 20
seeds: [0, 1, 2]
time_limit: 0.5
iterations: unlimited
"""
SCRAPS = (
    'import json, scrapbook as s; print(json.dumps(s.read_notebook("out.ipynb").scraps.data_dict))'
)


class Installation:
    """A new virtual environment."""

    def __init__(self, folder):
        venv.create(folder / "venv", with_pip=True)
        self.bin = folder / "venv/bin"
        self.package = next(folder.glob("venv/lib/*/site-packages")) / "pctli"
        dropped = ("PYTHONPATH", "PCTLI_DATA", "NUMBA_CACHE_DIR", "MPLBACKEND")
        self.variables = {name: value for name, value in os.environ.items() if name not in dropped}
        self.variables |= {"PATH": f"{self.bin}:{os.defpath}", "XDG_CACHE_HOME": f"{folder}/cache"}

    def install(self, requirement):
        pip = [self.bin / "python", "-m", "pip", "--quiet"]
        if self.package.exists():
            self.allow_writing()
            subprocess.check_call([*pip, "uninstall", "--yes", "pctli"])
        subprocess.check_call(
            [*pip, "install", "-c", ROOT / "binder/requirements.txt", requirement]
        )
        subprocess.check_call(["chmod", "-R", "a-w", self.package])
        assert subprocess.call([*AS_A_USER, "test", "-w", self.package]) == 1

    def allow_writing(self):
        if self.package.exists():
            subprocess.check_call(["chmod", "-R", "u+w", self.package])

    def run(self, command, folder, status=0):
        arguments = [*AS_A_USER, "sh", "-c", command]
        options = {"capture_output": True, "text": True}
        done = subprocess.run(arguments, cwd=folder, env=self.variables, **options)
        assert done.returncode == status, done.stderr
        return done


@pytest.fixture(scope="module")
def installation(tmp_path_factory):
    """One environment serves every test, since installing and compiling take minutes."""
    made = Installation(tmp_path_factory.mktemp("installation"))
    yield made
    made.allow_writing()


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.check_call([sys.executable, "-m", "build", "--outdir", folder, ROOT])
    return next(folder.glob("*.whl"))


def assert_solves(installation, folder):
    pctli.write(seven_nodes(5), folder / "seven.json")
    plan = json.loads(installation.run("pctli solve seven.json --json -o map.png", folder).stdout)
    assert (plan["status"], plan["cost"]) == ("optimal", SEVEN_NODE_OPTIMA[5])


def assert_closes_the_loop(installation, folder):
    """A reader's method reaches a report, and a chapter's run reaches nteract's scrapbook."""
    (folder / "my.py").write_text(OWN_METHOD)
    (folder / "own.yml").write_text("instances: seven.json\nmethods: [my.py]\n")
    installation.run("pctli sweep own.yml --out own && pctli report own sweep -o report", folder)
    mine = rows_of(folder / "report/runs.csv")[0]
    assert (mine["method"], float(mine["reference"])) == ("my", SEVEN_NODE_OPTIMA[5])
    assert float(mine["cost"]) == pctli.solve(seven_nodes(5), "mod-prim").cost
    assert (folder / "report/figures/gaps.pdf").read_bytes().startswith(b"%PDF")

    # Apart from the package's environment, since its pyarrow would change how pandas stores text.
    installation.run("pip install --quiet --no-deps --target peer scrapbook pyarrow", folder)
    chapter = installation.package / "bundled/notebooks/brkga.ipynb"
    installation.run(
        f"papermill {chapter} out.ipynb -p instance seven.json -p population 9", folder
    )
    scraps = json.loads(installation.run(f"PYTHONPATH=peer python -c '{SCRAPS}'", folder).stdout)
    assert scraps["cost"] == scraps["bound"] == scraps["plan"]["cost"] == SEVEN_NODE_OPTIMA[5]
    assert scraps["gap_percent"] == 0 < scraps["cpu_seconds"]


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_the_plain_install_solves_and_brings_no_jupyter_or_geodata(installation, wheel, tmp_path):
    installation.install(wheel)
    assert_solves(installation, tmp_path)
    listing = installation.run("pip list --format json", tmp_path).stdout
    names = {package["name"].lower().replace("_", "-") for package in json.loads(listing)}
    assert not names & {"jupyter-core", "ipython", "dask", "geopandas", "shapely", "pyogrio"}
    assert "[book]" in installation.run("pctli reproduce", tmp_path, status=2).stderr

    sources = [path for path in ROOT.glob("pctli/**/*") if "__pycache__" not in path.parts]
    shipped = [installation.package / path.relative_to(ROOT / "pctli") for path in sources]
    assert installation.package / "py.typed" in shipped
    assert [path for path in shipped if not path.exists()] == []


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_with_extras_it_solves_sweeps_and_reproduces(installation, wheel, source, tmp_path):
    # The pip that comes with Python 3.11 refuses a git address without a host.
    repository = ROOT.as_uri().replace("file://", "git+file://localhost", 1)
    address = wheel.as_uri() if source == "wheel" else repository
    installation.install(f"pctli[book,geo] @ {address}")
    assert_solves(installation, tmp_path)

    (tmp_path / "grid.yml").write_text("instances: [seven.json]\nmethods: [exact]\nseeds: [0, 1]\n")
    installation.run("pctli sweep grid.yml --out sweep --workers 1", tmp_path)
    costs = [float(row["cost"]) for row in rows_of(tmp_path / "sweep/runs.csv")]
    assert costs == [SEVEN_NODE_OPTIMA[5]] * 2
    assert list(tmp_path.glob("sweep/**/*.ipynb"))

    if source == "wheel":
        assert_closes_the_loop(installation, tmp_path)

    narrowed = "--part table-1 --files 1 --method lagrangian --workers 1"
    installation.run(f"pctli reproduce quick --out again {narrowed}", tmp_path)
    rows = rows_of(tmp_path / "again/runs.csv")
    assert len({row["class"] for row in rows}) == 6
    assert all(float(row["bound"]) <= float(row["cost"]) for row in rows)

    chapter = installation.package / "bundled/notebooks/resumo.ipynb"  # it reads the record
    installation.run(f"papermill {chapter} chapter.ipynb", tmp_path)
    assert "| `lagrangian` |" in (tmp_path / "chapter.ipynb").read_text(encoding="utf-8")


def test_the_three_studies_go_from_their_files_to_their_reports(installation, wheel, tmp_path):
    installation.install(f"pctli[book] @ {wheel.as_uri()}")
    chapter = installation.package / "bundled/notebooks/studies.ipynb"
    installation.run(f"papermill {chapter} out.ipynb -p networks 2", tmp_path)
    (work,) = tmp_path.glob("my-experiment/studies-*")
    bounds = [row["setting"] for row in rows_of(work / "formulations-report/bounds.csv")]
    assert bounds[2:] == [f"formulations (model={name})" for name in ("strengthened", "single")]
    assert {row["setting"] for row in rows_of(work / "rules-report/summary.csv")} == {
        *("exact", "relax-and-fix", "relax-and-fix (rule=nearly_open.py)")
    }
    for name in ("density", "edges"):
        assert (work / f"densities-report/figures/by-{name}.pdf").read_bytes().startswith(b"%PDF")
    installation.run("pctli verify densities", work)


@needs_data
def test_a_flaky_heuristic_of_several_files_is_ranked_rightly(installation, wheel, tmp_path):
    installation.install(f"pctli[book] @ {wheel.as_uri()}")
    files = {"flaky.py": FLAKY, "steady.py": FLAKY.replace("run.seed != 1", "True")}
    for folder in ("steps", "gap-a"):
        (tmp_path / folder).mkdir()
    for name, text in (files | {"steps/shake.py": SHAKE, "grid.yml": CONTEST}).items():
        (tmp_path / name).write_text(text)
    for path in sorted(DATA.glob("ufllib/gap-a/*.txt"))[:7]:
        shutil.copy(path, tmp_path / "gap-a")
    installation.run("pctli sweep grid.yml --out sweep", tmp_path, status=1)
    installation.run("pctli report sweep -o report", tmp_path)

    steady, brkga, flaky = rows = rows_of(tmp_path / "report/summary.csv")
    assert [row["setting"] for row in rows] == ["steady", "brkga", "flaky"]
    assert [round(float(row["solved_percent"])) for row in rows] == [100, 100, 67]
    assert float(flaky["mean_gap"]) < float(brkga["mean_gap"])
    assert float(steady["primal_integral"]) < 1 / 3 < float(flaky["primal_integral"])
    assert {row["stopped"] for row in rows_of(tmp_path / "sweep/runs.csv")} == {"time limit", ""}
    for name in ("convergence", "time-to-target"):
        assert (tmp_path / f"report/figures/{name}.pdf").read_bytes().startswith(b"%PDF")
