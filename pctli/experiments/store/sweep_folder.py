"""A sweep's folder. Each run is one file, written atomically; the tables are derived from them.

runs/KEY.json     a plan file, with the job, the timings and the machine
runs.csv          one row a run
history.csv       one row for each improvement within those runs
superseded.csv    runs on earlier contents of an input file, a user's method or a notebook
grids/            the grids that were run
networks/         those that a user's generator made
notebooks/        the executed notebooks, and under KEY/ the files that a user's own wrote
"""

import csv
import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, Timeout

from pctli._util import InputError, make_folder, replacing
from pctli.experiments.identity import outdated
from pctli.experiments.job import DIGEST, FAILED, Job, Outcome
from pctli.experiments.source import InstanceSource
from pctli.experiments.store.rows import (
    HISTORY_COLUMNS,
    Row,
    check_ours,
    header_of,
    rows_of,
    write_rows,
)
from pctli.io.options import PathLike

#: A run's file that lacks one of these keys is damaged.
_REQUIRED = {"run", "status", "instance", "class", "files", "checksum", "options", "parameters"}


class Store:
    """Reads and writes one folder, which other sweeps may be using too."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        #: By run, the digests of networks that were recognised after the run was stored.
        self.digests: dict[str, str] = {}
        self._summaries: dict[str, tuple[int, Outcome]] = {}
        self._claims: dict[str, BaseFileLock] = {}

    def prepare(self, *tables: str) -> None:
        """Create the folder, unless a user's file has the name of a sweep's table or of these."""
        names = ("runs.csv", "history.csv", "superseded.csv", *tables)
        check_ours(self.folder, *names, is_used=(self.folder / "runs").is_dir())
        make_folder(self.folder, "runs", "notebooks", "grids", ".locks")

    def outcome(self, key: str) -> Outcome | None:
        """Return a run's whole record, or None where it is missing or damaged."""
        with suppress(OSError, ValueError):
            outcome = json.loads(self._path(key).read_bytes())
            if isinstance(outcome, dict) and outcome.keys() >= _REQUIRED and outcome["run"] == key:
                return outcome
        return None

    def summaries(self) -> list[Outcome]:
        """Return every run's record without its plan and history, oldest first."""
        for path in (self.folder / "runs").glob("[!.]*.json"):
            self._summary(path.stem)
        return [one for _, one in sorted(self._summaries.values(), key=lambda pair: pair[0])]

    def is_finished(self, key: str) -> bool:
        """Tell whether a run has a result. One that failed is to be tried again."""
        summary = self._summary(key)
        return summary is not None and summary["status"] != FAILED

    def unfinished(self, jobs: Iterable[Job]) -> list[Job]:
        """Return the jobs that have no result."""
        return [job for job in jobs if not self.is_finished(job.key)]

    def save(self, outcome: Outcome) -> None:
        """Save a run's record."""
        with replacing(self._path(outcome["run"])) as draft:
            draft.write_text(json.dumps(outcome, separators=(",", ":")))

    def forget(self, key: str) -> None:
        """Delete a run's record."""
        self._path(key).unlink(missing_ok=True)

    def save_notebooks(self, notebooks: Mapping[str, bytes]) -> None:
        """Save executed notebooks, and the files that they wrote."""
        self._save_in("notebooks", notebooks)

    def save_networks(self, sources: Iterable[InstanceSource]) -> None:
        """Save the networks of a user's generator, so that no check needs to run its code."""
        for source in {source for source in sources if source.recipe and source.paths}:
            self._save_in("networks", {source.name: source.paths["instance"].read_bytes()})

    def save_grid(self, text: str) -> None:
        """Save a grid, for a report to show."""
        name = hashlib.sha256(content := text.encode()).hexdigest()[:8]
        self.prepare()
        self._save_in("grids", {f"{name}.yml": content})

    def lock(self, name: str) -> BaseFileLock:
        """Return a lock that the system frees if this process is killed."""
        return FileLock(self.folder / ".locks" / name)

    def claim(self, key: str) -> bool:
        """Reserve a run, unless another sweep is working on it."""
        try:
            (lock := self.lock(key)).acquire(timeout=0)
        except Timeout:
            return False
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be written: {error.strerror}") from None
        self._claims[key] = lock
        return True

    def release(self, *keys: str) -> None:
        """Give up the claims on some runs, or on all."""
        for key in keys or list(self._claims):
            lock = self._claims.pop(key)
            lock.release()
            if self.is_finished(key):  # safe to delete, as no sweep will run it again
                with suppress(OSError):
                    Path(lock.lock_file).unlink()

    def rows(self, jobs: Iterable[Job]) -> list[Row]:
        """Return the rows of those jobs that have run."""
        return self._rows([summary for job in jobs if (summary := self._summary(job.key))])

    def write_tables(self, jobs: Iterable[Job]) -> None:
        """Rewrite the tables from every run in the folder. ``jobs`` have the current inputs."""
        with self.lock("tables"):
            outcomes = self.summaries()
            self.digests = self._tabled_digests() | self.digests
            stale = outdated(outcomes, self.digests)
            outcomes = [o | {"outdated": True} if o["run"] in stale else o for o in outcomes]
            latest: dict[object, str] = {}
            for outcome in [*outcomes, *(job.description() | {"code": job.code} for job in jobs)]:
                latest |= _inputs(outcome)
            outcomes.sort(key=_sort_key)
            current = [o for o in outcomes if _inputs(o).items() <= latest.items()]
            earlier = [o for o in outcomes if not _inputs(o).items() <= latest.items()]
            self._write_history(current)  # first, so that a row never lacks its history
            self._write_table("runs.csv", current)
            if earlier or (self.folder / "superseded.csv").exists():
                self._write_table("superseded.csv", earlier)

    def _save_in(self, folder: str, contents: Mapping[str, bytes]) -> None:
        for name, content in contents.items():
            make_folder(self.folder, Path(folder, name).parent)
            with replacing(self.folder / folder / name) as draft:
                draft.write_bytes(content)

    def _tabled_digests(self) -> dict[str, str]:
        """Return those that other sweeps recognised. They leave a run's own file as it is."""
        path = self.folder / "runs.csv"
        with suppress(OSError, ValueError, csv.Error), path.open(encoding="utf-8") as file:
            return {row["run"]: row[DIGEST] for row in csv.DictReader(file) if row.get(DIGEST)}
        return {}

    def _rows(self, outcomes: list[Outcome]) -> list[Row]:
        return rows_of([{DIGEST: self.digests.get(one["run"])} | one for one in outcomes])

    def _write_table(self, name: str, outcomes: list[Outcome]) -> None:
        rows = self._rows(outcomes)
        write_rows(self.folder / name, rows, header_of(rows))

    def _write_history(self, summaries: list[Outcome]) -> None:
        # Read again run by run, since all histories together may not fit in memory.
        outcomes = (self.outcome(one["run"]) or {} for one in summaries if one["history"])
        header = (*HISTORY_COLUMNS, "claimed_bound")
        width = len(header) - (not any("claimed_bound" in one for one in summaries))
        rows = (row[:width] for row in chain([header], chain.from_iterable(map(_steps, outcomes))))
        with replacing(self.folder / "history.csv") as draft, draft.open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)

    def _path(self, key: str) -> Path:
        return self.folder / "runs" / f"{key}.json"

    def _summary(self, key: str) -> Outcome | None:
        """Return a record without its plan and history, reading the file only if it is new."""
        try:
            written = self._path(key).stat().st_mtime_ns
        except OSError:
            written = None
        known = self._summaries.get(key)
        if known and known[0] == written and known[1]["status"] != FAILED:
            return known[1]
        if written is None or (outcome := self.outcome(key)) is None:
            self._summaries.pop(key, None)
            return None
        outcome["facilities"] = len(outcome.get("facilities") or ()) or None
        outcome["history"] = bool(outcome.pop("claimed_history", None) or outcome.get("history"))
        outcome.pop("trenches", None)
        self._summaries[key] = written, outcome
        return outcome


def _steps(outcome: Outcome) -> list[tuple[object, ...]]:
    """Return a run's rows of the history, with a last column for the bounds that it only claims."""
    steps: list[Any] = [(*step, None) for step in outcome.get("history", ())]
    steps += [(at, None, None, bound) for at, _, bound in outcome.get("claimed_history", ())]
    return [(outcome["run"], *step) for step in sorted(steps, key=lambda step: step[0])]


def _inputs(outcome: Outcome) -> dict[object, str]:
    """Return the checksum of what a run read: its instance, and any code of the user's."""
    instance = outcome["class"], outcome["instance"], *outcome["files"].values()
    return {instance: outcome["checksum"], **outcome.get("code", {})}


def _sort_key(outcome: Outcome) -> tuple[object, ...]:
    """Order the rows by what was run, not by when."""
    ratio, p = (outcome["options"].get(name) for name in ("ratio", "p"))
    numbers = [n if isinstance(n, int | float) else -1 for n in (ratio, p)]
    method, seed = outcome["method"] or "", outcome["seed"] or 0
    return outcome["class"], outcome["instance"], *numbers, method, seed, outcome["run"]
