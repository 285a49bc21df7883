"""A report on any sweeps: one page to publish, and tables and figures for a paper."""

from __future__ import annotations

import html
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pctli._util import InputError, loader, make_folder, project_file, replacing, require_extra
from pctli._util.files import check_writable, files_named
from pctli.io.options import PathLike

if TYPE_CHECKING:
    import pandas as pd

    from pctli.experiments.reports.comparison import Comparison

__all__ = ["report"]
__getattr__ = loader(__name__)

_FOR_A_PAPER = re.compile(r"tables/[\w-]+\.tex|figures/[\w-]+\.pdf")


def report(
    folders: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    notebook: PathLike | None = None,
    within: float | str | None = None,
) -> Path:
    """Report on some sweeps, as ``pctli report`` does, and return the page's path.

    Args:
        folders: a sweep's folder, or several, which are compared on the first one's networks.
        out: the folder for ``index.html``, ``summary.csv``, ``bounds.csv``, ``runs.csv``,
            ``tables/`` and ``figures/``. An earlier report there is replaced.
        notebook: your own version of ``notebooks/report.ipynb``.
        within: the gap that counts as the target, as ``0.05`` or ``"5%"``; 1 % by default.

    Raises:
        InputError: for a folder without runs, or an ``out`` that holds other files of those names.
    """
    require_extra("book", "a report")
    # Imported here, so that a plain install can import this package.
    from pctli.core.limits import share
    from pctli.experiments.local_paths import notebook_without_paths
    from pctli.experiments.reports.comparison import Comparison
    from pctli.experiments.reports.page import MARK, page_of
    from pctli.experiments.runtime.execution import LAZY_COLLECTOR, Execution
    from pctli.experiments.runtime.own_notebook import filled, read_notebook
    from pctli.experiments.store.rows import check_ours, write_rows

    given = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    comparison, target = Comparison(given), Path(out)
    template = read_notebook(Path(notebook or project_file("notebooks/report.ipynb")))
    parameters: dict[str, object] = {}
    if within is not None:
        parameters["within_percent"] = 100 * share("within", within)
    if missing := {"folders", "output", *parameters} - {*template.parameters}:
        raise InputError(f"{notebook}: a report notebook needs the parameter {min(missing)!r}")
    earlier = _earlier_files(target, MARK)
    _check_free(target, ("index.html", "report.ipynb", "runs.csv"), earlier)
    check_ours(target, "runs.csv", "summary.csv", "bounds.csv")  # earlier reports lacked these two
    make_folder(target)
    inputs = files_named([notebook, *(Path(folder, "runs.csv") for folder in given)])
    for name in ("report.ipynb", "runs.csv"):
        check_writable(target / name, inputs)
    execution = Execution(LAZY_COLLECTOR)
    try:
        made = execution.folder / "report"
        parameters |= {"folders": list(map(str, given)), "output": str(made)}
        execution.start(filled(template.text, parameters), parameters)
        tables = {"summary.csv": _summary(comparison), "runs.csv": comparison.rows()}
        tables["bounds.csv"] = comparison.bounds
        execution.wait()
        if ended := execution.cell_error():
            raise InputError(f"{template.name}: {ended.cause}")
        executed = notebook_without_paths(execution.executed())
        files = [path for path in sorted(made.rglob("*")) if path.is_file()]
        new = {path.relative_to(made).as_posix(): path.read_bytes() for path in files}
    finally:
        execution.discard()
    _check_free(target, new, earlier)
    page = page_of(executed, f"Report on {', '.join(comparison.names)}", new)
    _write_files(target, {"index.html": page.encode(), "report.ipynb": executed} | new)
    for name, table in tables.items():
        rows = table.astype(object).where(table.notna(), None)
        write_rows(target / name, rows.to_dict("records"), list(rows))
    for name in filter(_FOR_A_PAPER.fullmatch, earlier - new.keys()):
        (target / name).unlink(missing_ok=True)
    return target / "index.html"


def _summary(comparison: Comparison) -> pd.DataFrame:
    table = comparison.rankings.query("group == 0").drop(columns="group")
    if comparison.measure != "gap":  # the best plan found need not be optimal
        table = table.assign(optimal_percent=None)
    return table.assign(measure=comparison.measure)


def _earlier_files(target: Path, mark: str) -> set[str]:
    """Return the files that a report in this folder wrote, as its page names them."""
    if (target / "runs").is_dir():
        raise InputError(f"{target}: it is a sweep's folder; write the report to another")
    page, executed = (_text_of(target / name) for name in ("index.html", "report.ipynb"))
    if mark not in page:
        return set()
    linked = re.findall(rf'<a href="({_FOR_A_PAPER.pattern})">', page)
    listed = map(html.unescape, re.findall(r'<meta name="file" content="(.*)">', page))
    return {
        "index.html",
        "runs.csv",
        *linked,
        *listed,
        *["report.ipynb"] * ("papermill" in executed),
    }


def _text_of(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


def _check_free(target: Path, names: Iterable[str], earlier: set[str]) -> None:
    for path in (target / name for name in names if name not in earlier):
        if os.path.lexists(path):
            raise InputError(f"{path}: no report wrote it; write the report to another folder")


def _write_files(target: Path, contents: dict[str, bytes]) -> None:
    """Write files under the folder, which is created if need be."""
    make_folder(target, *(Path(name).parent for name in contents))
    for name, content in contents.items():
        with replacing(target / name) as draft:
            draft.write_bytes(content)
