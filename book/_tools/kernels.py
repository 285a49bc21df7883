"""A Sphinx extension: kernels talk through sockets in a private folder, and not over TCP."""

import os
import tempfile
from typing import Any

import nbclient.client
from jupyter_client.manager import AsyncKernelManager
from nbclient.client import NotebookClient
from sphinx.application import Sphinx

from pctli.experiments.runtime.execution import LAZY_COLLECTOR


class PrivateKernel(AsyncKernelManager):
    """Any user of a machine can listen in on a TCP port."""

    async def start_kernel(self, **options: Any) -> None:
        # A socket's whole path may have only about 100 bytes, and TMPDIR can be longer.
        self._sockets = tempfile.TemporaryDirectory(prefix="pctli-", dir="/tmp")
        self.transport, self.ip = "ipc", f"{self._sockets.name}/kernel"
        options["extra_arguments"] = [*options.get("extra_arguments", ()), LAZY_COLLECTOR]
        # The kernel will be killed, so its temporary files go where we can delete them.
        await super().start_kernel(**options, env=os.environ | {"TMPDIR": self._sockets.name})

    async def cleanup_resources(self, restart: bool = False) -> None:
        await super().cleanup_resources(restart)
        self._sockets.cleanup()


class PrivateClient(NotebookClient):
    def create_kernel_manager(self) -> AsyncKernelManager:
        self.kernel_manager_class = PrivateKernel
        self.shutdown_kernel = "immediate"  # an orderly end takes up to three seconds
        return super().create_kernel_manager()


def setup(_: Sphinx) -> dict[str, bool]:
    nbclient.client.NotebookClient = PrivateClient  # MyST-NB passes nbclient no such option
    return {"parallel_read_safe": True}
