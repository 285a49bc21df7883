"""A batch: one execution of the batch notebook, which takes run after run from its worker."""

import secrets
import time
from collections.abc import Mapping

from pctli._util.files import project_file
from pctli.experiments.job import Outcome, failure
from pctli.experiments.runtime.execution import Execution, KernelLostError
from pctli.experiments.runtime.mailbox import END, Mailbox

#: A batch ends once it has lasted this many times its start-up, and at least ``LEAST_SECONDS``.
STARTUPS_PER_BATCH = 50
LEAST_SECONDS = 120


class Batch:
    """The worker's side of a running batch notebook."""

    def __init__(self) -> None:
        self.name = f"batch-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}.ipynb"
        self._began = time.monotonic()
        self._startup: float | None = None
        self._sent = 0
        self.execution = Execution(project_file("notebooks/batch.ipynb").read_text("utf-8"))
        self._mailbox = Mailbox(self.execution.folder)
        self.execution.start({"folder": str(self.execution.folder)}, cwd=self.execution.folder)

    def solve(self, request: Outcome, contents: Mapping[str, bytes]) -> Outcome:
        """Have the notebook carry out one request."""
        self.execution.unpack(contents)
        self._mailbox.post("request", request)
        outcome = self._mailbox.collect("answer", self.execution.running)
        for name in contents:
            (self.execution.folder / name).unlink(missing_ok=True)
        if outcome is None:
            if cause := self.execution.cell_error():
                return failure(request, f"the batch notebook failed: {cause}")
            raise KernelLostError("the notebook ended before the run")
        if self._startup is None:
            self._startup = time.monotonic() - self._began - outcome.get("seconds", 0)
            outcome["startup_seconds"] = self._startup
        return outcome

    @property
    def is_over(self) -> bool:
        """Whether the batch has paid for its start-up, or its notebook has ended."""
        enough = max(LEAST_SECONDS, STARTUPS_PER_BATCH * (self._startup or 0))
        return time.monotonic() - self._began > enough or not self.execution.running()

    def news(self) -> bytes:
        """Return the notebook so far if it has grown, so that a killed sweep has most of it."""
        executed = self.execution.executed()
        if len(executed) <= self._sent:
            return b""
        self._sent = len(executed)
        return executed

    def end(self) -> None:
        """Tell the notebook that no more requests will come."""
        try:
            self._mailbox.post("request", END)
        except OSError:
            self.execution.kill()

    def finish(self) -> bytes:
        """Wait for the notebook's last cells, and return it."""
        self.execution.wait(30)
        executed = self.execution.executed()
        self.execution.discard()
        return executed
