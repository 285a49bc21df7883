"""A report on any sweeps: one page to publish, and tables and figures for a paper."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from pctli._util import InputError, loader, make_folder, project_file, replacing, require_extra
from pctli.io.options import PathLike

__all__ = ["report"]
__getattr__ = loader(__name__)


def report(
    folders: PathLike | Iterable[PathLike], out: PathLike, *, notebook: PathLike | None = None
) -> Path:
    """Report on some sweeps, as ``pctli report`` does, and return the page's path.

    Args:
        folders: a sweep's folder, or several.
        out: the folder for ``index.html``, ``runs.csv``, ``tables/`` and ``figures/``. An earlier
            report there is replaced.
        notebook: your own version of ``notebooks/report.ipynb``.

    Raises:
        InputError: for a folder without runs, or an ``out`` that holds other files of those names.
    """
    require_extra("book", "a report")
    # Imported here, so that a plain install can import this package.
    from pctli.experiments.reports.comparison import Comparison
    from pctli.experiments.reports.page import MARK, page_of
    from pctli.experiments.runtime.execution import Execution
    from pctli.experiments.runtime.own_notebook import read_notebook
    from pctli.experiments.store.rows import write_rows

    given = [folders] if isinstance(folders, str | os.PathLike) else list(folders)
    comparison, target = Comparison(given), Path(out)
    template = read_notebook(Path(notebook or project_file("notebooks/report.ipynb")))
    if missing := {"folders", "output"} - {*template.parameters}:
        raise InputError(f"{notebook}: a report notebook needs the parameter {min(missing)!r}")
    stale = _earlier_files(target, MARK)
    execution = Execution(template.text)
    try:
        made = execution.folder / "report"
        execution.start({"folders": [str(folder) for folder in given], "output": str(made)})
        execution.wait()
        if cause := execution.cell_error():
            raise InputError(f"{template.name}: {cause}")
        executed = execution.executed()
        page = page_of(executed, f"Report on {', '.join(comparison.names)}")
        _write_files(target, {"index.html": page.encode(), "report.ipynb": executed})
        files = [path for path in sorted(made.rglob("*")) if path.is_file()]
        new = {path.relative_to(made).as_posix(): path.read_bytes() for path in files}
        _write_files(target, new)
    finally:
        execution.discard()
    rows = comparison.rows().astype(object)
    write_rows(target / "runs.csv", rows.where(rows.notna(), None).to_dict("records"), list(rows))
    for name in stale - new.keys():
        (target / name).unlink(missing_ok=True)
    return target / "index.html"


def _earlier_files(target: Path, mark: str) -> set[str]:
    """Return the tables and figures of a report that is there; refuse to replace anything else."""
    page = target / "index.html"
    text = page.read_text(encoding="utf-8", errors="replace") if page.is_file() else ""
    if (target / "runs").is_dir():
        raise InputError(f"{target}: it is a sweep's folder; write the report to another")
    if mark in text:
        return set(re.findall(r'<a href="(tables/[\w-]+\.tex|figures/[\w-]+\.pdf)">', text))
    for pattern in ("index.html", "runs.csv", "report.ipynb", "tables/*.tex", "figures/*.pdf"):
        for path in target.glob(pattern):
            raise InputError(f"{path}: no report wrote it; write the report to another folder")
    make_folder(target)
    return set()


def _write_files(target: Path, contents: dict[str, bytes]) -> None:
    """Write files under the folder, which is created if need be."""
    make_folder(target, *(Path(name).parent for name in contents))
    for name, content in contents.items():
        with replacing(target / name) as draft:
            draft.write_bytes(content)
