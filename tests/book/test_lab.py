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
    command = ["make", "--assume-old=warm", "lab", f"LAB_OPTIONS={options}"]
    environment = activated(JUPYTER_TOKEN=token, JUPYTER_CONFIG_DIR=str(tmp_path))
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

    solutions = page.locator(".jp-Notebook details")
    expect(solutions).to_have_count(3)
    shown = page.locator(".jp-Notebook").inner_text()
    assert "Figure. Optimal plans for four values of" in shown
    assert not re.findall(r":::|\{cite|\{eq\}|\$\$|<details|D is fed from|That pays once", shown)
    assert shown.count("# Solution") == 2 and "def solution" not in shown
    assert "Not written yet" in shown
    solutions.nth(1).locator("summary").click()
    expect(solutions.nth(1).get_by_text("D is fed from A")).to_be_visible()


def test_a_link_reaches_its_section_and_opens_the_manual_as_a_page(lab, page):
    page.set_viewport_size({"width": 1200, "height": 500})
    page.goto(lab.replace("/?", "/lab/tree/index.ipynb?reset&"))
    page.get_by_role("link", name="Table 1", exact=True).click(timeout=MINUTES)
    expect(page.locator("h2:visible", has_text="Table 1")).to_be_in_viewport(timeout=MINUTES)
    page.get_by_role("link", name="pctli reproduce").click()
    manual = page.locator(".jp-MarkdownViewer:visible")
    expect(manual.locator("table").first).to_be_visible(timeout=MINUTES)
    expect(manual.locator("h2", has_text="Reproduce the paper")).to_be_in_viewport()
    assert not re.findall(r"\{(?:doc|func|class)\}|\]\(|\|--", manual.inner_text())

    for start, link, heading in [
        ("brkga", "Toso and Resende 2015", "Toso and Resende 2015"),
        ("teaching", "a machine with two cores", "The notebooks"),
    ]:
        page.goto(lab.replace("/?", f"/lab/tree/notebooks/{start}.ipynb?reset&"))
        page.get_by_role("link", name=link).click(timeout=MINUTES)
        target = page.locator(":is(h2, h3):visible", has_text=heading)
        expect(target).to_be_in_viewport(timeout=MINUTES)
