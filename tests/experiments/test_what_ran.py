"""A row says what the code saw."""

from pathlib import Path

import nbformat
import pytest

import pctli
from pctli.experiments.grid.expansion import jobs_of
from pctli.experiments.reports.comparison import Comparison
from pctli.notebook import _digest
from tests.experiments.test_sweeps import own_notebook

#: A parameter as Python declares it, its value as a grid writes it, and what must arrive.
VALUES = [
    ("x: str = ''", "007", "007"),
    ("x = ''", "1.10", "1.10"),
    ("x: str = ''", "no", "no"),
    ("x: str | None = None", "1e-3", "1e-3"),
    ("x: str = ''", "2026-01-02", "2026-01-02"),
    ("x: float = 1", "1e-3", 0.001),
    ("x = 0.5", "1e-3", 0.001),
    ("x = 1", "1e-3", 0.001),
    ("x = None", "1e-3", 0.001),
    ("x: int = 1", "007", 7),
    ("x: int = 1", "'12'", 12),
    ("x: bool = True", "no", False),
    ("x: list[str] = []", "[[007, 1.10]]", ["007", "1.10"]),
    ("x = int(1e4)", "1e3", 1000),
    ("x = sum([1])", "1e3", 1000),
    ("x = [10, 20]", "[[1e3, 2.5e-1]]", [1000, 0.25]),
    ("x = {'cool': 0.01}", "{cool: 1e-3, name: '1e3'}", {"cool": 0.001, "name": "1e3"}),
    ("x: dict[str, float] = {}", "{cool: 1e-3}", {"cool": 0.001}),
]


@pytest.mark.parametrize(("declared", "written", "wanted"), VALUES)
def test_a_grid_s_value_has_the_type_that_is_declared(networks, declared, written, wanted):
    Path("my.py").write_text(f"def solve(run, *, {declared}): pass")
    own_notebook(declared, "")
    Path("method.yml").write_text(f"instances: nets/a.json\nmethods: my.py\nx: {written}")
    Path("notebook.yml").write_text(f"x: {written}")
    for (job,) in (jobs_of("method.yml"), jobs_of("notebook.yml", "mine.ipynb")):
        assert repr(job.parameters["x"]) == repr(wanted)


def test_a_rule_is_a_key_of_a_grid_unless_a_reader_s_method_declares_it(networks):
    Path("my.py").write_text("def solve(run, *, target='a'): pass")
    grid = {"instances": "nets/a.json", "gap": "1%", "stall": 2, "iterations": "unlimited"}
    ours, mine = jobs_of(grid | {"methods": ["brkga", "my.py"], "target": "b"})
    assert (ours.parameters, ours.iterations) == ({"gap": 0.01, "stall": 2}, "unlimited")
    assert mine.parameters == {"gap": 0.01, "stall": 2, "target": "b"}
    (ruled,) = jobs_of(grid | {"methods": "brkga", "target": 500})
    assert ruled.parameters["target"] == 500
    with pytest.raises(pctli.InputError, match="gap must be from 0 to 1"):
        jobs_of(grid | {"methods": "brkga", "gap": 5})


def test_a_notebook_sees_the_row_s_values_and_an_early_end_has_its_cause(networks):
    own_notebook(
        "label: str = ''\nrate: float = 1\ngap = 1",
        "import sys\nfrom pctli.notebook import glue\nglue('seen', repr((label, rate, gap)))\n"
        "if label == 'exit':\n    sys.exit()\nif label == 'magic':\n    %nonsense",
    )
    Path("grid.yml").write_text("label: [007, 7, exit, magic]\nrate: 1e-3\ngap: 5")
    rows = pctli.sweep("grid.yml", "out", notebook="mine.ipynb", workers=2).set_index("label")
    assert list(rows["seen"][:2]) == ["('007', 0.001, 5)", "('7', 0.001, 5)"]
    assert "sys.exit() ended the notebook early" in rows["error"]["exit"]
    assert "`%nonsense` not found" in rows["error"]["magic"]
    assert set(Comparison(["out"]).axes["label"]) == set(rows.index)


def test_a_second_cell_of_parameters_is_refused(networks):
    own_notebook("width = 1", "width = 99")
    notebook = nbformat.read("mine.ipynb", 4)
    notebook.cells[1].metadata["tags"] = ["parameters"]
    nbformat.write(notebook, "mine.ipynb")
    with pytest.raises(pctli.InputError, match="cells 1 and 2 have the tag 'parameters'"):
        jobs_of({"width": 5}, "mine.ipynb")


def test_the_scrap_network_changes_with_whatever_changes_the_problem():
    plain = pctli.generate("plane", size=8, candidates=3, p=2)
    is_site = plain.opening < float("inf")
    changes = [{}, {"p": 1}, {"exactly": True}, {"must_open": is_site & (is_site.cumsum() == 1)}]
    for name in ("max_demand", "max_cables", "max_distance", "unserved_cost"):
        changes += [{name: 5}, {name: 6}]
    changes += [{"catalogue": [("a", 5, price)]} for price in (1, 2)]
    changes += [{"max_distance": 5, "length": 2 * plain.filled("length")}]
    digests = [_digest(plain.replace(**change)) for change in changes]
    assert len(set(digests)) == len(changes)
    assert _digest(plain.replace(name="renamed")) == digests[0]
