import os
import re
import secrets
import signal
import socket
import subprocess
import time

import pytest
from playwright.sync_api import expect

from tests.book.tree import ROOT, activated

pytestmark = pytest.mark.site
MINUTES = 60_000
# JupyterLab draws only the cells in view, so the outputs are read from its model.
CELLS = "jupyterapp.shell.currentWidget.model.toJSON().cells"
LAST_CELL_HAS_PRINTED = f"{CELLS}.findLast(cell => cell.outputs).outputs.length > 0"


@pytest.fixture
def lab(tmp_path):
    """The address at which `make lab` serves, with its settings and state kept apart."""
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    token = secrets.token_hex()
    options = (
        f"--no-browser --allow-root --ip 127.0.0.1 --port {port} --expose-app-in-browser "
        "--LabApp.news_url=None --LabApp.extension_manager=readonly "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    settings = tmp_path / "lab/user-settings/@jupyterlab/docmanager-extension"
    settings.mkdir(parents=True)
    (settings / "plugin.jupyterlab-settings").write_text('{"autosave": false}')
    folders = {"JUPYTER_CONFIG_DIR": str(tmp_path), "JUPYTER_RUNTIME_DIR": str(tmp_path)}
    command = ["make", "--assume-old=warm", "lab", f"LAB_OPTIONS={options}"]
    environment = activated(JUPYTER_TOKEN=token, **folders)
    with subprocess.Popen(command, cwd=ROOT, env=environment, start_new_session=True) as server:
        try:
            for _ in range(600):
                assert server.poll() is None, "JupyterLab stopped"
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.2)
            yield f"http://127.0.0.1:{port}/?token={token}"
        finally:
            os.killpg(server.pid, signal.SIGTERM)


def test_make_lab_opens_a_chapter_that_runs_to_its_end(lab, page):
    page.goto(lab)
    expect(page.get_by_text("Python 3 (ipykernel) | Idle")).to_be_visible(timeout=2 * MINUTES)
    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    page.wait_for_function(LAST_CELL_HAS_PRINTED, polling=500, timeout=3 * MINUTES)
    cells = page.evaluate(CELLS)
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert "error" not in {output["output_type"] for output in outputs}
    assert any("image/png" in output.get("data", {}) for output in outputs)

    page.set_viewport_size({"width": 1200, "height": 12_000})  # so that every cell is drawn
    solutions = page.locator(".jp-Notebook details")
    expect(solutions).to_have_count(3)
    shown = page.locator(".jp-Notebook").inner_text()
    assert "Figure. Optimal plans for three values of" in shown
    assert not re.findall(r":::|\{cite|\{eq\}|\$\$|<details|D is fed from|That pays once", shown)
    solutions.nth(1).locator("summary").click()
    expect(solutions.nth(1).get_by_text("D is fed from A")).to_be_visible()
