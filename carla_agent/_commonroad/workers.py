"""Worker processes whose crash or hang costs only the job at hand.

The standard pools break as a whole when a worker dies, and cannot end one that hangs.
"""

import contextlib
import logging
import multiprocessing
import os
import signal
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, NamedTuple, TypeVar

Job = TypeVar("Job")

_STARTING_S = 600.0
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Stage(NamedTuple):
    """What a job yields: its value so far, and what it does next. With no name, it is done."""

    value: Any
    name: str = ""
    limit_s: float = 0.0


class Ended(Generic[Job]):
    def __init__(self, job: Job, stage: Stage, trouble: str) -> None:
        self.job, self.value = job, stage.value
        self.trouble = trouble and f"{stage.name} {trouble}"  # empty if the job came to its end


def run_jobs(
    work: Callable[[Job], Iterator[Stage]], jobs: Iterable[Job], workers: int
) -> Generator[Ended[Job], None, None]:
    """Run `work`, which must be importable, on each job. Closing the iterator ends the workers."""
    waiting = deque(jobs)
    pool = [_Worker(work) for _ in range(min(workers, len(waiting)))]
    try:
        while True:
            for worker in pool:
                if worker.job is None and waiting:
                    worker.begin(waiting.popleft())
            busy = [worker for worker in pool if worker.job is not None]
            if not busy:
                return
            soonest = min(worker.deadline for worker in busy)
            wait([worker.pipe for worker in busy], max(soonest - time.monotonic(), 0.0))
            yield from filter(None, (worker.poll() for worker in busy))
    finally:
        for worker in pool:
            worker.stop()


class _Worker:
    pipe: Connection

    def __init__(self, work: Callable[[Any], Iterator[Stage]]) -> None:
        self._work = work
        self._process: Any = None
        self._stage = Stage(None)
        self.job: Any = None
        self.deadline = 0.0

    def begin(self, job: Any) -> None:
        if self._process is None:
            context = multiprocessing.get_context("spawn")  # a fork would copy threads and locks
            self.pipe, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(self._work, theirs), daemon=True)
            with _single_threaded_children():
                process.start()
            self._process = process
            theirs.close()
        self.job = job
        self._enter(Stage(None, "the worker", _STARTING_S))
        with contextlib.suppress(OSError):  # if it has died, `poll` finds out
            self.pipe.send(job)

    def poll(self) -> Ended[Any] | None:
        try:
            while self.pipe.poll():
                message = self.pipe.recv()
                if isinstance(message, str):
                    return self._end(f"failed: {message}")
                self._enter(message)
                if not message.name:
                    return self._end("")
        except (EOFError, OSError):
            self._process.join(1.0)
            return self._end(f"crashed ({_cause(self.stop())})")
        if time.monotonic() < self.deadline:
            return None
        self.stop()
        return self._end(f"took over {self._stage.limit_s:g} s")

    def stop(self) -> int:
        """End the process, and return its exit code."""
        process, self._process = self._process, None
        if process is None:
            return 0
        process.kill()
        process.join()
        self.pipe.close()
        return int(process.exitcode)

    def _enter(self, stage: Stage) -> None:
        self._stage, self.deadline = stage, time.monotonic() + stage.limit_s

    def _end(self, trouble: str) -> Ended[Any]:
        job, self.job = self.job, None
        return Ended(job, self._stage, trouble)


def _cause(exit_code: int) -> str:
    return (exit_code < 0 and signal.strsignal(-exit_code)) or f"exit status {exit_code}"


@contextlib.contextmanager
def _single_threaded_children() -> Iterator[None]:
    """The matrices are small, and each worker is to have one core."""
    added = [name for name in _ONE_THREAD if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]


def _serve(work: Callable[[Any], Iterator[Stage]], pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends us
    warnings.simplefilter("ignore")  # commonroad-io remarks on most files
    logging.disable(logging.WARNING)
    with contextlib.suppress(EOFError, OSError):  # the parent is gone
        while True:
            job = pipe.recv()
            try:
                for stage in work(job):
                    pipe.send(stage)
            except Exception as error:
                pipe.send(" ".join(f"{type(error).__name__}: {error}".split())[:300])
