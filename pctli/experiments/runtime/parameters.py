"""The tuning of a sweep's batches, workers and cluster."""

from typing import NamedTuple


class RuntimeParameters(NamedTuple):
    """How runs are shared out, and how long each side waits for the other. Times are in seconds."""

    startups_per_batch: float = 50  # so that starting takes 2 % of a batch's time
    shortest_batch: float = 120  # so that a sweep leaves few notebooks
    idle_timeout: float = 120  # without a request, a batch assumes that its sweep was killed
    finish_timeout: float = 30  # for a batch's last cells, after which its kernel is killed
    start_timeout: int = 300  # of a kernel, which is slow on a loaded machine
    kill_timeout: float = 10  # for papermill to notice a killed kernel, before its folder goes
    #: A method that stops at its limit needs a moment to hand over. The longer of these is allowed.
    handover_seconds: float = 0.05
    handover_share: float = 0.01
    grace_seconds: float = 1.0  # past its limit, for a reader's method to end by itself
    #: A notebook that takes its time limit as a parameter needs time for its other cells. It gets
    #: the limit again and the first of these, or the second if it is a chapter or a copy of one.
    setup_seconds: float = 20
    chapter_seconds: float = 600
    most_output: int = 20_000  # bytes of what a reader's method prints; the last are kept
    most_notebook_output: int = 1_000_000  # characters that a notebook with a time limit may print
    connect_timeout: float = 10  # for a scheduler; a wrong address should fail soon
    autosave_interval: int = 10  # of a notebook, so that a killed sweep has most of its output
    attempts: int = 3  # of a run whose kernel or worker dies, since the run may be the cause
    review_ratio: float = 100  # of the pause to the rewriting of the tables, which so costs 1 %
    #: Each worker has a spare job queued, to hide the round trip, while more jobs than this wait
    #: for each worker. Near the end a spare job could be stuck behind a long run.
    backlog_for_spare: int = 4


RUNTIME = RuntimeParameters()
