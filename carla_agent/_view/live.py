"""Watches a drive: in a window, which also sets its pace, and into a video."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FrameType

import pygame

from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._view.options import DEFAULT_SIZE, Options
from carla_agent._view.painter import Painter
from carla_agent._view.playback import SAME_S, Playback, between
from carla_agent._view.video import Video
from carla_agent._view.window import Window
from carla_agent._worlds.protocol import World

_CHASE_SIZE = (640, 360)


class LiveView:
    """A Watcher. The video shows the default view in real time, whatever is done in the window."""

    def __init__(self, *, window: bool, video: Path | None) -> None:
        self._wants_window, self._video_path = window, video
        self._window: Window | None = None
        self._video: tuple[Video, Painter] | None = None
        self._filmed = 0  # frames of the video
        self._previous: Frame | None = None

    def begin(self, setup: Setup, world: World) -> None:
        attach = getattr(world, "chase_camera", None)  # only a CARLA server has one
        chase = attach(*_CHASE_SIZE) if attach else None
        if self._video_path:
            painter = Painter(setup, Options(), chase=chase)
            self._video = Video(self._video_path, DEFAULT_SIZE), painter
        if self._wants_window:
            self._window = Window(Painter(setup, Options(), chase=chase), Playback())

    def see(self, frame: Frame) -> bool:
        previous, self._previous = self._previous or frame, frame
        if self._video:
            self._film(*self._video, previous, frame)
        return _show(self._window, previous, frame) if self._window else True

    def close(self) -> None:
        if self._window:
            self._window.close()
        if self._video and self._filmed:
            self._video[0].close()
        elif self._video:
            with contextlib.suppress(OSError):  # the drive failed at its start, and says why
                self._video[0].close()

    def _film(self, video: Video, painter: Painter, previous: Frame, frame: Frame) -> None:
        while (time := self._filmed / video.fps) <= frame.time + SAME_S:
            picture = painter.picture(between(previous, frame, time), DEFAULT_SIZE)
            video.add(pygame.image.tobytes(picture, "RGB"))
            self._filmed += 1


def _show(window: Window, previous: Frame, frame: Frame) -> bool:
    """Show the moments up to `frame`, and come back when the next tick is needed."""
    with _noticing_signals() as signalled:
        while window.is_open and not signalled() and window.playback.time <= frame.time + SAME_S:
            window.show(between(previous, frame, window.playback.time))
    return window.is_open


@contextlib.contextmanager
def _noticing_signals() -> Iterator[Callable[[], bool]]:
    """The closed loop puts off Ctrl-C until the tick is over, and a pause would never end it."""
    seen: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    before = {number: old for number, old in handlers.items() if is_main and callable(old)}

    def notice(number: int, stack: FrameType | None) -> None:
        seen.append(number)
        before[signal.Signals(number)](number, stack)

    for number in before:
        signal.signal(number, notice)
    try:
        yield lambda: bool(seen)
    finally:
        for number, old in before.items():
            signal.signal(number, old)
