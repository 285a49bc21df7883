"""A dask client: of a cluster of our own on this machine, or of one that exists."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster
from distributed.comm import get_address_host_port
from distributed.utils import silence_logging_cmgr

from pctli.errors import InputError

CONNECT_SECONDS = 10
_LOOPBACK = "127.0.0.1"
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.worker-ttl": None,  # a suspended laptop has lost no worker
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


@contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator[Client]:
    """Yield a client. An existing cluster is left running."""
    with ExitStack() as stack:
        if scheduler is None:
            stack.enter_context(dask.config.set(_QUIET))
            cluster = stack.enter_context(_local_cluster(workers or CPU_COUNT))
            yield stack.enter_context(Client(cluster, set_as_default=False))
        else:
            stack.enter_context(silence_logging_cmgr(logging.CRITICAL))  # we word the errors
            yield stack.enter_context(_client_of(scheduler))


def _local_cluster(workers: int) -> LocalCluster:
    # The work happens in each worker's kernel process, so the workers themselves can be threads.
    # They start sooner, and a calling script needs no `if __name__ == "__main__"`.
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host=_LOOPBACK,
        dashboard_address=f"{_LOOPBACK}:0",  # None would still take the port 8787
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )


def _client_of(scheduler: str) -> Client:
    try:
        get_address_host_port(scheduler)  # a Client that is given a bad address hangs at exit
    except (ValueError, ImportError, NotImplementedError):
        raise InputError(f"{scheduler!r} is no address like tcp://HOST:PORT") from None
    try:
        return Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no dask scheduler answers at {scheduler}") from None
