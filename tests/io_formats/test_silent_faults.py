"""Small files that a reader could get wrong in silence, each with its cost worked out."""

import json
import sys
from pathlib import Path

import pytest

import pctli
from pctli.cli import main

FOLDER = Path(__file__).parent / "samples/silent"
CASES = json.loads((FOLDER / "cases.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["args"][1])
def test_it_gives_its_cost_or_its_own_cause(case, monkeypatch, capsys):
    monkeypatch.chdir(FOLDER)
    monkeypatch.setattr(sys, "argv", ["pctli", *case["args"], "--json", "-q"])
    with pytest.raises(SystemExit) as ending:
        sys.exit(main())
    printed = capsys.readouterr()
    if "error" in case:
        assert ending.value.code == 2
        assert case["error"] in printed.err
    else:
        plan = json.loads(printed.out)
        assert plan["cost"] == pytest.approx(case["cost"], rel=5e-5), case["why"]
        assert plan["facilities"] == case.get("facilities", plan["facilities"])


@pytest.mark.parametrize("name", ["v1_places.kmz", "v6_wide.zip"])
def test_an_archive_with_a_damaged_directory_is_refused_or_read_whole(tmp_path, name):
    data, whole, refused = (FOLDER / name).read_bytes(), pctli.read(FOLDER / name), 0
    for at in range(len(data) - 80, len(data)):
        (path := tmp_path / name).write_bytes(data[:at] + bytes([data[at] ^ 64]) + data[at + 1 :])
        try:
            assert pctli.read(path).length.tolist() == whole.length.tolist()
        except pctli.InputError:
            refused += 1
    assert refused
