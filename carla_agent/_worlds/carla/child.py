"""The process that holds the connection. It serves calls until its input ends, then cleans up."""

import logging
import os
import pickle
import signal
import sys
import traceback
from contextlib import suppress
from typing import TYPE_CHECKING, Any, BinaryIO

from carla_agent._core.errors import InputError, WorldError
from carla_agent._worlds.carla.optional import first_line, is_time_out, log

if TYPE_CHECKING:
    from carla_agent._worlds.carla.session import Session

NO_PACKAGE = (
    "--carla needs the carla package, {problem}. Install it with `pip install carla==0.9.16`; "
    "it exists for Linux and Windows on x86-64. All else works without it."
)
LOST = (
    "The connection to the CARLA server was lost ({cause}). Check that the server still runs and "
    "restart it; if it is only slow, raise carla.timeout_s."
)


class _Replies(logging.Handler):
    """Sends the parent ("warning", text), ("undo", call), ("value", result), ("error", error)."""

    def __init__(self, pipe: BinaryIO) -> None:
        super().__init__()
        self._pipe = pipe

    def send(self, kind: str, content: object) -> None:
        with suppress(OSError):  # the parent was killed, and there is still the cleaning up to do
            self._pipe.write(pickle.dumps((kind, content), pickle.HIGHEST_PROTOCOL))
            self._pipe.flush()

    def emit(self, record: logging.LogRecord) -> None:
        self.send("warning", record.getMessage())


def serve() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # the parent decides when the drive ends
        signal.signal(number, signal.SIG_IGN)
    replies = _Replies(os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # the client library prints
    log.addHandler(replies)
    try:
        from carla_agent._worlds.carla.session import Session
    except ImportError as error:
        problem = f"which does not load ({first_line(error)})"
        replies.send("error", WorldError(NO_PACKAGE.format(problem=problem)))
        return
    session = Session(lambda name, *arguments: replies.send("undo", (name, arguments)))
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            replies.send(*_call(session, *pickle.load(sys.stdin.buffer)))
    # The library's destructors wait for a server that may be gone.
    os._exit(0 if session.close() else 1)


def _call(session: "Session", method: str, arguments: tuple[Any, ...]) -> tuple[str, object]:
    try:
        return "value", getattr(session, method)(*arguments)
    except (InputError, WorldError) as error:
        return "error", error
    except RuntimeError as error:  # the client library's one kind of failure
        if is_time_out(error) or not session.answers():
            return "error", WorldError(LOST.format(cause=first_line(error).partition(",")[0]))
        return "error", WorldError(
            f"The CARLA server refused a call that the drive needs ({first_line(error)}). "
            "Restart the server, and let no other client use it meanwhile."
        )
    except Exception:
        return "error", RuntimeError(f"In the CARLA client's process:\n{traceback.format_exc()}")
