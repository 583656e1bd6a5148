"""The frame of a panel, and of a plot in it."""

import numpy as np
from numpy.typing import ArrayLike

from carla_agent._evaluation.reports.axis_ticks import ticks
from carla_agent._view import theme
from carla_agent._view.canvas import Canvas
from carla_agent._view.shapes import Points

MARGIN = 16
_LEFT, _TOP, _BOTTOM = 42, 36, 25


def title(panel: Canvas, words: str, remark: str = "") -> None:
    panel.bar(0j, panel.width, 1, theme.RULE)
    width = panel.text(MARGIN + 19j, words, 15, bold=True)
    room = panel.width - 2 * MARGIN - width - 8
    panel.text(panel.width - MARGIN + 19.5j, remark, 12.5, theme.MUTED, "right", room=room)


class Axes:
    """Draw on `canvas`, which clips, at the points that calling gives. Then `finish`."""

    def __init__(
        self, panel: Canvas, x: tuple[float, float], y: tuple[float, float], x_unit: str
    ) -> None:
        self._panel, self.x, self.y = panel, x, y
        self.canvas = panel.part(panel.width - _LEFT - MARGIN, panel.height - _TOP - _BOTTOM)
        corner, (width, height) = complex(_LEFT, _TOP), (self.canvas.width, self.canvas.height)
        for value in ticks(*x, 7):
            left = min(self.point(value, 0).real, width - 1)
            self.canvas.bar(left, 1, height, theme.GRID)
            at = corner + complex(min(left, width - 6), height + 11)
            panel.text(at, f"{value:g} {x_unit}", 12, theme.MUTED, "centre")
        for value in ticks(*y, 6):
            top = min(self.point(0, value).imag, height - 1)
            self.canvas.bar(1j * top, width, 1, theme.GRID)
            panel.text(corner + complex(-7, top), f"{value:g}", 12, theme.MUTED, "right")

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Points:
        """Values far outside, infinity too, end up just outside."""
        right = np.clip((np.asarray(x, float) - self.x[0]) / (self.x[1] - self.x[0]), -9, 9)
        up = np.clip((np.asarray(y, float) - self.y[0]) / (self.y[1] - self.y[0]), -9, 9)
        return np.asarray(right * self.canvas.width + 1j * (1 - up) * self.canvas.height, complex)

    def point(self, x: float, y: float) -> complex:
        return complex(self(x, y))

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike) -> Points:
        return np.concatenate([self(x, low), self(x, high)[::-1]])

    def finish(self) -> None:
        self.canvas.bar(0j, 1, self.canvas.height, theme.KERB)
        self.canvas.bar(1j * (self.canvas.height - 1), self.canvas.width, 1, theme.KERB)
        self._panel.paste(complex(_LEFT, _TOP), self.canvas.surface())
