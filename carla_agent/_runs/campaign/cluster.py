"""The workers of a dask.distributed scheduler."""

import collections
import contextlib
import logging
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from carla_agent._core.errors import InputError, WorldError
from carla_agent._runs.campaign.work import Delivery, Task, work

_log = logging.getLogger("carla_agent")
_CONNECT_S = 10.0
_POLL_S = 1.0  # how soon a worker that joins gets a task


def on_cluster(
    tasks: Sequence[Task], address: str, most_at_once: int | None
) -> Generator[Delivery, None, None]:
    """A delivery for each task, as they finish. dask gives a dead worker's task to another."""
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            '--scheduler needs dask. Install it with: pip install "dask[distributed]"'
        ) from error
    with _muted_dask(), _connected(distributed, address) as client, client.as_current():
        try:
            yield from _deliveries(distributed, client, tasks, most_at_once or len(tasks))
        except WorldError:
            raise
        except Exception as error:  # a drive's own exceptions come back in its folder
            is_lost = client.status != "running" or isinstance(error, OSError | CancelledError)
            cause = "the scheduler is lost" if is_lost else " ".join(repr(error).split())
            raise WorldError(
                f"The dask cluster at {address} failed ({cause}). Check "
                "that its scheduler runs, and that it and all workers have this release of "
                "carla_agent."
            ) from error


@contextlib.contextmanager
def _muted_dask() -> Iterator[None]:
    """It logs, with tracebacks, the same failures that it raises."""
    names = [n for n in logging.root.manager.loggerDict if n.startswith(("distributed", "tornado"))]
    with contextlib.ExitStack() as stack:
        for log in map(logging.getLogger, names):
            for name, muted in (("handlers", [logging.NullHandler()]), ("propagate", False)):
                stack.callback(setattr, log, name, getattr(log, name))
                setattr(log, name, muted)
        yield


def _connected(distributed: Any, address: str) -> Any:
    try:
        # A client with a bad address would hang, and print a traceback at exit.
        distributed.comm.get_address_host_port(address)
        return distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address}: write it as tcp://HOST:PORT.") from error
    except OSError as error:
        raise WorldError(
            f"No dask scheduler answers at {address}. Start one with `dask scheduler`, or drop "
            "--scheduler to use this machine's cores."
        ) from error


def _deliveries(
    distributed: Any, client: Any, tasks: Sequence[Task], most_at_once: int
) -> Generator[Delivery, None, None]:
    waiting = collections.deque(tasks)
    running: dict[Any, Task] = {}
    while waiting or running:
        workers = len(client.nthreads())
        if not workers:
            _log.warning(
                "The scheduler has no worker. Waiting for one: start it with `dask worker`."
            )
        # A task a worker: none then waits behind another that kills it, and takes the blame.
        while waiting and len(running) < min(max(workers, 1), most_at_once):
            task = waiting.popleft()
            running[client.submit(work, task, pure=False)] = task
        with contextlib.suppress(distributed.TimeoutError):
            distributed.wait(list(running), _POLL_S, return_when="FIRST_COMPLETED")
        for future in [future for future in running if future.done()]:
            try:
                files, failure = future.result()
            except distributed.KilledWorker:
                files, failure = {}, "each worker that drove it died"
            future.release()
            yield Delivery(running.pop(future), files, failure)
