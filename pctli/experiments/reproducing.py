"""Rerunning the paper's experiment: on which instances, what is left to do, and where it goes."""

import os
from pathlib import Path
from typing import Any

from pctli.benchmarks import download
from pctli.errors import InputError
from pctli.experiments.findings import Findings
from pctli.experiments.job import Job
from pctli.experiments.profiles import Part
from pctli.experiments.record import Record
from pctli.experiments.reproduction import generated_jobs, real_jobs
from pctli.experiments.runtime.runner import Progress, run_jobs
from pctli.experiments.store import Store
from pctli.files import project_file

Folder = str | os.PathLike[str]

STAND_INS = "Without the paper's files, generated instances of the same families stand in."


class Reproduction:
    """The runs of some parts of a profile. With ``dry_run``, no file is fetched or read."""

    def __init__(
        self,
        parts: list[Part],
        out: Folder,
        *,
        data: Folder | None = None,
        record: Folder | None = None,
        again: bool = False,
        dry_run: bool = False,
        fetching: Progress | None = None,
    ) -> None:
        if record and Path(record).resolve() == Path(out).resolve():
            raise InputError("--record and --out must be different folders")
        self.store, self._again = Store(out), again
        self._record = Record(record) if record else None
        #: Why the real files could not be fetched, if generated instances stand in for that reason.
        self.fetch_error: str | None = None
        #: Whether the runs are on generated instances.
        self.generated = any(part.size for part in parts)
        if self.generated and record:
            raise InputError("--record keeps runs on the real files, and this profile has none")
        if not (self.generated or dry_run or data or os.environ.get("PCTLI_DATA")):
            self._fetch(parts, fetching)
        self.jobs = (
            generated_jobs(parts) if self.generated else real_jobs(parts, data, present=not dry_run)
        )
        recorded = {row["run"] for row in self._record.rows()} if self._record and not again else ()
        self._unrecorded = [job for job in self.jobs if job.key not in recorded]

    def left(self) -> list[Job]:
        """Return the jobs that :meth:`run` would do; after it, those that failed."""
        return self._unrecorded if self._again else self.store.unfinished(self._unrecorded)

    def expected_cpu_seconds(self) -> float | None:
        """Estimate the time of the jobs left from the book's record, if it has their like."""
        book = Record(project_file("book/results"))
        return None if self.generated else book.expected_cpu_seconds(self.left())

    def run(self, **running: Any) -> Findings:
        """Do the jobs left, with the options of ``run_jobs``, and write the paper's tables."""
        store, record = self.store, self._record
        store.prepare()
        if self._again:
            for job in self.jobs:
                store.forget(job.key)
            if record:
                record.forget(store, self.jobs)
            self._again = False
        try:
            run_jobs(self._unrecorded, store, **running)
        finally:
            if record:
                record.absorb(store, self.jobs)
        findings = Findings(record.rows() if record else store.rows(self.jobs))
        findings.save(store.folder)
        return findings

    def _fetch(self, parts: list[Part], progress: Progress | None) -> None:
        families = dict.fromkeys(case.family for part in parts for case in part.cases)
        try:
            download.fetch(families, progress=progress)
        except download.OfflineError as error:
            if self._record:
                raise
            self.generated, self.fetch_error = True, str(error)
