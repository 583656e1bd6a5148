"""The inside of one of the pool's processes: it tells its stage and warnings, and ends in time."""

import contextlib
import faulthandler
import logging
import os
import pickle
import signal
import threading
import time
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from carla_agent._core.errors import WorldError

OVERDUE = 1  # the exit status that faulthandler gives

_log = logging.getLogger("carla_agent")
_parent: "_Parent"
_nowhere: int  # a file descriptor


class Stage(NamedTuple):
    name: str = "its worker"
    limit_s: float = 0.0  # 0: none
    value: Any = None  # the task's result if this stage fails
    began_s: float = 0.0


def enter_stage(name: str, limit_s: float, value: Any = None) -> None:
    """The process ends, even in compiled code, unless another stage begins within `limit_s`."""
    faulthandler.cancel_dump_traceback_later()
    _parent.send(Stage(name, limit_s, value, time.time()))
    where = 2 if _log.isEnabledFor(logging.WARNING) else _nowhere
    faulthandler.dump_traceback_later(limit_s, exit=True, file=where)


def start(pipe: Connection, tidying_s: float) -> None:
    global _parent, _nowhere
    _parent, _nowhere = _Parent(pipe), os.open(os.devnull, os.O_WRONLY)
    _log.addHandler(_parent)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # Pebble's handler would wait for compiled code
    threading.Thread(target=_end_with, args=(pipe, tidying_s), daemon=True).start()


def run(packed: bytes) -> tuple[Any, str]:
    """What the work returns, and what went wrong."""
    try:
        work, task = pickle.loads(packed)
        return work(task), ""
    except KeyboardInterrupt:  # the work has tidied up
        os._exit(128 + signal.SIGINT)
    except WorldError:
        raise
    except (Exception, SystemExit) as error:
        return None, " ".join(f"failed: {type(error).__name__}: {error}".split())[:300]
    finally:
        faulthandler.cancel_dump_traceback_later()


class _Parent(logging.Handler):
    def __init__(self, pipe: Connection) -> None:
        super().__init__(logging.WARNING)
        self._pipe, self._sending = pipe, threading.Lock()

    def send(self, message: Stage | logging.LogRecord) -> None:
        with self._sending, contextlib.suppress(OSError):
            self._pipe.send(message)

    def emit(self, record: logging.LogRecord) -> None:
        plain = {"name": record.name, "levelno": record.levelno, "levelname": record.levelname}
        self.send(logging.makeLogRecord({**plain, "msg": self.format(record)}))


def _end_with(pipe: Connection, tidying_s: float) -> None:
    """The parent closes the pipe, or dies. Unlike a signal from outside, this works on Windows."""
    with contextlib.suppress(EOFError, OSError):
        pipe.recv()
    signal.raise_signal(signal.SIGTERM)
    time.sleep(tidying_s)
    os._exit(128 + signal.SIGTERM)
