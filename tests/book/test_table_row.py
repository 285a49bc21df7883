import json

import pandas as pd
import papermill
import pytest

from pctli.experiments.replication.profiles import PAPER_METHODS
from pctli.experiments.runtime.scraps import scraps_in
from tests.book.tree import ROOT
from tests.truth import DATA, needs_data


@needs_data
def test_a_row_meets_the_record(tmp_path):
    given = {"family": "gap-c", "share": 10, "data": str(DATA), "files": 1}
    done = papermill.execute_notebook(ROOT / "notebooks/table-row.ipynb", None, given, cwd=tmp_path)
    scraps = scraps_in(json.dumps(done).encode())
    runs = pd.read_csv(ROOT / "book/results/runs.csv").query("instance == '333GapCS' and p == 10")
    costs = runs.query("seed == 0").pivot(index="ratio", columns="method", values="cost")
    for method in PAPER_METHODS:
        gap = 100 * (costs[method] / costs["exact"] - 1).mean()
        assert scraps[f"{method.replace('-', '_')}_gap_percent"] == pytest.approx(gap)
    assert "all 9 runs" in str(done.cells[-1].outputs)
