"""What the terminal shows while work goes on. All of it goes to standard error."""

import contextlib
import time

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from carla_agent._cli.terminal import say
from carla_agent._core.compiled import announcing_compilation
from carla_agent._core.world_names import shown_world, world_in_words
from carla_agent._evaluation.reports.escaping import printable
from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._worlds.protocol import World

COMPILING = "Compiling the kernels. This takes up to a minute, once: later starts use the cache."
_REFRESH_S = 0.1


def compile_notice() -> contextlib.AbstractContextManager[None]:
    """Say so if a kernel has to be compiled."""
    return announcing_compilation(lambda: say(COMPILING))


class Bar:
    """A progress bar on a terminal, and a line at each tenth of the way anywhere else."""

    def __init__(self, total: float) -> None:
        console = Console(stderr=True)
        columns = (
            BarColumn(24),
            TaskProgressColumn(),
            TextColumn("{task.description}", markup=False),
        )
        # No thread refreshes it: that would take the interpreter in the middle of a timed cycle.
        self._bar = Progress(*columns, console=console, auto_refresh=False, transient=True)
        self._task = self._bar.add_task("", total=total)
        self._total, self._tenths = total, 0
        self._live = console.is_terminal and not console.is_dumb_terminal
        if self._live:
            self._bar.start()

    def show(self, done: float, words: str) -> None:
        if self._live:
            self._bar.update(self._task, completed=done, description=printable(words), refresh=True)
        elif self._total > 0 and (tenths := int(10 * done / self._total)) > self._tenths:
            self._tenths = tenths
            say(f"{done / self._total:4.0%}  {words}")

    def close(self) -> None:
        if self._live:
            self._bar.stop()


class DriveProgress:
    """The `Watcher` that tells the terminal how a drive goes."""

    def __init__(self) -> None:
        self._bar: Bar | None = None
        self._shown_at = 0.0
        self._infractions = 0

    def begin(self, setup: Setup, world: World) -> None:
        self._length = setup.route.length
        shown = shown_world(setup.world, setup.server)
        where = f"{setup.map}, {'on a' if shown == 'carla' else 'in the'} {world_in_words(shown)}"
        name = setup.route_name.removeprefix("route_")
        say(f"Route {name}: {self._length:.0f} m in {where}, seed {setup.seed}.")
        self._bar = Bar(self._length)

    def see(self, frame: Frame) -> bool:
        for new in frame.infractions[self._infractions :]:
            fault = "" if new.at_fault else " (not at fault)"
            say(f"At {new.time:.2f} s: {new.kind.replace('_', ' ')}{fault}: {new.detail}.")
        self._infractions = len(frame.infractions)
        if self._bar and time.monotonic() - self._shown_at > _REFRESH_S:
            self._shown_at = time.monotonic()
            state = f"{frame.time:4.0f} s {3.6 * abs(frame.truth.ego.speed):3.0f} km/h"
            place = f"{frame.progress:.0f}/{self._length:.0f} m"
            self._bar.show(frame.progress, f"{place} {state}  {frame.plan.decision.reason}")
        return True

    def close(self) -> None:
        if self._bar:
            self._bar.close()
