"""The driver of a sweep: it submits the unfinished jobs, and stores each result as it arrives."""

import queue
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import groupby

from distributed import Client, Future

from pctli._util import InputError, whole_number
from pctli.experiments.identity import by_input, differing, digest_of, input_of, recognised
from pctli.experiments.job import Job, Outcome, failure
from pctli.experiments.runtime import worker
from pctli.experiments.runtime.cluster import Remote, connect
from pctli.experiments.runtime.parameters import RUNTIME
from pctli.experiments.runtime.request import load
from pctli.experiments.store.sweep_folder import Store

_STARTED = "pctli-started"  # in the scheduler's metadata

#: Called with the number of runs that are over and the number to do.
Progress = Callable[[int, int], None]


def as_read_now(jobs: Sequence[Job], store: Store) -> list[Job]:
    """Give a job a key of its own where the stored run is on another reading of its files."""
    stored, found = by_input(store.summaries()), list[Job]()
    for given, group in groupby(jobs, lambda job: input_of(job.description())):
        same, runs = list(group), stored.get(given, [])
        present = "refused"  # the run will fail on the same file, and record why
        if runs and (source := same[0].source):
            with suppress(InputError):
                instance = load(dict(source.paths), {}, dict(same[0].options))
                store.digests |= recognised(store.folder, runs, instance)
                present = digest_of(instance)
        stale = differing(runs, store.digests, present)
        found += [replace(job, network=present) if job.key in stale else job for job in same]
    return found


def run_jobs(
    jobs: Sequence[Job],
    store: Store,
    *,
    workers: int | None = None,
    scheduler: Remote | None = None,
    progress: Progress | None = None,
    again: bool = False,
) -> None:
    """Run the unfinished jobs. If this call is stopped, a later one resumes from there.

    With ``again`` it runs them all, and each keeps its result until it has a new one.
    """
    if workers is not None and scheduler is not None:
        raise InputError("an existing scheduler has its own workers; give one option or the other")
    workers = None if workers is None else whole_number("workers", workers, 1)
    store.prepare()
    store.save_networks(job.source for job in jobs if job.source)
    waiting = list(jobs) if again else store.unfinished(jobs)
    try:
        if waiting:
            with connect(workers and min(workers, len(waiting)), scheduler) as client:
                _Runner(client, store, jobs, waiting, scheduler is not None).run(progress, again)
    except BaseException:
        with suppress(InputError):  # on a full disk, the first error is the one to report
            store.write_tables(jobs)
        raise
    store.write_tables(jobs)


class _Runner:
    """Keeps the workers supplied with jobs, and retries those whose kernel or worker died."""

    def __init__(
        self, client: Client, store: Store, jobs: Sequence[Job], waiting: list[Job], is_remote: bool
    ) -> None:
        self.client, self.store, self.jobs = client, store, jobs
        self.is_remote = is_remote
        self.name = secrets.token_hex(8)
        self.waiting = deque(waiting)
        self.running: dict[Future, Job] = {}
        self.arrived: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self.attempts: Counter[str] = Counter()
        self.threads = 0
        self.next_review = 0.0

    def run(self, progress: Progress | None, again: bool) -> None:
        total = len(self.waiting)
        try:
            while self.waiting or self.running:
                self._review()
                self._submit(again)
                with suppress(queue.Empty):
                    self._receive(self.arrived.get(timeout=0.5))
                if progress:
                    progress(total - len(self.waiting) - len(self.running), total)
        finally:
            self._close()

    def _review(self) -> None:
        """Now and then, refresh the tables and count the workers, which may come and go."""
        if (now := time.monotonic()) >= self.next_review:
            self._check_connection()
            self.threads = sum(self.client.nthreads().values())
            self.store.write_tables(self.jobs)
            self.next_review = now + max(1.0, RUNTIME.review_ratio * (time.monotonic() - now))

    def _submit(self, again: bool) -> None:
        has_backlog = len(self.waiting) > RUNTIME.backlog_for_spare * self.threads
        room = max(self.threads, 1) * (2 if has_backlog else 1)
        for _ in range(len(self.waiting)):
            if len(self.running) >= room:
                return
            job = self.waiting.popleft()
            if not self.store.claim(job.key):
                self.waiting.append(job)
            elif not again and self.store.is_finished(job.key):
                self.store.release(job.key)
            else:
                self._send(job)

    def _send(self, job: Job) -> None:
        try:
            contents = job.contents()
        except InputError as error:
            self._keep(failure(job.request(), str(error)))
            return
        # Bound in advance, or dask would search the request for the names of other tasks.
        task = partial(worker.perform, self.name, job.request(), contents, job.notebook)
        key = f"run-{job.key}-{secrets.token_hex(4)}"
        if self.is_remote:
            task = partial(worker.at_most_once, [_STARTED, self.name, key], task)
        future = self.client.submit(task, key=key, retries=0)
        self.running[future] = job
        future.add_done_callback(self.arrived.put)

    def _receive(self, future: Future) -> None:
        job = self.running.pop(future)
        try:
            outcome, notebooks = future.result()
        except Exception as error:
            self._check_connection()
            self.attempts[job.key] += 1
            if self.attempts[job.key] < RUNTIME.attempts:
                self._send(job)
            else:
                cause = f"{error}, in each of {RUNTIME.attempts} attempts"
                self._keep(failure(job.request(), cause))
        else:
            self._keep(outcome)
            self.store.save_notebooks(notebooks)
        future.release()  # its finaliser would do that too, but swallow a Ctrl-C meanwhile

    def _keep(self, outcome: Outcome) -> None:
        self.store.save(outcome)
        self.store.release(outcome["run"])

    def _check_connection(self) -> None:
        if self.client.status != "running":
            raise InputError("the scheduler was lost; the same command goes on from here")

    def _close(self) -> None:
        """Keep what has finished, stop what has not, and fetch the open notebooks."""
        with suppress(Exception):  # the scheduler or the disk may be why we are stopping
            for future in [future for future in self.running if future.status == "finished"]:
                self._receive(future)
        with suppress(Exception):
            self._check_connection()
            self.client.cancel(list(self.running))
            if self.is_remote:
                self.client.set_metadata([_STARTED, self.name], {})
            closed = self.client.run(worker.close, self.name, on_error="ignore")
            for notebooks in closed.values():
                self.store.save_notebooks(notebooks)
        self.store.release()
