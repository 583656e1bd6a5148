"""What a drive's first start shows while it compiles, and its use of a second core."""

import contextlib
import gc
from typing import Any

from carla_agent._cli.progress import COMPILING, Bar
from carla_agent._cli.terminal import say
from carla_agent._core import kernel_cache
from carla_agent._core.compiled import KERNELS, watching_compilation
from carla_agent._core.kernel_key import reached_from
from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._reach.algorithm import solve
from carla_agent._runs.pool import usable_cores
from carla_agent._runs.second_core import SecondCore
from carla_agent._worlds.protocol import World


class CompileProgress:
    """A `Watcher` that is at work from when it is made until the drive begins."""

    def __init__(self) -> None:
        self._closing = contextlib.ExitStack()
        self._closing.enter_context(watching_compilation(self._missing, self._compiled))
        self._bar: Bar | None = None
        self._second_core: SecondCore | None = None
        self._done = self._most = 0

    def begin(self, setup: Setup, world: World) -> None:
        if self._bar:
            gc.freeze()  # as the drive is about to, or the compiler's objects are collected now
        self.close()

    def see(self, frame: Frame) -> bool:
        return True

    def close(self) -> None:
        self._closing.close()

    def _missing(self, kernel: Any) -> None:
        if self._bar is None:
            say(COMPILING)
            if gc.isenabled():  # collecting the compiler's objects takes a tenth of its time
                gc.disable()
                self._closing.callback(gc.enable)
            if usable_cores() > 1 and kernel is not solve and kernel_cache.is_writable():
                with contextlib.suppress(OSError):
                    self._second_core = SecondCore()
                    self._closing.callback(self._second_core.close)
            self._most = len(KERNELS) - (len(reached_from(solve)) if self._second_core else 0)
            self._bar = Bar(self._most)
            self._closing.callback(self._bar.close)
        if kernel is solve and self._second_core:
            self._second_core.wait_for_the_search()

    def _compiled(self, name: str) -> None:
        self._done = min(self._done + 1, self._most)
        if self._bar:
            self._bar.show(self._done, f"compiling {name}")
