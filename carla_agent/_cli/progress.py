"""What the terminal shows while work goes on. All of it goes to standard error."""

import contextlib
import logging
import sys
import time
from collections.abc import Iterator

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from carla_agent._core.compiled import announcing_compilation
from carla_agent._core.world_names import shown_world, world_in_words
from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._worlds.protocol import World

COMPILING = "Compiling the kernels. This takes a minute or two, once: later starts use the cache."
_REFRESH_S = 0.1


def say(text: str) -> None:
    """Print a line, above the progress bar if there is one."""
    print(text, file=sys.stderr, flush=True)  # the bar replaces sys.stderr while it shows


@contextlib.contextmanager
def notices() -> Iterator[None]:
    """Show the product's warnings, and that it compiles."""
    log, handler = logging.getLogger("carla_agent"), _Warnings()
    log.addHandler(handler)
    try:
        with announcing_compilation(lambda: say(COMPILING)):
            yield
    finally:
        log.removeHandler(handler)


class _Warnings(logging.Handler):
    """Says each once, though every drive of a campaign may have it."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := self.format(record)) not in self._said:
            self._said.add(text)
            say(f"{record.levelname.lower()}: {text}")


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
            self._bar.update(self._task, completed=done, description=words, refresh=True)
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
