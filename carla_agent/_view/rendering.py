"""How the Gymnasium environment renders."""

import logging

import numpy as np
import pygame
from numpy.typing import NDArray

from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._view.display import has_display
from carla_agent._view.live import LiveView
from carla_agent._view.options import DEFAULT_SIZE, Options
from carla_agent._view.painter import Painter
from carla_agent._worlds.protocol import World

_log = logging.getLogger("carla_agent")


class Pictures:
    """The view as arrays of (height, width, RGB)."""

    def __init__(self) -> None:
        self._painter: Painter | None = None

    def show(self, setup: Setup, world: World, frame: Frame) -> NDArray[np.uint8]:
        if self._painter is None or self._painter.setup is not setup:
            self._painter = Painter(setup, Options())
        pixels = pygame.image.tobytes(self._painter.picture(frame, DEFAULT_SIZE), "RGB")
        return np.frombuffer(bytearray(pixels), np.uint8).reshape(*DEFAULT_SIZE[::-1], 3)

    def close(self) -> None:
        self._painter = None


class Screen:
    """The window, which sets the pace. Once it has been closed, the episodes go on unseen."""

    def __init__(self) -> None:
        self._view = LiveView(window=True, video=None) if has_display() else None
        self._setup: Setup | None = None
        if self._view is None:
            _log.warning("There is no display, so the environment shows nothing.")

    def show(self, setup: Setup, world: World, frame: Frame) -> None:
        if self._view and self._setup is not setup:
            self._view, self._setup = LiveView(window=True, video=None), setup
            self._view.begin(setup, world)
        if self._view and not self._view.see(frame):
            self.close()

    def close(self) -> None:
        if self._view:
            self._view.close()
        self._view = None
