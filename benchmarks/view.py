"""The window's frame rate at 1280 × 720, among 100 cars.

Frames are drawn as a window at 30 frames a second draws them, and timed in this thread's CPU time.
The copy to the screen is the display's work, and is left out.
"""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure
from carla_agent._runs.drive import Drive
from carla_agent._runs.options import DriveOptions
from carla_agent._view.options import DEFAULT_SIZE, Options
from carla_agent._view.painter import Painter
from carla_agent._view.playback import Playback, between
from tests.shared_data import DATA

_FRAMES_A_SECOND = 30
_DRIVE_S = 40


class Stopwatch:
    """A watcher that draws every frame, and notes how long each took."""

    def __init__(self, zoom: float) -> None:
        self.zoom, self.seconds, self.previous = zoom, [], None

    def begin(self, setup, world) -> None:
        self.painter = Painter(setup, Options(zoom=self.zoom))

    def see(self, frame) -> bool:
        if self.previous is None:
            self.screen, self.previous = self.painter.picture(frame, DEFAULT_SIZE), frame
        while (moment := len(self.seconds) / _FRAMES_A_SECOND) <= frame.time:
            began = time.thread_time()
            self.painter.draw(self.screen, between(self.previous, frame, moment), Playback())
            self.seconds.append(time.thread_time() - began)
        self.previous = frame
        return frame.time < _DRIVE_S

    def close(self) -> None:
        pass


def figures() -> Iterator[Figure]:
    yield from _frame_rate("route 1", DriveOptions(route="1"))
    yield from _frame_rate("route 1, zoomed out", DriveOptions(route="1"), zoom=0.25)
    for town in ("Town03", "Town04"):
        if (path := DATA / "opendrive" / f"{town}.xodr").exists():
            yield from _frame_rate(town, DriveOptions(route="random", map=path))


def _frame_rate(name: str, options: DriveOptions, zoom: float = 1.0) -> Iterator[Figure]:
    watch = Stopwatch(zoom)
    with tempfile.TemporaryDirectory() as folder:
        Drive(options.read(), Path(folder, "run"), [watch]).run()
    rate = 1 / np.mean(watch.seconds)
    yield Figure(f"View, {name}", rate, "frames a second", at_least=_FRAMES_A_SECOND)
    yield Figure(
        f"View, {name}: frame, 99th percentile", 1000 * np.percentile(watch.seconds, 99), "ms"
    )
