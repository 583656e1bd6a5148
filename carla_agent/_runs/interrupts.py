"""Ctrl-C and SIGTERM, held back while a tick is written or a server is tidied up."""

import contextlib
import signal
import threading
import time
from collections.abc import Iterator

_PATIENCE_S = 3.0  # a signal this long after the first is not held back: something hangs


class Interrupts:
    """Raises KeyboardInterrupt at once, or, after `hold_back`, only notes the signal."""

    def __init__(self) -> None:
        self._first_at: float | None = None
        self._holding = False

    @property
    def pending(self) -> bool:
        """Whether a signal has come. Compilers and solvers may swallow its exception."""
        return self._first_at is not None

    def hold_back(self) -> None:
        self._holding = True

    def handle(self, *_: object) -> None:
        now = time.monotonic()
        self._first_at = self._first_at or now
        if not self._holding or now - self._first_at > _PATIENCE_S:
            self._holding = True  # the clean-up begins now
            raise KeyboardInterrupt


@contextlib.contextmanager
def handling_interrupts() -> Iterator[Interrupts]:
    """A signal that was held back is raised as KeyboardInterrupt at the end."""
    interrupts = Interrupts()
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # no other gets signals
            for number in (signal.SIGINT, signal.SIGTERM):
                before = signal.signal(number, interrupts.handle)
                stack.callback(signal.signal, number, signal.SIG_DFL if before is None else before)
        yield interrupts
    if interrupts.pending:
        raise KeyboardInterrupt
