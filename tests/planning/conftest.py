import shutil
from pathlib import Path

import pytest

from pctli.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in a copy of the cases. Expect its status, and give all that it printed."""
    shutil.copytree(Path(__file__).with_name("cases"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        printed = "".join(capsys.readouterr())
        assert stop.value.code == status, printed
        return printed

    return run
