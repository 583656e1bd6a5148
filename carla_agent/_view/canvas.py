"""Anti-aliased drawing. Lengths are in units that are one pixel in a 1280 × 720 window."""

import functools
import itertools
import math
from collections.abc import Sequence
from importlib import resources
from typing import Literal, TypeAlias

import aggdraw
import numpy as np
import pygame

from carla_agent._view import theme
from carla_agent._view.shapes import Outlines, Points, box, circle
from carla_agent._view.theme import Colour

# One outline (N,), several of one length (M, N), or several of any length.
Drawable: TypeAlias = Points | Sequence[complex] | Outlines
Align: TypeAlias = Literal["left", "centre", "right"]

_FAR = 1e5  # the rasteriser counts in fixed point, which overflows not far beyond [px]
_CIRCLE = circle()
_SHIFT = {"left": 0.0, "centre": 0.5, "right": 1.0}
_FINE = 4  # text is set this much larger and shrunk, or its letters would be spaced unevenly
_HALF_CAPITAL = 0.33  # of the font's size


class Canvas:
    """A picture in the making; y points down. Text and pasted pictures lie above all shapes."""

    def __init__(self, pixels: tuple[int, int], scale: float, colour: Colour = theme.PAPER) -> None:
        self.pixels = max(pixels[0], 1), max(pixels[1], 1)
        self.scale = scale
        self.width, self.height = self.pixels[0] / scale, self.pixels[1] / scale
        self._shapes = aggdraw.Draw("RGB", self.pixels, colour[:3])
        self._above: list[tuple[pygame.Surface, tuple[int, int]]] = []

    def part(self, width: float, height: float, colour: Colour = theme.PAPER) -> "Canvas":
        """A new canvas at the same scale, to `paste` in. It clips what is drawn on it."""
        return Canvas((round(width * self.scale), round(height * self.scale)), self.scale, colour)

    def copy(self) -> "Canvas":
        twin = Canvas(self.pixels, self.scale)
        twin._shapes.frombytes(self._shapes.tobytes())
        twin._above = self._above.copy()
        return twin

    def fill(
        self, shapes: Drawable, colour: Colour, edge: Colour | None = None, width: float = 1.0
    ) -> None:
        """Fill the union of polygons. One that runs the other way round makes a hole."""
        outlines = self._in_pixels(shapes, least=3)
        if outlines:
            path = aggdraw.Path()
            for outline in outlines:
                path.polygon(outline)
            # With no pen at all, aggdraw would widen the polygons by half a pixel.
            pen = _pen(edge, width * self.scale) if edge else _pen(colour, 0.0)
            self._shapes.path(path, _brush(colour), pen)

    def stroke(self, lines: Drawable, colour: Colour, width: float = 1.0) -> None:
        pen = _pen(colour, width * self.scale)
        for line in self._in_pixels(lines, least=2):
            self._shapes.line(line, pen)

    def discs(
        self, centres: Points | complex, radius: float, colour: Colour, edge: Colour | None = None
    ) -> None:
        self.fill(np.reshape(centres, (-1, 1)) + radius * _CIRCLE, colour, edge, 1.2)

    def bar(
        self, corner: complex, width: float, height: float, colour: Colour, radius: float = 0.0
    ) -> None:
        """A rectangle from its top left corner, on whole pixels so that thin ones stay sharp."""
        if width > 0 and height > 0:
            left, top = self._pixel(corner)
            wide, high = (max(round(side * self.scale), 1) for side in (width, height))
            centre = complex(left + wide / 2, top + high / 2)
            self.fill(box(centre, wide, high, radius * self.scale) / self.scale, colour)

    def text(
        self,
        at: complex,
        words: str,
        size: float = 13,
        colour: Colour = theme.INK,
        align: Align = "left",
        *,
        bold: bool = False,
        room: float = np.inf,
    ) -> float:
        """Write with the middle of the capitals at `at`, cut to `room`. Returns the width."""
        font = self._font(size, bold)
        picture = _lettering(font, words, colour, room * self.scale * _FINE)
        left = at.real * self.scale - picture.get_width() * _SHIFT[align]
        baseline = (at.imag + _HALF_CAPITAL * size) * self.scale
        top = baseline - math.ceil(font.get_ascent() / _FINE)
        self._above.append((picture, (round(left), round(top))))
        return picture.get_width() / self.scale

    def measure(self, words: str, size: float = 13, *, bold: bool = False) -> float:
        return self._font(size, bold).size(_printable(words))[0] / self.scale / _FINE

    def paste(self, corner: complex, picture: pygame.Surface) -> None:
        self._above.append((picture, self._pixel(corner)))

    def surface(self) -> pygame.Surface:
        shapes = pygame.image.frombuffer(self._shapes.tobytes(), self.pixels, "RGB")
        surface = pygame.Surface(self.pixels, depth=32)
        surface.blits([(shapes, (0, 0)), *self._above], False)
        return surface

    def _font(self, size: float, bold: bool) -> pygame.font.Font:
        return _font(max(round(size * self.scale * _FINE), 1), bold)

    def _pixel(self, point: complex) -> tuple[int, int]:
        return round(point.real * self.scale), round(point.imag * self.scale)

    def _in_pixels(self, shapes: Drawable, least: int) -> list[list[float]]:
        """Each outline of at least `least` points, as x, y, x, y, ..."""
        points = shapes.points if isinstance(shapes, Outlines) else shapes
        pairs = np.ascontiguousarray(points, complex).view(float) * self.scale
        pairs = np.fmin(np.fmax(pairs, -_FAR), _FAR)  # unlike clip, these also remove NaN
        if isinstance(shapes, Outlines):
            flat, ends = pairs.tolist(), [0, *(2 * np.cumsum(shapes.counts)).tolist()]
            outlines = [flat[start:end] for start, end in itertools.pairwise(ends)]
        else:
            outlines = np.atleast_2d(pairs).tolist()
        return [outline for outline in outlines if len(outline) >= 2 * least]


def _brush(colour: Colour) -> object:
    return aggdraw.Brush(colour[:3], *colour[3:])


def _pen(colour: Colour, width: float) -> object:
    return aggdraw.Pen(colour[:3], width, *colour[3:])


@functools.lru_cache(maxsize=64)
def _font(pixels: int, bold: bool) -> pygame.font.Font:
    pygame.font.init()
    name = f"SourceSansPro-{'Semibold' if bold else 'Regular'}.ttf"
    return pygame.font.Font(str(resources.files("font_source_sans_pro") / "files" / name), pixels)


def _printable(words: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in words[:300]) or " "


@functools.lru_cache(maxsize=512)
def _lettering(font: pygame.font.Font, words: str, colour: Colour, room: float) -> pygame.Surface:
    words = _printable(words)
    while len(words) > 2 and font.size(words)[0] > room:
        words = words[:-2] + "…"
    large = font.render(words, True, colour)
    # A clear margin in the text's colour makes both sides whole multiples, and the baseline sharp.
    size = math.ceil(large.get_width() / _FINE), large.get_height() // _FINE + 2
    padded = pygame.Surface((size[0] * _FINE, size[1] * _FINE), pygame.SRCALPHA)
    padded.fill((*colour[:3], 0))
    padded.blit(large, (0, -font.get_ascent() % _FINE))
    return pygame.transform.smoothscale(padded, size)
