"""Tasks on Pebble's worker processes, where a crash or a hang costs only the task at hand."""

import collections
import concurrent.futures
import contextlib
import logging
import multiprocessing
import os
import pickle
import signal
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from multiprocessing import resource_tracker
from typing import Any, Generic, TypeVar

from pebble import ProcessExpired, ProcessPool

from carla_agent._core.errors import InputError
from carla_agent._runs import worker
from carla_agent._runs.interrupts import handling_interrupts

Task = TypeVar("Task")

_POLL_S = 0.05  # how soon a worker's warning shows


@dataclass(frozen=True)
class Ended(Generic[Task]):
    task: Task
    value: Any  # what the work returned or, after trouble, its last stage's
    trouble: str  # as in "planning took over 61 s"; empty if there was none


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_workers(workers: int | None) -> None:
    if workers is not None and workers < 1:
        raise InputError(f"--workers {workers}: give 1 or more.")


def run_tasks(
    work: Callable[[Task], Any], tasks: Iterable[Task], workers: int | None, tidying_s: float = 0.0
) -> Generator[Ended[Task], None, None]:
    """Run `work`, which must be importable, on each task. A WorldError in one ends them all.

    Closing the generator interrupts the workers, and kills those that outlast `tidying_s`.
    """
    waiting, slots = collections.deque(tasks), list[_Slot]()
    try:
        while waiting or slots:
            while waiting and len(slots) < (workers or usable_cores()):
                slots.append(_Slot(tidying_s))
                slots[-1].begin(work, waiting.popleft())
            concurrent.futures.wait([s.future for s in slots], _POLL_S, "FIRST_COMPLETED")
            for slot in slots.copy():
                if ended := slot.poll():
                    if waiting and slot.future.exception() is None and slot.pool.active:
                        slot.begin(work, waiting.popleft())
                    else:
                        _stop([slot], tidying_s)
                        slots.remove(slot)
                    yield ended
    finally:
        _stop(slots, tidying_s)


class _Slot:
    """A pool of one. A shared pool breaks as a whole when a worker dies between two tasks."""

    def __init__(self, tidying_s: float) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy locks and threads
        self.pipe, self._theirs = context.Pipe()
        self.pool = ProcessPool(1, 0, worker.start, (self._theirs, tidying_s), context)
        self.future: concurrent.futures.Future[Any] = concurrent.futures.Future()
        self.future.set_result(None)  # an interrupt may come before `begin`

    def begin(self, work: Callable[[Any], Any], task: Any) -> None:
        self._task, self._stage = task, worker.Stage()
        # Packed, or Pebble would not know whose fault a crash in unpacking is.
        packed = pickle.dumps((work, task))
        with handling_interrupts(unless_ignored=True) as interrupts, _children_deaf_to_ctrl_c():
            interrupts.hold_back()  # a worker that is half started cannot be stopped quietly
            self.future = self.pool.schedule(worker.run, [packed])
        self._theirs.close()  # so that a message cut short by a crash ends

    def poll(self) -> Ended[Any] | None:
        done = self.future.done()  # before the pipe is read, so that no last word is missed
        with contextlib.suppress(EOFError, OSError):
            while self.pipe.poll():
                if isinstance(message := self.pipe.recv(), worker.Stage):
                    self._stage = message
                else:
                    logging.getLogger(message.name).handle(message)
        if not done:
            return None
        try:
            value, trouble = self.future.result()
        except ProcessExpired as death:
            trouble = self._cause(death.exitcode)
        except concurrent.futures.BrokenExecutor:
            trouble = "crashed before it began"
        if trouble:
            return Ended(self._task, self._stage.value, f"{self._stage.name} {trouble}")
        return Ended(self._task, value, "")

    def _cause(self, status: int) -> str:
        stage = self._stage
        if status == worker.OVERDUE and 0 < stage.limit_s <= time.time() - stage.began_s:
            return f"took over {stage.limit_s:g} s"
        return f"crashed ({(status < 0 and signal.strsignal(-status)) or f'exit status {status}'})"


@contextlib.contextmanager
def _children_deaf_to_ctrl_c() -> Iterator[None]:
    """Or a worker that still starts would print a traceback. Closing its pipe stops it."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # its start would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _stop(slots: list[_Slot], tidying_s: float) -> None:
    try:
        for slot in slots:
            slot.pipe.close()
        concurrent.futures.wait([slot.future for slot in slots], tidying_s)
    finally:
        for slot in slots:
            slot.pool.stop()  # type: ignore[no-untyped-call]
        for slot in slots:
            slot.pool.join()
