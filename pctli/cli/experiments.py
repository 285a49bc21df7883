"""The commands ``sweep``, ``reproduce`` and ``fetch``."""

from __future__ import annotations

import importlib.util
import os
import time
from collections.abc import Callable, Collection, Sequence
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pctli.cli.progress import Activity
from pctli.cli.terminal import notice, say
from pctli.errors import InputError
from pctli.wording import count

if TYPE_CHECKING:
    from pctli.experiments.job import Job
    from pctli.experiments.profiles import Part
    from pctli.experiments.rows import Row
    from pctli.experiments.store import Store

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="Runs at once on this machine.  [default: one a core]"),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this dask scheduler's workers.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="List the runs still to do, and stop.")]
Data = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The real files' folder.  [default: PCTLI_DATA, or a cache]"),
]

_FAILURES_SHOWN = 5


def sweep(
    grid: Annotated[Path, typer.Argument(metavar="GRID.yml", help="What to run.")],
    out: Out = Path("sweep"),
    workers: Workers = None,
    scheduler: Scheduler = None,
    notebook: Annotated[
        Path | None, typer.Option(metavar="MY.ipynb", help="Run this notebook at each point.")
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Run a grid of instances, methods and parameters. The same command goes on where it stopped.

    Exit status: 0 when every run has finished, 1 when some failed.
    """
    _require_extra()
    from pctli.experiments.grid import jobs_of
    from pctli.experiments.store import Store

    jobs, store = jobs_of(grid, notebook), Store(out)
    if dry_run:
        _list(jobs, [job for job in jobs if not store.is_finished(job.key)])
    else:
        _run(jobs, store, workers, scheduler)
        _conclude(jobs, store)


def reproduce(
    profile: Annotated[str, typer.Argument(help="quick, sample, paper or record.")] = "quick",
    out: Out = Path("replication"),
    data: Data = None,
    method: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this method; may be repeated.")
    ] = None,
    part: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this part; may be repeated.")
    ] = None,
    files: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Only the first N files of each class.")
    ] = None,
    record: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Skip the runs in this record, and add the new ones."),
    ] = None,
    again: Annotated[
        bool, typer.Option("--again", help="Discard the chosen runs' results first.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    dry_run: DryRun = False,
) -> None:
    """Rerun the paper's experiment and judge its claims. It resumes as a sweep does.

    quick takes minutes, on generated instances. sample has 117 cases of the real files, paper is
    the whole protocol, and record is what the book shows.
    """
    _require_extra()
    from pctli.experiments.record import Record
    from pctli.experiments.reproduction import parts_of
    from pctli.experiments.store import Store

    parts, store = parts_of(profile, part or (), method or (), files), Store(out)
    if record and record.resolve() == out.resolve():
        raise InputError("--record and --out must be different folders")
    jobs = _profile_jobs(parts, data, needs_files=record is not None, dry_run=dry_run)
    kept = Record(record) if record else None
    recorded = {row["run"] for row in kept.rows()} if kept and not again else set()
    left = [job for job in jobs if again or not (job.key in recorded or store.is_finished(job.key))]
    generated = any(job.source and job.source.recipe for job in jobs)
    if left and not generated:
        _estimate(left)
    if dry_run:
        _list(jobs, left)
        return
    store.prepare()
    if again:
        for job in jobs:
            store.forget(job.key)
        if kept:
            kept.forget(store, jobs)
    try:
        _run([job for job in jobs if job.key not in recorded], store, workers, scheduler)
    finally:
        if kept:
            kept.absorb(store, jobs)
    if generated:
        say("On generated instances, not on the paper's files:")
    _report(kept.rows() if kept else store.rows(jobs), out)
    _conclude(jobs, store, recorded)


def fetch(
    classes: Annotated[
        list[str] | None, typer.Argument(metavar="[CLASS]...", help="All seven by default.")
    ] = None,
    data: Data = None,
    source: Annotated[
        str | None, typer.Option(metavar="URL", help="A mirror of the public source.")
    ] = None,
) -> None:
    """Download the paper's real instance files (31 MB), check them and print their folder."""
    from pctli.benchmarks import download
    from pctli.benchmarks.protocol import P_VALUES

    with Activity("fetching") as activity:
        progress = _counter(activity, "files")
        folder = download.fetch(classes or P_VALUES, data=data, source=source, progress=progress)
    say(str(folder))


def _require_extra() -> None:
    for module in ("distributed", "filelock", "ipykernel", "papermill", "yaml"):
        if importlib.util.find_spec(module) is None:
            raise InputError(f"experiments need {module}: install pctli with its extra [book]")


def _profile_jobs(
    parts: Sequence[Part], data: Path | None, *, needs_files: bool, dry_run: bool
) -> list[Job]:
    from pctli.benchmarks import download
    from pctli.experiments.reproduction import generated_jobs, real_jobs

    if any(part.size for part in parts):
        if needs_files:
            raise InputError("--record keeps runs on the real files, and this profile has none")
        return generated_jobs(parts)
    if not (dry_run or data or os.environ.get("PCTLI_DATA")):
        try:
            with Activity("fetching") as activity:
                families = dict.fromkeys(case.family for part in parts for case in part.cases)
                download.fetch(families, progress=_counter(activity, "files"))
        except InputError as error:
            if needs_files:
                raise
            notice(f"{error}")
            notice("Without the paper's files, generated instances of the same families stand in.")
            return generated_jobs(parts)
    return real_jobs(parts, data, present=not dry_run)


def _estimate(jobs: Sequence[Job]) -> None:
    from pctli.experiments.record import Record
    from pctli.notebook import project_file

    if seconds := Record(project_file("book/results")).expected_cpu_seconds(jobs):
        notice(f"At the pace of the book's record, this takes {seconds / 3600:.2g} CPU hours.")


def _list(jobs: Sequence[Job], left: Sequence[Job]) -> None:
    from pctli.experiments.job import describe

    for job in left:
        say(describe(job.description()))
    say(f"{count(len(jobs), 'run')}: {len(jobs) - len(left):,} finished, {len(left):,} to do")


def _run(jobs: Sequence[Job], store: Store, workers: int | None, scheduler: str | None) -> None:
    from pctli.experiments.runner import run_jobs

    try:
        with Activity("running") as activity:
            progress = _counter(activity, "runs")
            run_jobs(jobs, store, workers=workers, scheduler=scheduler, progress=progress)
    except KeyboardInterrupt:
        notice("interrupted; finished runs are kept, and the same command goes on from here")
        raise typer.Exit(130) from None


def _report(rows: Sequence[Row], out: Path) -> None:
    from pctli.experiments.findings import Findings

    findings = Findings(rows)
    findings.save(out)
    for claim in findings.verdicts().itertuples():
        say(f"{claim.number}. {claim.claim}: {claim.verdict}")
        if claim.runs:
            say(f"   paper: {claim.paper}; ours: {claim.ours} ({count(claim.runs, 'case')})")


def _conclude(jobs: Sequence[Job], store: Store, recorded: Collection[str] = ()) -> None:
    from pctli.experiments.job import describe

    failed = [job for job in jobs if job.key not in recorded and not store.is_finished(job.key)]
    for job in failed[:_FAILURES_SHOWN]:
        cause = (store.outcome(job.key) or {}).get("error")
        notice(f"failed: {describe(job.description())}: {cause}")
    tally = f"{len(jobs) - len(failed):,} finished, {len(failed):,} failed"
    say(f"{count(len(jobs), 'run')}: {tally}; see {store.folder / 'runs.csv'}")
    if failed:
        raise typer.Exit(1)


def _counter(activity: Activity, things: str) -> Callable[[int, int], None]:
    """Show how many are done, and the time left at the pace since the first."""
    first: list[tuple[float, int]] = []

    def update(done: int, total: int) -> None:
        now, remark = time.monotonic(), f"{done:,} of {total:,} {things} done"
        if done and not first:
            first.append((now, done))
        if first and done > first[0][1]:
            left = (total - done) * (now - first[0][0]) / (done - first[0][1])
            remark += f", about {timedelta(seconds=round(left))} left"
        activity.remark = remark

    return update
