"""A rerun of the paper's experiment: the chosen parts of a profile, their jobs, and the run."""

import functools
import itertools
import os
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from pctli._util import InputError, check_choices, project_file
from pctli.experiments.instances import download, generate
from pctli.experiments.instances.checksums import checksums, files_of
from pctli.experiments.instances.protocol import Case, stand_in_p
from pctli.experiments.job import Job
from pctli.experiments.replication.findings import PAPER_TABLES, Findings
from pctli.experiments.replication.profiles import PROFILES, SETTINGS, Part
from pctli.experiments.runtime.runner import Progress, run_jobs
from pctli.experiments.source import InstanceSource
from pctli.experiments.store.record import Record
from pctli.experiments.store.sweep_folder import Store
from pctli.io.options import PathLike

STAND_INS = "Without the paper's files, generated instances of the same families stand in."


def parts_of(
    profile: str,
    names: Collection[str] = (),
    methods: Collection[str] = (),
    files: int | None = None,
) -> list[Part]:
    """Return a profile's parts, or only some parts, some methods or each class's first files."""
    check_choices("profile", [profile], PROFILES)
    parts = PROFILES[profile]
    check_choices("part", names, dict.fromkeys(part.name for part in parts))
    parts = [part for part in parts if not names or part.name in names]
    check_choices("method", methods, dict.fromkeys(m for part in parts for m in part.methods))
    narrowed = [
        part._replace(
            methods=[method for method in part.methods if not methods or method in methods],
            cases=[case for case in part.cases if files is None or _file_index(case) < files],
        )
        for part in parts
    ]
    return [part for part in narrowed if part.methods and part.cases]


def _file_index(case: Case) -> int:
    return files_of(case.family).index(case.file)


def real_jobs(
    parts: Sequence[Part], data: PathLike | None = None, *, present: bool = True
) -> list[Job]:
    """Return the jobs on the real files. Their keys are known even if the files are not present."""

    @functools.cache
    def source(family: str, file: str) -> InstanceSource:
        path = download.locate(family, file, data) if present else Path(file)
        return InstanceSource(family, file, checksums()[f"{family}/{file}"], {"instance": path})

    return _jobs(parts, lambda case, _: (source(case.family, case.file), case.p))


def generated_jobs(parts: Sequence[Part]) -> list[Job]:
    """Return the jobs on our own families, where a seed stands in for each file."""

    @functools.cache
    def source(family: str, seed: int, size: int | None) -> tuple[InstanceSource, int]:
        candidates = len(generate(family, seed, size=size).candidates)
        return InstanceSource.generated(family, seed, size), candidates

    def stand_in(case: Case, part: Part) -> tuple[InstanceSource, int]:
        generated, candidates = source(case.family, _file_index(case), part.size)
        return generated, stand_in_p(case, candidates)

    return _jobs(parts, stand_in)


def _jobs(
    parts: Sequence[Part], find: Callable[[Case, Part], tuple[InstanceSource, int]]
) -> list[Job]:
    """Return each job once. ``find`` gives the instance and the p that a case is run with."""
    jobs = {}
    for part in parts:
        for case in part.cases:
            source, p = find(case, part)
            for variant, method, seed in itertools.product(part.variants, part.methods, part.seeds):
                settings = SETTINGS[method]
                if part.time_limit and "time_limit" in settings:
                    settings = settings | {"time_limit": part.time_limit}
                options = {"ratio": case.ratio, "p": p, **variant}
                job = Job(source, method, options, seed, **settings)
                jobs[job.key] = job
    return list(jobs.values())


class Reproduction:
    """The runs of some parts of a profile. With ``dry_run``, no file is fetched or read."""

    def __init__(
        self,
        parts: list[Part],
        out: PathLike,
        *,
        data: PathLike | None = None,
        record: PathLike | None = None,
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
        """Estimate the time of the jobs left from the book's record, if it has similar runs."""
        book = Record(project_file("book/results"))
        return None if self.generated else book.expected_cpu_seconds(self.left())

    def run(self, **running: Any) -> Findings:
        """Do the jobs left, with the options of ``run_jobs``, and write the paper's tables."""
        store, record = self.store, self._record
        if record:
            record.check_writable()
        store.prepare(*PAPER_TABLES)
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
