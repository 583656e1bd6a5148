"""Worker processes on this machine. Unlike the standard pools, one that dies costs one task."""

import collections
import contextlib
import faulthandler
import logging
import multiprocessing
import os
import signal
from collections.abc import Generator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from carla_agent._core.compiled import announcing_compilation
from carla_agent._core.errors import WorldError
from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._runs.campaign.work import Delivery, Task, work
from carla_agent._worlds.protocol import World

_log = logging.getLogger("carla_agent")
_TIDYING_S = 30.0  # that a worker gets to leave a server as it found it
_STALLED_S = 600.0  # a worker that takes this long for `_TICKS_A_HEARTBEAT` ticks hangs
_TICKS_A_HEARTBEAT = 200


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def on_local_pool(tasks: Sequence[Task], workers: int) -> Generator[Delivery, None, None]:
    """A delivery for each task, as they finish. A task whose worker dies gets one more try."""
    waiting, retried = collections.deque(tasks), set()
    busy: dict[Any, _Worker] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker = _Worker()
                busy[worker.pipe] = worker
                worker.give(waiting.popleft())
            for pipe in wait(list(busy)):
                worker = busy[pipe]
                if (delivery := worker.receive()) is None:
                    continue
                if worker.dead or not waiting:
                    busy.pop(pipe).stop()
                else:
                    worker.give(waiting.popleft())
                if worker.dead and delivery.task.name not in retried:
                    _log.warning("%s: %s. Trying once more.", delivery.task.name, delivery.failure)
                    retried.add(delivery.task.name)
                    waiting.append(delivery.task)
                else:
                    yield delivery
    finally:
        for worker in busy.values():
            worker.process.terminate()
        for worker in busy.values():
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy locks and threads
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.process.start()
        theirs.close()
        self.dead = False

    def give(self, task: Task) -> None:
        self._task = task
        with contextlib.suppress(OSError):  # `receive` finds out that it is dead
            self.pipe.send(task)

    def receive(self) -> Delivery | None:
        """None if the worker only had something to say."""
        try:
            message = self.pipe.recv()
        except (EOFError, OSError):
            self.dead = True
            self.process.join(_TIDYING_S)
            return Delivery(self._task, {}, f"its worker died ({_cause(self.process.exitcode)})")
        if isinstance(message, WorldError):
            raise message
        if isinstance(message, logging.LogRecord):
            _log.handle(message)
            return None
        return Delivery(self._task, *message)

    def stop(self) -> None:
        self.pipe.close()
        self.process.join(_TIDYING_S)
        self.process.kill()
        self.process.join()


def _cause(status: int | None) -> str:
    with contextlib.suppress(ValueError):
        return signal.Signals(-(status or 0)).name
    return f"exit status {status}"


def _serve(pipe: Connection) -> None:
    """A worker's life: it ends when the pipe closes, be it by the parent's death."""
    _log.addHandler(_Forwarding(pipe))
    compiling = "The workers compile the kernels first. Later starts use the cache."
    with (
        contextlib.suppress(EOFError, OSError, KeyboardInterrupt),
        announcing_compilation(lambda: _log.warning(compiling)),
    ):
        while True:
            task = pipe.recv()
            try:
                pipe.send(work(task, [_Heartbeat(pipe)]))
            except WorldError as error:
                pipe.send(error)


class _Forwarding(logging.Handler):
    def __init__(self, pipe: Connection) -> None:
        super().__init__(logging.WARNING)
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        plain = {"name": record.name, "levelno": record.levelno, "levelname": record.levelname}
        with contextlib.suppress(OSError):
            self._pipe.send(logging.makeLogRecord({**plain, "msg": self.format(record)}))


class _Heartbeat:
    """Ends a drive that nobody waits for, and a process that hangs, even in compiled code."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe, self._ticks = pipe, 0

    def begin(self, setup: Setup, world: World) -> None:
        faulthandler.dump_traceback_later(_STALLED_S, exit=True)

    def see(self, frame: Frame) -> bool:
        self._ticks += 1
        if self._ticks % _TICKS_A_HEARTBEAT:
            return True
        faulthandler.dump_traceback_later(_STALLED_S, exit=True)
        return not self._pipe.poll()  # during a drive, only its closing makes the pipe readable

    def close(self) -> None:
        faulthandler.cancel_dump_traceback_later()
