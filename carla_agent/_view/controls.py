"""What keys and the mouse do."""

import pygame

from carla_agent._view import footer
from carla_agent._view.options import GREATEST_ZOOM, LAYERS, LEAST_ZOOM
from carla_agent._view.painter import Painter
from carla_agent._view.playback import SAME_S, Playback
from carla_agent._worlds.protocol import TICK_S

_ZOOM_STEP = 1.25
_PAN_STEP = 40  # canvas units
_PANS = {pygame.K_w: -1j, pygame.K_a: -1, pygame.K_s: 1j, pygame.K_d: 1}
# By the sign that is typed, wherever a keyboard has it.
_ZOOMS = {"+": 1, "=": 1, "-": -1, "_": -1}
_SAME_MARK_S = 1.0  # marks closer together than this are one stop for N and B


class Controls:
    def __init__(self, painter: Painter, playback: Playback) -> None:
        self._painter, self._options, self._playback = painter, painter.options, playback
        self._dragging = ""  # "scene" or "timeline"
        self.quit = False
        self.screenshot = False  # whether one is asked for

    def handle(self, event: pygame.event.Event) -> None:
        match event.type:
            case pygame.QUIT:
                self.quit = True
            case pygame.KEYDOWN:
                self._time_key(event.key, bool(event.mod & pygame.KMOD_SHIFT))
                self._view_key(event.key, event.unicode)
            case pygame.MOUSEWHEEL:
                self._zoom(event.y)
            case pygame.MOUSEBUTTONDOWN if event.button == pygame.BUTTON_LEFT:
                self._press(event.pos)
            case pygame.MOUSEBUTTONUP if event.button == pygame.BUTTON_LEFT:
                self._dragging = ""
            case pygame.MOUSEMOTION if self._dragging == "timeline":
                self._scrub(event.pos[0])
            case pygame.MOUSEMOTION if self._dragging == "scene":
                self._pan(-complex(*event.rel) / self._painter.layout.scale)

    def _time_key(self, key: int, shift: bool) -> None:
        playback, ticks = self._playback, round(1 / TICK_S) if shift else 1
        match key:
            case pygame.K_SPACE:
                playback.toggle()
            case pygame.K_RIGHT:
                playback.step(ticks)
            case pygame.K_LEFT if playback.end is not None:
                playback.step(-ticks)
            case pygame.K_UP:
                playback.faster()
            case pygame.K_DOWN:
                playback.slower()
            case pygame.K_HOME:
                playback.seek(0.0)
            case pygame.K_END if playback.end is not None:
                playback.seek(playback.end)
            case pygame.K_n | pygame.K_b:
                self._go_to_mark(forwards=key == pygame.K_n)

    def _view_key(self, key: int, typed: str) -> None:
        options = self._options
        if typed in _ZOOMS:
            self._zoom(_ZOOMS[typed])
        elif typed and typed in "123456789":
            options.hidden ^= {LAYERS[int(typed) - 1]}
        elif key in _PANS:
            self._pan(_PAN_STEP * _PANS[key])
        elif key == pygame.K_c:
            options.pan, options.zoom = 0j, 1.0
        elif key == pygame.K_r:
            options.heading_up = not options.heading_up
        elif key == pygame.K_p:
            self.screenshot = True
        elif (
            key in (pygame.K_h, pygame.K_F1)
            or typed == "?"
            or (key == pygame.K_ESCAPE and options.help)
        ):
            options.help = not options.help
        elif key in (pygame.K_q, pygame.K_ESCAPE):
            self.quit = True

    def _zoom(self, steps: float) -> None:
        zoom = self._options.zoom * _ZOOM_STEP**steps
        self._options.zoom = min(max(zoom, LEAST_ZOOM), GREATEST_ZOOM)

    def _pan(self, shift: complex) -> None:
        self._options.pan += self._painter.camera.in_world(shift)

    def _press(self, position: tuple[int, int]) -> None:
        layout = self._painter.layout
        if self._options.help:
            self._options.help = False
        elif layout.scene.collidepoint(position):
            self._dragging = "scene"
        elif layout.footer.collidepoint(position):
            if position[0] < 1.3 * layout.footer.height:
                self._playback.toggle()
            elif footer.is_on_timeline(
                position[0] / layout.scale, layout.footer.width / layout.scale
            ):
                self._dragging = "timeline"
                self._scrub(position[0])

    def _scrub(self, left: int) -> None:
        layout, playback = self._painter.layout, self._playback
        if playback.end is not None:
            share = footer.share_at(left / layout.scale, layout.footer.width / layout.scale)
            playback.paused = True
            playback.seek(round(share * playback.end / TICK_S) * TICK_S)

    def _go_to_mark(self, *, forwards: bool) -> None:
        timeline, playback = self._painter.timeline, self._playback
        if timeline is None:
            return
        pairs = zip((-_SAME_MARK_S - 1, *timeline.fallbacks), timeline.fallbacks, strict=False)
        marks = [*timeline.infractions, *(b for a, b in pairs if b - a > _SAME_MARK_S)]
        ahead = [m for m in marks if (m - playback.time) * (1 if forwards else -1) > SAME_S]
        if ahead:
            playback.paused = True
            playback.seek(min(ahead) if forwards else max(ahead))
