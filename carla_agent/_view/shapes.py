"""Outlines in bulk. A point is a complex number, x + iy, so a product turns and scales it."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Floats, Ints, Table

Points: TypeAlias = NDArray[np.complex128]


class Outlines(NamedTuple):
    """Several polygons or lines, one after the other."""

    points: Points
    counts: Ints

    @classmethod
    def of(cls, outlines: Sequence[Points]) -> "Outlines":
        points = np.concatenate([np.zeros(0, complex), *outlines])
        return cls(points, np.array([len(outline) for outline in outlines], np.int64))


class Atlas:
    """The outlines of a whole town, from which those in sight are picked quickly."""

    def __init__(self, outlines: Sequence[Points]) -> None:
        self._all = points, counts = Outlines.of(outlines)
        self._starts = np.cumsum(counts) - counts
        self._centres = np.add.reduceat(points, self._starts) / counts
        spread = np.abs(points - np.repeat(self._centres, counts))
        self._radii = np.maximum.reduceat(spread, self._starts)

    def near(
        self, centre: complex, radius: float, among: NDArray[np.bool_] | bool = True
    ) -> Outlines:
        chosen = (np.abs(self._centres - centre) < radius + self._radii) & among
        counts = self._all.counts[chosen]
        skipped = self._starts[chosen] - (np.cumsum(counts) - counts)
        index = np.arange(counts.sum()) + np.repeat(skipped, counts)
        return Outlines(self._all.points[index], counts)


def points_of(table: Table, real: str = "x", imaginary: str = "y") -> Points:
    return np.asarray(table[real] + 1j * table[imaginary], complex)


def ribbon(centre: Points, heading: Points, half_width: Floats | float) -> Points:
    """A strip along the last axis, counter-clockwise. `heading` has length 1."""
    left = 1j * heading * half_width
    return np.concatenate([centre - left, (centre + left)[..., ::-1]], axis=-1)


def circle(corners: int = 24) -> Points:
    """Of radius 1, with a flat side on top if `corners` is a multiple of 4."""
    return np.asarray(np.exp(2j * np.pi * (np.arange(corners) + 0.5) / corners), complex)


_QUARTERS = np.exp(0.5j * np.pi * (np.arange(4)[:, None] + np.linspace(0, 1, 6)))
_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])


def box(centre: complex, width: float, height: float, radius: float = 0.0) -> Points:
    """An upright rectangle whose corners are rounded by `radius`."""
    radius = min(radius, width / 2, height / 2)
    corners = centre + stretched(_CORNERS, width / 2 - radius, height / 2 - radius)
    return (corners[:, None] + radius * _QUARTERS).ravel() if radius else corners


def stretched(points: Points, along: Floats | float, across: Floats | float) -> Points:
    return np.asarray(points.real * along + 1j * points.imag * across, complex)


def dashes(start: complex, end: complex, dash: float = 5.0) -> Points:
    """(N, 2): a straight dashed line."""
    count = 2 * max(round(abs(end - start) / dash / 2), 1)
    return np.asarray(np.linspace(start, end, count), complex).reshape(-1, 2)
