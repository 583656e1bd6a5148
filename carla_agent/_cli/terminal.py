"""Every line that a command prints. A name from a file cannot send the terminal a command."""

import contextlib
import logging
import sys
from collections.abc import Iterator

from carla_agent._evaluation.reports.escaping import printable


def say(text: str) -> None:
    """Print to standard error, above the progress bar if there is one."""
    print(printable(text), file=sys.stderr, flush=True)  # the bar replaces sys.stderr for a while


def show(text: str) -> None:
    """Print a result to standard output."""
    print(printable(text), flush=True)


@contextlib.contextmanager
def showing_warnings() -> Iterator[None]:
    """Those of the logger `carla_agent`, and of all under it."""
    log, handler = logging.getLogger("carla_agent"), _Warnings()
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


class _Warnings(logging.Handler):
    """Says each once, though every drive of a campaign may have it."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := self.format(record)) not in self._said:
            self._said.add(text)
            say(f"{record.levelname.lower()}: {text}")
