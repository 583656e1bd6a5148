"""Plots as inline SVG."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from carla_agent._core.arrays import Floats
from carla_agent._evaluation.reports.page import escaped

WIDTH = 520
INK, MUTED, GRID, RED = "#181c23", "#5e6673", "#e6e8ec", "#c43a1b"


class Plot:
    """`x` and `y` are the values at the left and right, and at the bottom and top."""

    def __init__(
        self,
        caption: str,
        x: tuple[float, float],
        y: tuple[float, float],
        height: float,
        margins: tuple[float, float, float, float] = (40, 10, 14, 26),  # left, top, right, bottom
    ) -> None:
        self._caption, self._x, self._y, self._height = caption, x, y, height
        self.left, self.top = margins[0], margins[1]
        self.right, self.bottom = WIDTH - margins[2], height - margins[3]
        self._parts: list[str] = []

    def across(self, x: ArrayLike) -> Floats:
        share = (np.asarray(x, float) - self._x[0]) / (self._x[1] - self._x[0])
        return np.asarray(self.left + share * (self.right - self.left))

    def down(self, y: ArrayLike) -> Floats:
        share = (np.asarray(y, float) - self._y[0]) / (self._y[1] - self._y[0])
        return np.asarray(self.bottom + share * (self.top - self.bottom))

    def grid(self, x: dict[float, str], y: dict[float, str]) -> None:
        """A line and a label at each value."""
        for value, label in x.items():
            self.lines([([value, value], self._y)], GRID, 1)
            self.text(float(self.across(value)), self.bottom + 17, label, "middle")
        for value, label in y.items():
            self.lines([(self._x, [value, value])], GRID, 1)
            self.text(self.left - 7, float(self.down(value)) + 4, label, "end")

    def lines(
        self,
        lines: Iterable[tuple[ArrayLike, ArrayLike]],
        colour: str,
        width: float,
        *,
        dashed: bool = False,
        fill: str = "none",
    ) -> None:
        xs, ys = list(zip(*lines, strict=True)) or ((), ())
        across, down = self.across(np.concatenate([(), *xs])), self.down(np.concatenate([(), *ys]))
        form = "".join("M" + " ".join(["%.1f,%.1f"] * len(x)) for x in xs)  # all in one go
        steps = form % tuple(np.column_stack([across, down]).ravel().tolist())
        dashes = ' stroke-dasharray="4 4"' if dashed else ""
        pen = f'stroke="{colour}" stroke-width="{width:.1f}"{dashes}'
        self.add(f'<path d="{steps}" fill="{fill}" {pen}/>')

    def text(self, left: float, top: float, words: str, anchor: str = "start") -> None:
        self.add(
            f'<text x="{left:.1f}" y="{top:.1f}" text-anchor="{anchor}">{escaped(words)}</text>'
        )

    def cross(self, x: float, y: float, tooltip: str) -> None:
        steps = f"M{self.across(x) - 4:.1f},{self.down(y) - 4:.1f}l8,8m0,-8l-8,8"
        self.add(f'<path d="{steps}" stroke="#fff" stroke-width="6"/>')
        title = f"<title>{escaped(tooltip)}</title>"
        self.add(f'<path d="{steps}" stroke="{RED}" stroke-width="3">{title}</path>')

    def add(self, markup: str) -> None:
        self._parts.append(markup)

    def figure(self) -> str:
        caption = escaped(self._caption)
        opening = f'<svg viewBox="0 0 {WIDTH} {self._height}" role="img" aria-label="{caption}">'
        drawing = "\n".join([opening, *self._parts, "</svg>"])
        return f"<figure><figcaption>{caption}</figcaption>{drawing}</figure>"
