"""The window, for a live drive and for a replay."""

import itertools
import time
from pathlib import Path

import pygame

from carla_agent._io.run_folder.frame import Frame
from carla_agent._view import header, symbols, theme
from carla_agent._view.canvas import Canvas
from carla_agent._view.controls import Controls
from carla_agent._view.options import DEFAULT_SIZE
from carla_agent._view.painter import Painter
from carla_agent._view.playback import Playback

_MOST_FRAMES_A_SECOND = 60
_NOTICE_S = 3.0
_KEY_REPEAT_MS = (400, 50)  # the delay, and the time between repeats
_SHARE_OF_DESKTOP = 0.92
_REPEATING = {
    *(pygame.K_LEFT, pygame.K_RIGHT, pygame.K_w, pygame.K_a, pygame.K_s, pygame.K_d),
    *(pygame.K_PLUS, pygame.K_EQUALS, pygame.K_MINUS, pygame.K_KP_PLUS, pygame.K_KP_MINUS),
}


class Window:
    """Call `show` with the frame of `playback.time`, for as long as it `is_open`."""

    def __init__(
        self, painter: Painter, playback: Playback, size: tuple[int, int] = DEFAULT_SIZE
    ) -> None:
        self._painter, self.playback = painter, playback
        self._controls = Controls(painter, playback)
        self._held: set[int] = set()
        self._notice, self._notice_ends = "", 0.0
        self._drawn: tuple[float, bool, str] | None = None
        self._clock = pygame.time.Clock()

        setup, mode = painter.setup, "" if playback.end is None else "Replay · "
        title = f"{mode}{header.world_name(setup)} · {header.drive_name(setup)} · carla_agent"
        pygame.display.init()
        pygame.display.set_caption("".join(filter(str.isprintable, title)))
        pygame.display.set_icon(_icon())
        pygame.display.set_mode(_fitting_the_desktop(size), pygame.RESIZABLE)
        pygame.key.set_repeat(*_KEY_REPEAT_MS)
        self._shown_at = time.perf_counter()

    @property
    def is_open(self) -> bool:
        return not self._controls.quit

    def show(self, frame: Frame) -> None:
        """Draw, wait for the screen's next frame, obey the viewer, and move `playback` on."""
        if self._controls.screenshot:
            self._save_screenshot(frame)
        notice = self._notice if time.perf_counter() < self._notice_ends else ""
        if (state := (frame.time, self.playback.paused, notice)) != self._drawn:
            self._painter.draw(pygame.display.get_surface(), frame, self.playback, notice)
            pygame.display.flip()
            self._drawn = state
        self._clock.tick(_MOST_FRAMES_A_SECOND)
        for event in pygame.event.get():
            if not self._is_unwanted_repeat(event):
                self._controls.handle(event)
                self._drawn = None
        now = time.perf_counter()
        self.playback.advance(now - self._shown_at)
        self._shown_at = now

    def close(self) -> None:
        self._controls.quit = True
        pygame.display.quit()

    def _is_unwanted_repeat(self, event: pygame.event.Event) -> bool:
        """A held key keeps stepping, panning or zooming, but it toggles only once."""
        if event.type == pygame.KEYUP:
            self._held.discard(event.key)
        elif event.type == pygame.KEYDOWN and event.key not in _REPEATING:
            if event.key in self._held:
                return True
            self._held.add(event.key)
        return False

    def _save_screenshot(self, frame: Frame) -> None:
        self._controls.screenshot = False
        picture = self._painter.picture(frame, pygame.display.get_surface().get_size())
        try:
            paths = (Path(f"screenshot-{number:03}.png") for number in itertools.count(1))
            path = next(path for path in paths if not path.exists())
            pygame.image.save(picture, path)
            self._notice = f"Saved {path}"
        except (OSError, pygame.error) as error:
            self._notice = f"No screenshot: {error}"
        self._notice_ends = time.perf_counter() + _NOTICE_S


def _fitting_the_desktop(size: tuple[int, int]) -> tuple[int, int]:
    desktop = pygame.display.get_desktop_sizes()[0]
    share = min(desktop[0] / size[0], desktop[1] / size[1])
    share = 1.0 if share >= 1 else share * _SHARE_OF_DESKTOP
    return round(size[0] * share), round(size[1] * share)


def _icon() -> pygame.Surface:
    canvas = Canvas((64, 64), 1.0, theme.DRIVABLE)
    symbols.road_user(canvas, 0, 32 + 32j, -1j, 56 + 26j, theme.EGO)
    return canvas.surface()
