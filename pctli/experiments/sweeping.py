"""The way into a sweep from Python."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from pctli.experiments.grid import Grid
    from pctli.experiments.runner import Progress


def sweep(
    grid: Grid,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    notebook: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run what ``out`` lacks of a grid, and return the grid's rows of ``out/runs.csv``.

    A run that fails has the status ``error`` and its cause in the column ``error``.

    Args:
        grid: a YAML file, or a dictionary with the same keys.
        out: the folder for the table, the plans and the executed notebooks.
        workers: how many runs go at once on this machine; one for each core by default.
        scheduler: the address of a dask scheduler, to use its workers instead.
        notebook: a notebook of your own, to execute at each point of the grid.
        progress: called with the number of runs that are over and the number to do.

    Raises:
        InputError: for a mistake in the grid, or a folder that cannot be written.
    """
    # Late, so that a worker's kernel, which imports this package, loads none of them.
    import pandas as pd

    from pctli.experiments.grid import jobs_of
    from pctli.experiments.rows import columns_of
    from pctli.experiments.runner import run_jobs
    from pctli.experiments.store import Store

    jobs, store = jobs_of(grid, notebook), Store(out)
    run_jobs(jobs, store, workers=workers, scheduler=scheduler, progress=progress)
    rows = store.rows(jobs)
    return pd.DataFrame(rows, columns=columns_of(rows))
