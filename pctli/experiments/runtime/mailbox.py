"""Messages between a worker and its batch notebook, as files on the worker's machine."""

import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from pctli.experiments.job import Outcome
from pctli.experiments.runtime.parameters import RUNTIME

#: The request that ends a notebook.
END: Outcome = {}


class Mailbox:
    """Holds at most one request and one answer."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)

    def post(self, name: str, message: Outcome) -> None:
        """Write a message atomically."""
        draft = self.folder / f"{name}.draft"
        draft.write_text(json.dumps(message))
        draft.replace(self.folder / name)

    def collect(self, name: str, worth_waiting: Callable[[], bool]) -> Outcome | None:
        """Wait for a message and take it."""
        path, since = self.folder / name, time.monotonic()
        while not path.exists():
            if not worth_waiting() and not path.exists():
                return None
            time.sleep(min(0.002 + (time.monotonic() - since) / 50, 0.05))
        message = json.loads(path.read_text())
        path.unlink()
        return message

    def requests(self) -> Iterator[Outcome]:
        """Yield the worker's requests, until it ends the batch."""
        while request := self.collect("request", _for_seconds(RUNTIME.idle_timeout)):
            yield request

    def answer(self, outcome: Outcome) -> None:
        """Hand an outcome to the worker, which sends it to the sweep at once."""
        self.post("answer", outcome)


def _for_seconds(seconds: float) -> Callable[[], bool]:
    end = time.monotonic() + seconds
    return lambda: time.monotonic() < end
