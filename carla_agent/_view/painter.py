"""Lays out the panels and draws a whole frame. The window, pictures and videos all use it."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import pygame
from numpy.typing import NDArray

from carla_agent._io.run_folder.frame import Frame, Setup
from carla_agent._view import footer, gauges, header, help, legend, plots, theme
from carla_agent._view.camera import Camera
from carla_agent._view.canvas import Canvas
from carla_agent._view.footer import Timeline
from carla_agent._view.options import DEFAULT_SIZE, Options
from carla_agent._view.playback import Playback
from carla_agent._view.proposals import draw_proposals
from carla_agent._view.scene import Scene
from carla_agent._view.town_map import TownMap

# The newest picture of a camera behind the car, as (height, width, 4) BGRA.
ChaseCamera: TypeAlias = Callable[[], NDArray[np.uint8] | None]

_SIDE_WIDTH = 464
_SIDE_ROWS = (0.0, 0.3, 0.57, 0.815, 1.0)  # where the side panels meet, as shares of their height
_CHASE_SHARE = 0.42  # of the scene's width


class Layout(NamedTuple):
    """Where the panels lie [px]."""

    scale: float
    header: pygame.Rect
    scene: pygame.Rect
    legend: pygame.Rect
    footer: pygame.Rect
    corridor: pygame.Rect
    reachable: pygame.Rect
    town: pygame.Rect
    controls: pygame.Rect
    compute: pygame.Rect

    @classmethod
    def of(cls, size: tuple[int, int], *, panels: bool = True) -> "Layout":
        width, height = size
        scale = max(min(width / DEFAULT_SIZE[0], height / DEFAULT_SIZE[1]), 0.25)
        side = round(_SIDE_WIDTH * scale) if panels else 0
        top, bottom = round(header.HEIGHT * scale), height - round(footer.HEIGHT * scale)
        left, above_legend = width - side, bottom - round(legend.HEIGHT * scale)
        rows, middle = [round(share * bottom) for share in _SIDE_ROWS], width - side // 2
        edges = (
            (0, 0, left, top),
            (0, top, left, above_legend),
            (0, above_legend, left, bottom),
            (0, bottom, width, height),
            (left, rows[0], width, rows[1]),
            (left, rows[1], width, rows[2]),
            (left, rows[2], middle, rows[3]),
            (middle, rows[2], width, rows[3]),
            (left, rows[3], width, rows[4]),
        )
        return cls(scale, *(pygame.Rect(x, y, x2 - x, y2 - y) for x, y, x2, y2 in edges))


class Painter:
    def __init__(
        self,
        setup: Setup,
        options: Options,
        *,
        timeline: Timeline | None = None,
        chase: ChaseCamera | None = None,
    ) -> None:
        self.setup, self.options, self.timeline, self._chase = setup, options, timeline, chase
        self.layout = Layout.of(DEFAULT_SIZE)  # of the last frame, like the camera
        self.camera = Camera(0j, 1, 0j)
        self._scene = Scene(setup)
        self._budget_ms = 1000 * float(setup.settings["cycle"]["replan_s"])
        self._town: TownMap | None = None
        self._kept: dict[str, tuple[object, pygame.Surface]] = {}

    def picture(
        self, frame: Frame, size: tuple[int, int], playback: Playback | None = None
    ) -> pygame.Surface:
        surface = pygame.Surface(size, depth=32)
        self.draw(surface, frame, playback)
        return surface

    def draw(
        self, target: pygame.Surface, frame: Frame, playback: Playback | None, notice: str = ""
    ) -> None:
        options, plan = self.options, frame.plan
        layout = Layout.of(target.get_size(), panels=options.shows("panels"))
        if layout != self.layout:
            self.layout, self._town, self._kept = layout, None, {}
        self._draw_scene(target, frame, notice)
        self._panel(
            target, "header", plan, lambda c: header.draw_header(c, self.setup, plan.decision)
        )
        self._panel(target, "legend", set(options.hidden), lambda c: legend.draw_legend(c, options))
        bar = self._canvas(layout.footer)
        footer.draw_footer(bar, frame.time, playback, self.timeline)
        target.blit(bar.surface(), layout.footer)
        if options.shows("panels"):
            self._draw_side(target, frame)
        pygame.draw.rect(target, theme.RULE, layout.scene.inflate(2, 2), 1)
        if options.help:
            self._draw_help(target)

    def _canvas(self, place: pygame.Rect, colour: theme.Colour = theme.PAPER) -> Canvas:
        return Canvas(place.size, self.layout.scale, colour)

    def _panel(
        self, target: pygame.Surface, name: str, shows: object, draw: Callable[[Canvas], None]
    ) -> None:
        """Draw a panel anew only if what it `shows` has changed."""
        place = getattr(self.layout, name)
        if name not in self._kept or self._kept[name][0] != shows:
            draw(canvas := self._canvas(place))
            self._kept[name] = shows, canvas.surface()
        target.blit(self._kept[name][1], place)

    def _draw_scene(self, target: pygame.Surface, frame: Frame, notice: str) -> None:
        canvas = self._canvas(self.layout.scene, theme.GROUND)
        self.camera = Camera.following(frame.truth.ego, self.options, canvas)
        self._scene.draw(canvas, self.camera, frame, self.options)
        if self._chase and self.options.shows("camera") and (image := self._chase()) is not None:
            canvas.paste(12 + 12j, _framed(image, round(_CHASE_SHARE * canvas.pixels[0])))
        if self.options.shows("panels"):
            draw_proposals(canvas, frame.plan.decision.proposals)
        header.draw_alerts(canvas, frame, notice)
        target.blit(canvas.surface(), self.layout.scene)

    def _draw_side(self, target: pygame.Surface, frame: Frame) -> None:
        layout, plan, budget = self.layout, frame.plan, self._budget_ms
        self._panel(target, "corridor", plan, lambda c: plots.draw_corridor(c, plan))
        self._panel(target, "reachable", plan, lambda c: plots.draw_reachable(c, plan))
        self._panel(target, "compute", plan, lambda c: gauges.draw_compute_time(c, plan, budget))
        self._panel(target, "controls", frame, lambda c: gauges.draw_controls(c, frame))
        if self._town is None:
            self._town = TownMap(self._canvas(layout.town), self.setup, self._scene.route)
        target.blit(self._town.draw(frame).surface(), layout.town)
        target.fill(theme.RULE, (layout.corridor.left, 0, 1, layout.footer.top))
        target.fill(theme.RULE, (*layout.controls.topleft, 1, layout.controls.height))

    def _draw_help(self, target: pygame.Surface) -> None:
        card = pygame.Rect(0, 0, *(round(side * self.layout.scale) for side in help.SIZE))
        card.center = target.get_rect().center
        canvas = self._canvas(card)
        help.draw_help(canvas, self.options, replay=self.timeline is not None)
        shade = pygame.Surface(target.get_size(), depth=32)
        shade.set_alpha(110)
        target.blits([(shade, (0, 0)), (canvas.surface(), card)], False)


def _framed(image: NDArray[np.uint8], width: int) -> pygame.Surface:
    size = image.shape[1], image.shape[0]
    picture = pygame.image.frombuffer(image[..., 2::-1].tobytes(), size, "RGB")
    scaled = pygame.transform.smoothscale(picture, (width, width * size[1] // size[0]))
    pygame.draw.rect(scaled, theme.PAPER, scaled.get_rect(), 2)
    return scaled
