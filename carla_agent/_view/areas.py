"""Large surfaces as one shape each: the time to draw goes with the length of the edges."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from carla_agent._view.shapes import Outlines, Points

_TOLERANCE_M = 0.02
_SEAM_M = 0.1


class Area:
    def __init__(self, shape: Any) -> None:
        self.shape = shapely.simplify(shape, _TOLERANCE_M)

    @classmethod
    def covering(cls, outlines: Sequence[Points], gap: float = _SEAM_M) -> "Area":
        """The union of polygons, with the gaps up to `gap` [m] between them closed."""
        lines = as_lines([np.append(o, o[0]) for o in outlines if len(o) > 2])
        rings = shapely.simplify(lines, _TOLERANCE_M, preserve_topology=False)
        rings = rings[shapely.get_num_coordinates(rings) > 3]
        points, owners = shapely.get_coordinates(rings, return_index=True)
        if not len(points):
            return cls(shapely.Polygon())
        polygons = shapely.polygons(shapely.linearrings(points, indices=owners))
        grown = shapely.union_all(shapely.buffer(polygons, gap / 2, join_style="mitre"))
        return cls(grown.buffer(-gap / 2, join_style="mitre"))

    def grown(self, margin: float) -> "Area":
        return Area(self.shape.buffer(margin, quad_segs=4))

    def closed(self, gap: float) -> "Area":
        """With the gaps up to `gap` [m] wide filled."""
        grown = self.shape.buffer(gap / 2, join_style="mitre")
        return Area(grown.buffer(-gap / 2, join_style="mitre"))

    def without(self, other: "Area") -> "Area":
        return Area(self.shape.difference(other.shape))

    def joined(self, others: Sequence["Area"]) -> "Area":
        return Area(shapely.union_all([self.shape, *(other.shape for other in others)]))

    def near(self, centre: complex, radius: float) -> Outlines:
        low, high = centre - radius * (1 + 1j), centre + radius * (1 + 1j)
        return _outlines(shapely.clip_by_rect(self.shape, low.real, low.imag, high.real, high.imag))


def as_lines(outlines: Sequence[Points]) -> Any:
    """An array of shapely's lines."""
    points, counts = Outlines.of(outlines)
    if not len(points):
        return np.zeros(0, object)
    owners = np.repeat(np.arange(len(counts)), counts)
    return shapely.linestrings(points.view(float).reshape(-1, 2), indices=owners)


def simplified(outlines: Sequence[Points]) -> list[Points]:
    """Without the points that lie on a straight line between others."""
    lines = shapely.simplify(as_lines(outlines), _TOLERANCE_M, preserve_topology=False)
    points = shapely.get_coordinates(lines).view(complex).ravel()
    return np.split(points, np.cumsum(shapely.get_num_coordinates(lines)))[:-1]


def outlines_of_lines(lines: Any) -> Outlines:
    points = shapely.get_coordinates(lines).view(complex).ravel()
    return Outlines(points, np.asarray(shapely.get_num_coordinates(lines), np.int64))


def _outlines(shape: Any) -> Outlines:
    return outlines_of_lines(shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape))))
