"""The tuning of a sweep's batches, workers and cluster. None of it changes a result."""

from typing import NamedTuple


class RuntimeParameters(NamedTuple):
    """How runs are shared out, and how long each side waits for the other. Times are in seconds."""

    #: A batch lasts this many times its start-up, which then takes 2 % of its time.
    startups_per_batch: float = 50
    #: It also lasts at least this long, so that a sweep leaves few notebooks.
    shortest_batch: float = 120
    #: A batch that gets no request for this long assumes that its sweep was killed, and ends.
    idle_timeout: float = 120
    #: Time for a batch's last cells, after which its kernel is killed.
    finish_timeout: float = 30
    #: Time for a kernel to start, which is slow on a loaded machine.
    start_timeout: int = 300
    #: Time for papermill to notice a killed kernel, before its folder is deleted.
    kill_timeout: float = 10
    #: Time for a scheduler to answer. A wrong address should fail soon.
    connect_timeout: float = 10
    #: Time between saves of a running notebook, so that a killed sweep has most of its output.
    autosave_interval: int = 10
    #: Tries of a run whose kernel or worker dies. The run itself may be the cause.
    attempts: int = 3
    #: Each worker has a spare job queued, to hide the round trip, while more jobs than this wait
    #: for each worker. Near the end a spare job could be stuck behind a long run.
    backlog_for_spare: int = 4
    #: The tables are rewritten after this many times as long as that took, so it costs 1 %.
    review_ratio: float = 100


RUNTIME = RuntimeParameters()
