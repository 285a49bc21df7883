"""Whatever a release offered is still there, and the book uses nothing that the manual omits."""

import json
import subprocess
import typing
from pathlib import Path

import papermill
import pytest

import pctli
from pctli._util.conversion import converted
from tests.book.tree import ROOT
from tests.release import surface

RELEASES = {
    path.parent.name: json.loads(path.read_text(encoding="utf-8"))
    for path in sorted(Path(__file__).parent.glob("*/surface.json"))
}
each_release = pytest.mark.parametrize("offered", RELEASES.values(), ids=RELEASES)


def breaks_a_call(old, new):
    """Tell whether some call that the old parameters took fails, or means something else."""

    def by_position(parameters):
        stars = [at for at, text in enumerate(parameters) if text.startswith("*")]
        return [text.partition("=")[0] for text in parameters[: min(stars, default=None)]]

    now = {text.partition("=")[0]: text for text in new}
    lost = [text for text in old if text != "*" and text not in new and text not in now]
    added = now.keys() - {text.partition("=")[0] for text in old}
    needed = [name for name in added if now[name] == name and not name.startswith("*")]
    return bool(lost or needed or by_position(new)[: len(by_position(old))] != by_position(old))


@pytest.mark.parametrize(
    ("new", "breaks"),
    [
        ("a b=1 * c=2", False),
        ("a=0 b=1 d=5 * e=3 c=2", False),
        ("a b=2 * c=2", True),
        ("a b * c=2", True),
        ("a * b=1 c=2", True),
        ("a d=5 b=1 * c=2", True),
        ("a b=1 * c=2 e", True),
        ("a b=1", True),
    ],
)
def test_a_changed_signature_is_told_from_a_widened_one(new, breaks):
    assert breaks_a_call(["a", "b=1", "*", "c=2"], new.split()) == breaks


@each_release
def test_released_names_keep_their_signatures_and_members(offered):
    assert len(offered["names"]) > 100
    for name, old in offered["names"].items():
        new = surface.describe(name)
        assert not breaks_a_call(old.get("parameters", []), new.get("parameters", [])), name
        assert set(old.get("returns", ())) <= set(new.get("returns", ())), name
        for member, parameters in old.get("members", {}).items():
            now = new["members"][member]
            assert not breaks_a_call(parameters or [], now or []), (name, member)
    assert set(offered["methods"]) <= pctli.METHODS.keys()


@each_release
def test_released_commands_keep_their_arguments_flags_and_defaults(offered):
    commands = surface.commands()
    for name, old in offered["commands"].items():
        assert len(commands[name]["arguments"]) == len(old["arguments"]), name
        assert old["flags"].items() <= commands[name]["flags"].items(), name


@each_release
def test_released_notebooks_keep_their_parameters(offered):
    for path, old in offered["notebooks"].items():
        new = surface.parameters(ROOT / path)
        for name, (_, default) in old.items():
            assert converted(default, eval(new[name][0], vars(typing))) == default, (path, name)


def test_chapters_and_examples_import_only_documented_names():
    chapters = ("\n".join(surface.code_cells(path)) for path in surface.notebooks(ROOT))
    used = set().union(*map(surface.names_used, [*chapters, *surface.examples(ROOT)]))
    assert "pctli.solver.bounds.relaxation.relax" in used
    assert used - surface.documented(ROOT) == set()


@pytest.mark.released
@pytest.mark.parametrize(
    ("commit", "path"),
    [(commit, path) for commit in RELEASES for path in RELEASES[commit]["notebooks"]],
)
def test_a_released_notebook_still_runs(commit, path, tmp_path):
    old = tmp_path / "old.ipynb"
    old.write_bytes(subprocess.check_output(["git", "show", f"{commit}:{path}"], cwd=ROOT))
    executed = papermill.execute_notebook(old, None, cwd=tmp_path, progress_bar=False)
    assert all(cell.metadata.papermill.status == "completed" for cell in executed.cells)
