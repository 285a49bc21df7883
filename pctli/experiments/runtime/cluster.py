"""A dask client, for a private cluster on this machine or for an existing scheduler."""

import logging
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, Scheduler, SpecCluster, Worker
from distributed.comm import get_address_host_port
from distributed.deploy import Cluster
from distributed.node import ServerNode
from distributed.security import Security
from distributed.utils import silence_logging_cmgr

from pctli._util import InputError
from pctli.experiments.runtime.machine import cpu_quota
from pctli.experiments.runtime.parameters import RUNTIME

#: A scheduler's address, or a cluster or a client of dask's.
Remote = str | Cluster | Client

_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
    "distributed.scheduler.worker-ttl": None,  # workers survive a laptop's sleep
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.comm.require-encryption": False,  # a user may require it for other clusters
}
_TLS_SETTINGS = (
    "set DASK_DISTRIBUTED__COMM__TLS__CA_FILE, DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and "
    "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY, or the same in dask's configuration"
)


class _WithoutHttp(ServerNode):
    """Closes the port that dask opens for status pages even when it serves none."""

    def start_http_server(self, *arguments: Any, **options: Any) -> None:
        super().start_http_server(*arguments, **options)
        self.http_server.stop()


class _Scheduler(_WithoutHttp, Scheduler):
    pass


class _Worker(_WithoutHttp, Worker):
    pass


@contextmanager
def connect(workers: int | None, scheduler: Remote | None) -> Iterator[Client]:
    """Yield a client. An existing cluster or client is left running."""
    with ExitStack() as stack:
        if scheduler is None:
            # Workers import from their folder, which dask would put where all users may write.
            folder = tempfile.TemporaryDirectory(prefix="pctli-", ignore_cleanup_errors=True)
            private = {"temporary-directory": stack.enter_context(folder)}
            stack.enter_context(dask.config.set(_QUIET | private))
            cluster = stack.enter_context(_local_cluster(workers or default_workers()))
            yield stack.enter_context(Client(cluster, set_as_default=False))
        elif isinstance(scheduler, str):
            stack.enter_context(silence_logging_cmgr(logging.CRITICAL))  # we report the errors
            yield stack.enter_context(_client_of(scheduler))
        elif not isinstance(scheduler, Cluster | Client):
            kinds = "an address, or a cluster or a client of dask's"
            raise InputError(f"scheduler must be {kinds}, not {scheduler!r}")
        elif getattr(scheduler.status, "name", scheduler.status) != "running":
            raise InputError(f"that {type(scheduler).__name__} is not running")
        elif isinstance(scheduler, Cluster):  # the client takes the cluster's TLS settings
            yield stack.enter_context(Client(scheduler, set_as_default=False))
        else:
            yield scheduler


def default_workers() -> int:
    """Return the whole cores at hand. dask's count misses a quota on a cgroup further up."""
    return max(int(min(CPU_COUNT, cpu_quota())), 1)


def _local_cluster(workers: int) -> SpecCluster:
    """Start a cluster without sockets, through which other users could run code as its owner.

    The work happens in each worker's kernel process, so the workers themselves can be threads.
    They start sooner, and a calling script needs no ``if __name__ == "__main__"``.
    """
    shared = {"protocol": "inproc", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    worker = {"cls": _Worker, "options": shared | {"nthreads": 1, "memory_limit": 0}}
    return SpecCluster(
        workers=dict.fromkeys(range(workers), worker),
        scheduler={"cls": _Scheduler, "options": shared},
        silence_logs=logging.CRITICAL,
    )


def _client_of(scheduler: str) -> Client:
    try:
        get_address_host_port(scheduler)  # a Client that is given a bad address hangs at exit
    except (ValueError, ImportError, NotImplementedError):
        raise InputError(f"{scheduler!r} is no address like tcp://HOST:PORT") from None
    is_encrypted = _check_security(scheduler)
    try:
        return Client(scheduler, timeout=RUNTIME.connect_timeout, set_as_default=False)
    except (OSError, ValueError):
        hint = ", or it does not accept these TLS certificates" * is_encrypted
        raise InputError(f"no dask scheduler answers at {scheduler}{hint}") from None


def _check_security(scheduler: str) -> bool:
    """Refuse TLS settings that do not fit the address, and tell whether it is encrypted."""
    is_encrypted = scheduler.startswith(("tls://", "wss://"))
    try:
        settings = Security().get_connection_args("client")
    except (OSError, ValueError) as error:
        raise InputError(f"dask's TLS files cannot be used ({error}); {_TLS_SETTINGS}") from None
    if is_encrypted and settings["ssl_context"] is None:
        raise InputError(f"{scheduler} needs dask's TLS settings: {_TLS_SETTINGS}")
    if settings["require_encryption"] and not is_encrypted:
        raise InputError(f"dask's settings require encryption: {scheduler} must start with tls://")
    return is_encrypted
