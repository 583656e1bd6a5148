"""Ctrl-C and SIGTERM, held back during an import, the writing of a tick or a server's clean-up."""

import _thread
import contextlib
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from types import FrameType

_PATIENCE_S = 3.0  # a signal this long after the first is not held back: something hangs
_AGAIN_S = 0.02


class Interrupts:
    """Raises KeyboardInterrupt at once, or, after `hold_back`, only notes the signal."""

    def __init__(self) -> None:
        self._first_at: float | None = None
        self._holding = False
        self._has_raised = False
        self._number: int = signal.SIGINT
        self._timer: threading.Timer | None = None
        self._report_unraisable = sys.unraisablehook

    @property
    def pending(self) -> bool:
        """Whether a signal has come. Compilers and solvers may swallow its exception."""
        return self._first_at is not None

    def hold_back(self) -> None:
        self._holding = True

    def handle(self, number: int, frame: FrameType | None) -> None:
        now, self._number = time.monotonic(), number
        self._first_at = self._first_at or now
        if now - self._first_at <= _PATIENCE_S:
            if self._holding or self._has_raised:  # the clean-up has begun
                return
            if _is_importing(frame):  # libraries would swallow it, or take it for a bad install
                self._signal_again()
                return
        self._has_raised = True
        raise KeyboardInterrupt

    def handle_unraisable(self, event: "sys.UnraisableHookArgs") -> None:
        """In a destructor or a callback from C, Python would print the exception and go on."""
        if event.exc_type is KeyboardInterrupt:
            self._has_raised = False
            self._signal_again()
        else:
            self._report_unraisable(event)

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        sys.unraisablehook = self._report_unraisable

    def _signal_again(self) -> None:
        self._timer = threading.Timer(_AGAIN_S, _thread.interrupt_main, [self._number])
        self._timer.start()


def _is_importing(frame: FrameType | None) -> bool:
    files = (caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame))
    return "<frozen importlib._bootstrap>" in files


@contextlib.contextmanager
def handling_interrupts(*, unless_ignored: bool = False) -> Iterator[Interrupts]:
    """A signal that was held back is raised as KeyboardInterrupt at the end.

    `unless_ignored` leaves a shell's background job deaf to the Ctrl-C that is meant for another.
    """
    interrupts = Interrupts()
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # no other gets signals
            for number in (signal.SIGINT, signal.SIGTERM):
                before = signal.getsignal(number)
                if not (unless_ignored and before == signal.SIG_IGN):
                    signal.signal(number, interrupts.handle)
                stack.callback(signal.signal, number, signal.SIG_DFL if before is None else before)
            sys.unraisablehook = interrupts.handle_unraisable
            stack.callback(interrupts.close)
        try:
            yield interrupts
        except Exception as error:
            if interrupts.pending:
                raise KeyboardInterrupt from error  # the compiler, say, was cut off halfway
            raise
    if interrupts.pending:
        raise KeyboardInterrupt
