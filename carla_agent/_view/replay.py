"""A run folder in the window, as a picture, or as a video."""

import contextlib
import io
import math
from pathlib import Path

import numpy as np
import pygame
from rich.console import Console
from rich.progress import track

from carla_agent._core.errors import InputError
from carla_agent._io.run_folder.frame import Frame
from carla_agent._io.run_folder.reader import Run
from carla_agent._runs.output import replacing
from carla_agent._view.display import has_display
from carla_agent._view.footer import Timeline
from carla_agent._view.options import Options
from carla_agent._view.painter import Painter
from carla_agent._view.playback import SAME_S, Playback, between
from carla_agent._view.video import Video
from carla_agent._view.window import Window


class Replay:
    def __init__(self, run: Run, options: Options, size: tuple[int, int]) -> None:
        self._run, self._size = run, size
        self._times = np.ascontiguousarray(run.ego["t_s"])
        self._timeline = Timeline(
            duration=float(self._times[-1]),
            infractions=tuple(infraction.time for infraction in run.infractions),
            fallbacks=tuple(run.cycles["t_s"][run.cycles["status"] != "ok"].tolist()),
            outcome=run.summary.shown_outcome,
        )
        self._painter = Painter(run.setup, options, timeline=self._timeline)

    def frame(self, time: float) -> Frame:
        later = min(int(np.searchsorted(self._times, time - SAME_S)), len(self._run) - 1)
        return between(self._run.frame(max(later - 1, 0)), self._run.frame(later), time)

    def play(self, start: float, rate: float) -> None:
        if not has_display():
            raise InputError(
                "There is no display to replay on. Save a picture with --at SECONDS --image "
                "FILE.png, or a video with --video FILE.mp4."
            )
        playback = Playback(start, rate, end=self._timeline.duration)
        with contextlib.closing(Window(self._painter, playback, self._size)) as window:
            while window.is_open:
                window.show(self.frame(playback.time))

    def save_image(self, path: Path, time: float) -> None:
        picture = self._painter.picture(self.frame(time), self._size)
        png = io.BytesIO()  # pygame would print a failed write, and not say why it failed
        pygame.image.save(picture, png, "png")
        with replacing(path) as draft:
            draft.write_bytes(png.getvalue())

    def save_video(
        self, path: Path, start: float, end: float, rate: float, fps: float | None
    ) -> None:
        """Ctrl-C leaves a shorter video."""
        console = Console(stderr=True)
        shown = None if rate == 1 else Playback(rate=rate)
        with contextlib.closing(Video(path, self._size, fps)) as video:
            step = rate / video.fps
            numbers = range(math.floor((end - start) / step + SAME_S) + 1)
            quiet = not console.is_terminal
            for number in track(numbers, "Drawing", console=console, transient=True, disable=quiet):
                picture = self._painter.picture(
                    self.frame(start + number * step), self._size, shown
                )
                video.add(pygame.image.tobytes(picture, "RGB"))
