"""A campaign's drives on this machine's cores."""

import contextlib
import logging
from collections.abc import Generator, Sequence

from carla_agent._core.compiled import announcing_compilation
from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._runs.campaign.work import Delivery, Task, work
from carla_agent._runs.pool import run_tasks
from carla_agent._runs.worker import enter_stage
from carla_agent._worlds.protocol import World

_log = logging.getLogger("carla_agent")
_TIDYING_S = 30.0  # that a worker gets to leave a server as it found it
_STALLED_S = 600.0  # a worker that takes this long for `_TICKS_A_HEARTBEAT` ticks hangs
_STALLED_AT_THE_START_S = 3600.0  # it may have to compile, and to read a large town
_TICKS_A_HEARTBEAT = 200


def on_local_pool(tasks: Sequence[Task], workers: int | None) -> Generator[Delivery, None, None]:
    """A delivery for each task, as they finish. A task whose worker dies gets one more try."""
    for is_last_try in (False, True):
        endings, tasks = run_tasks(_watched_work, tasks, workers, _TIDYING_S), []
        with contextlib.closing(endings):
            for ended in endings:
                if not ended.trouble:
                    yield Delivery(ended.task, *ended.value)
                elif is_last_try:
                    yield Delivery(ended.task, {}, ended.trouble)
                else:
                    _log.warning("%s: %s. Trying once more.", ended.task.name, ended.trouble)
                    tasks = [*tasks, ended.task]


def _watched_work(task: Task) -> tuple[dict[str, bytes], str]:
    compiling = "The workers compile the kernels first. Later starts use the cache."
    enter_stage("its worker", _STALLED_AT_THE_START_S)
    with announcing_compilation(lambda: _log.warning(compiling)):
        return work(task, [_Heartbeat()])


class _Heartbeat:
    """The `Watcher` that keeps a drive's worker alive for as long as it ticks."""

    def begin(self, setup: Setup, world: World) -> None:
        self._ticks = 0
        enter_stage("its worker", _STALLED_S)

    def see(self, frame: Frame) -> bool:
        self._ticks += 1
        if self._ticks % _TICKS_A_HEARTBEAT == 0:
            enter_stage("its worker", _STALLED_S)
        return True

    def close(self) -> None:
        pass
