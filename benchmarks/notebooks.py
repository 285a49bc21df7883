"""Replay Binder's steps on top of its image's packages, and measure every notebook there.

Run as ``python -m benchmarks.notebooks``; it installs the last commit afresh and takes about ten
minutes. Memory is the highest sum over papermill, its kernel and their children.
"""

import csv
import os
import resource
import subprocess
import tempfile
import time
import venv
from contextlib import suppress
from pathlib import Path

import psutil

from benchmarks.command import run_main

ROOT = Path(__file__).parents[1]
OUTPUT = ROOT / "book" / "results" / "benchmarks" / "notebooks.csv"
#: What repo2docker's image for Python 3.11 has before it reads ``binder/``.
IMAGE = """
notebook==7.4.7 jupyterlab==4.4.9 jupyter-server==2.17.0 jupyterhub==5.4.0 ipywidgets==8.1.7
ipykernel==7.0.1 jupyter-resource-usage==1.2.0 jupyter-offlinenotebook==0.3.2
"""


def resident_bytes(process):
    total = 0
    for member in [process, *process.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            total += member.memory_info().rss
    return total


def measure(command, **options):
    """Return a command's wall seconds, CPU seconds and peak megabytes."""
    started, cpu, peak = time.monotonic(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), 0
    with psutil.Popen(command, **options) as process:
        while process.poll() is None:
            peak = max(peak, resident_bytes(process))
            time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"failed: {command}")
    cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu
    return round(time.monotonic() - started, 1), round(cpu, 1), round(peak / 2**20)


def replay(folder):
    clone, programs = folder / "repository", folder / "venv" / "bin"
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    venv.create(programs.parent, with_pip=True)
    variables = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    variables["PATH"] = f"{programs}:{os.defpath}"
    subprocess.run(["pip", "install", "--quiet", *IMAGE.split()], env=variables, check=True)
    for step in ("pip install --quiet -r binder/requirements.txt", "binder/postBuild"):
        yield "build", step, *measure(step.split(), cwd=clone, env=variables)
    subprocess.run(["pip", "check"], env=variables, check=True)
    papermill = [clone / "binder" / "start", "papermill", "--no-progress-bar"]
    for path in [clone / "index.ipynb", *sorted(clone.glob("notebooks/*.ipynb"))]:
        command = [*papermill, path, folder / "executed.ipynb"]
        yield "notebook", path.stem, *measure(command, cwd=path.parent, env=variables)


def main():
    with tempfile.TemporaryDirectory() as folder:
        rows = list(replay(Path(folder)))
    with OUTPUT.open("w", newline="") as file:
        header = ("kind", "name", "seconds", "cpu_seconds", "peak_mb")
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


if __name__ == "__main__":
    run_main(main)
