import re
from pathlib import Path

import nbformat
import numpy as np
import pytest

from pctli import InputError
from pctli.experiments.grid.expansion import jobs_of

BASE = {"instances": "nets/a.json", "methods": "brkga"}


def keys(**changes):
    return [job.key for job in jobs_of(BASE | changes)]


def test_a_grid_is_the_product_of_its_axes_with_paths_from_its_own_folder(networks):
    Path("grids").mkdir()
    Path("grids/grid.yml").write_text(
        "instances: [../nets/*.json]\nmethods: [mod-prim, brkga]\nratio: [0.25, 0.5]\n"
        "p: [010, 19%]\nseeds: [0]\ntime_limit: 1e1\npopulation: [20, 50]\n",
        encoding="utf-8-sig",
        newline="\r\n",
    )
    jobs = jobs_of("grids/grid.yml")
    assert len(jobs) == 2 * 2 * 2 * (1 + 2)
    assert {job.options["p"] for job in jobs} == {10, 3}
    assert {job.time_limit for job in jobs} == {10.0}
    assert [job.parameters for job in jobs[:3]] == [{}, {"population": 20}, {}]


def test_a_method_s_own_keys_replace_the_grid_s(networks):
    methods = ["mod-prim", {"brkga": {"iterations": [5, 6], "seeds": 3}}]
    jobs = jobs_of(BASE | {"methods": methods, "iterations": 9})
    assert [(job.iterations, job.seed) for job in jobs] == [(9, 0), (5, 3), (6, 3)]


def test_other_spellings_of_a_run_are_the_same_run(networks):
    same = {"p": [4, "4", "20%", np.int64(4), 4.0], "ratio": [1, 1.0, "1"], "population": 50}
    assert keys(**same, cost_seed=0, exactly="false") == keys(p=4, ratio=1.0)


def test_every_change_makes_another_run_but_a_move_does_not(networks):
    changes = {"p": 3, "ratio": 1, "seeds": 1, "time_limit": 5, "iterations": 5, "population": 9}
    changes |= {"methods": "mod-prim", "opening_cost": 1, "facilities": ["f1"]}
    changed = [keys(**{name: value})[0] for name, value in changes.items()]
    assert len({*keys(), *changed}) == len(changes) + 1
    before = keys()
    Path("moved").mkdir()
    moved = networks.rename("moved/nets") / "a.json"
    assert keys(instances=str(moved)) == before
    moved.write_text(moved.read_text() + " ")
    assert keys(instances=str(moved)) != before


def test_a_table_that_goes_with_the_instance_is_part_of_its_checksum(networks):
    Path("nodes.csv").write_text("id\n1\n")
    (job,) = jobs_of(BASE | {"nodes": "nodes.csv"})
    assert set(job.source.contents()) == {"instance/a.json", "nodes/nodes.csv"}
    Path("nodes.csv").write_text("id\n2\n")
    assert keys(nodes="nodes.csv") != [job.key]
    with pytest.raises(InputError, match="changed after the sweep began"):
        job.source.contents()


def test_generated_instances_need_no_files():
    recipe = {"families": ["pc", "plane"], "seeds": [0, 1], "size": 40}
    jobs = jobs_of({"generate": recipe, "methods": "mod-prim", "p": "50%"})
    assert [job.options["p"] for job in jobs] == [8, 8, 2, 2]
    assert len({job.source.checksum for job in jobs}) == 4


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("seed: 1", "no key 'seed'; did you mean 'seeds'"),
        ("populaton: 9", "did you mean 'population'"),
        ("cable_weight: 1", "no key 'cable_weight'"),
        ("population: many", "population must be a whole number"),
        ("methods: mod-prim", "line 3: the key 'methods' is repeated"),
        ("p: 0", "p must be a count"),
        ("p: 120%", "p must be a count"),
        ("p: yes", "p must be a count"),
        ("p: []", "p must list from 1"),
        ("ratio: -1", "ratio must be a number"),
        ("ratio: .nan", "ratio must be a number"),
        ("ratio: 1\ncable_price: 2", "sets both prices"),
        ("time_limit: 1:30", "time_limit must be a number"),
        ("seeds: 1.5", "a seed must be a whole number"),
        ("seeds: [0", "line 3"),
        ("nodes: absent.csv", "absent.csv: cannot be read"),
        ("generate: {families: [chees]}", "no family 'chees'"),
        (
            f"seeds: {list(range(1001))}\niterations: {list(range(1000))}",
            "more than the maximum of 1,000,000",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_an_error_before_anything_runs(networks, command, capsys, line, cause):
    Path("grid.yml").write_text(f"instances: nets/a.json\nmethods: brkga\n{line}")
    assert command("sweep grid.yml --out out") == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert "grid.yml" in message and cause in message
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "a grid has lines like"),
        ("method: brkga", "did you mean 'methods'"),
        ("methods: brkga", "needs 'instances' or 'generate'"),
        ("methods: brkgo", "no method 'brkgo'"),
        ("methods: [{brkga: {q: 1}}]", "brkga has no key 'q'"),
        ("methods: brkga\ninstances: nets/*.txt", "no file matches 'nets/*.txt'"),
        ("methods: brkga\ninstances: *.json", "in quotes"),
    ],
)
def test_an_incomplete_grid_is_explained(networks, text, cause):
    Path("grid.yml").write_text(text)
    with pytest.raises(InputError, match=re.escape(cause)):
        jobs_of("grid.yml")


def test_files_that_rows_could_not_tell_apart_are_refused(networks):
    (networks / "b.json").rename(networks / "a.txt")
    with pytest.raises(InputError, match="same instance and class"):
        keys(instances="nets/*")


def test_a_notebook_s_grid_has_its_parameters_and_follows_its_code(networks):
    cell = nbformat.v4.new_code_cell("seed = 0\nwidth = 1", metadata={"tags": ["parameters"]})
    notebook = nbformat.v4.new_notebook(cells=[cell])

    def key(grid):
        nbformat.write(notebook, "mine.ipynb")
        return jobs_of(grid, "mine.ipynb")[0].key

    first = key({"seeds": 1, "width": 2})
    notebook.cells.append(nbformat.v4.new_markdown_cell("Words change no result."))
    assert key({"seeds": 1, "width": 2}) == first
    notebook.cells.append(nbformat.v4.new_code_cell("width += 1"))
    assert key({"seeds": 1, "width": 2}) != first
    for stranger in ("widht", "p"):
        with pytest.raises(InputError, match=f"no key '{stranger}'"):
            key({stranger: 2})
    with pytest.raises(InputError, match="not a Jupyter notebook"):
        jobs_of({}, "nets/a.json")
