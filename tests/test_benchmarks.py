import runpy
import sys

import pytest

from benchmarks.command import run_main
from tests.book.tree import ROOT

SCRIPTS = sorted({path.stem for path in ROOT.glob("benchmarks/*.py")} - {"command", "saving"})


@pytest.mark.parametrize("name", SCRIPTS)
@pytest.mark.parametrize(("flag", "status"), [("--help", 0), ("--mistyped", 2)])
def test_a_benchmark_explains_itself_and_starts_no_run(name, flag, status, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name, flag])
    with pytest.raises(SystemExit) as ended:
        runpy.run_path(ROOT / f"benchmarks/{name}.py", run_name="__main__")
    assert ended.value.code == status
    assert "".join(capsys.readouterr()).startswith("usage: ")


@pytest.mark.parametrize(("given", "passed"), [("a", ("a", 30)), ("a b c d", tuple("abcd"))])
def test_a_benchmark_gets_its_arguments_in_order(given, passed, monkeypatch):
    calls = []
    monkeypatch.setattr(sys, "argv", ["script", *given.split()])
    run_main(lambda data, cap=30, *parts: calls.append((data, cap, *parts)))
    assert calls == [passed]
