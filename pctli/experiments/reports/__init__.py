"""A report on any sweeps: one page to publish, and tables and figures for a paper."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pctli._util import InputError, loader, make_folder, project_file, replacing, require_extra
from pctli.io.options import PathLike

if TYPE_CHECKING:
    import pandas as pd

    from pctli.experiments.reports.comparison import Comparison

__all__ = ["report"]
__getattr__ = loader(__name__)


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
        out: the folder for ``index.html``, ``summary.csv``, ``runs.csv``, ``tables/`` and
            ``figures/``. An earlier report there is replaced.
        notebook: your own version of ``notebooks/report.ipynb``.
        within: the gap that counts as the target, as ``0.05`` or ``"5%"``; 1 % by default.

    Raises:
        InputError: for a folder without runs, or an ``out`` that holds other files of those names.
    """
    require_extra("book", "a report")
    # Imported here, so that a plain install can import this package.
    from pctli.core.limits import share
    from pctli.experiments.reports.comparison import Comparison
    from pctli.experiments.reports.page import MARK, page_of
    from pctli.experiments.runtime.execution import Execution
    from pctli.experiments.runtime.own_notebook import read_notebook
    from pctli.experiments.store.rows import write_rows

    given = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    comparison, target = Comparison(given), Path(out)
    template = read_notebook(Path(notebook or project_file("notebooks/report.ipynb")))
    parameters = {} if within is None else {"within_percent": 100 * share("within", within)}
    if missing := {"folders", "output", *parameters} - {*template.parameters}:
        raise InputError(f"{notebook}: a report notebook needs the parameter {min(missing)!r}")
    stale = _earlier_files(target, MARK)
    execution = Execution(template.text)
    try:
        made = execution.folder / "report"
        execution.start({"folders": list(map(str, given)), "output": str(made), **parameters})
        tables = {"summary.csv": _summary(comparison), "runs.csv": comparison.rows()}
        execution.wait()
        if ended := execution.cell_error():
            raise InputError(f"{template.name}: {ended.cause}")
        executed = execution.executed()
        page = page_of(executed, f"Report on {', '.join(comparison.names)}")
        _write_files(target, {"index.html": page.encode(), "report.ipynb": executed})
        files = [path for path in sorted(made.rglob("*")) if path.is_file()]
        new = {path.relative_to(made).as_posix(): path.read_bytes() for path in files}
        _write_files(target, new)
    finally:
        execution.discard()
    for name, table in tables.items():
        rows = table.astype(object).where(table.notna(), None)
        write_rows(target / name, rows.to_dict("records"), list(rows))
    for name in stale - new.keys():
        (target / name).unlink(missing_ok=True)
    return target / "index.html"


def _summary(comparison: Comparison) -> pd.DataFrame:
    table = comparison.rankings.query("group == 0").drop(columns="group")
    if comparison.measure != "gap":  # the best plan found need not be optimal
        table = table.assign(optimal_percent=None)
    return table.assign(measure=comparison.measure)


def _earlier_files(target: Path, mark: str) -> set[str]:
    """Return the tables and figures of a report that is there; refuse to replace anything else."""
    page = target / "index.html"
    text = page.read_text(encoding="utf-8", errors="replace") if page.is_file() else ""
    if (target / "runs").is_dir():
        raise InputError(f"{target}: it is a sweep's folder; write the report to another")
    ours = ("index.html", "runs.csv", "report.ipynb", "tables/*.tex", "figures/*.pdf")
    foreign = [] if mark in text else [path for pattern in ours for path in target.glob(pattern)]
    # The first reports had no summary, so one beside them may be the reader's.
    if (summary := target / "summary.csv").is_file() and not summary.read_bytes().startswith(
        b"rank,setting,method,"
    ):
        foreign.append(summary)
    for path in foreign:
        raise InputError(f"{path}: no report wrote it; write the report to another folder")
    make_folder(target)
    return set(re.findall(r'<a href="(tables/[\w-]+\.tex|figures/[\w-]+\.pdf)">', text))


def _write_files(target: Path, contents: dict[str, bytes]) -> None:
    """Write files under the folder, which is created if need be."""
    make_folder(target, *(Path(name).parent for name in contents))
    for name, content in contents.items():
        with replacing(target / name) as draft:
            draft.write_bytes(content)
