"""The road as outlines, worked out once for a drive."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from carla_agent._arrays import Table
from carla_agent._road.geometry import OTHER_LEVEL_M
from carla_agent._road.lanelet import Lanelet, Pavement
from carla_agent._road.network import RoadNetwork
from carla_agent._view import theme
from carla_agent._view.camera import Camera
from carla_agent._view.canvas import Canvas
from carla_agent._view.shapes import Atlas, Points, points_of, ribbon

_PIECE_POINTS = 48  # lanelets are cut into pieces of about 24 m, which are culled one by one
_DASH_POINTS, _DASH_PERIOD_POINTS = 5, 12
_SHOULDER_M = 0.3
_MARKING_M = 0.16
_TOLERANCE_M = 0.015
_JUNCTION_GAP_M = 1.5  # gaps between a junction's lanes, up to twice as wide, are paved
_DETAIL_SCALE = 2.5  # canvas units a metre, below which markings are left out
_ARROW = np.array(
    [1.3, 0.1 + 0.5j, 0.1 + 0.14j, -1.3 + 0.14j, -1.3 - 0.14j, 0.1 - 0.14j, 0.1 - 0.5j]
)


class _Piece(NamedTuple):
    lanelet: int
    points: Table  # POINT


class Level:
    """The roads on the ground, or the bridges above other roads."""

    def __init__(self, road: RoadNetwork, pieces: list[_Piece], pavements: list[Points]) -> None:
        plain = [piece for piece in pieces if road.lanelets[piece.lanelet].junction < 0]
        lanes = [lane_outline(piece.points, _SHOULDER_M) for piece in pieces]
        marks = [mark for piece in plain for mark in _markings(piece, road.lanelets[piece.lanelet])]
        self.pavements = Atlas(simplified(pavements))
        self.surface = Atlas(simplified(lanes + _junctions(road, pieces, lanes)))
        self.markings = Atlas(simplified(marks))
        self.arrows = Atlas([_arrow(piece) for piece in plain if len(piece.points) > 24])

    def draw(self, canvas: Canvas, camera: Camera, *, raised: bool = False) -> None:
        surface, detailed = camera.sees(self.surface), camera.scale > _DETAIL_SCALE
        canvas.fill(camera.sees(self.pavements), theme.PAVEMENT)
        if raised:
            shadow = surface._replace(points=surface.points + camera.scale * (0.7 + 0.7j))
            canvas.fill(shadow, theme.faded(theme.INK, 0.16))
        canvas.fill(surface, theme.KERB, theme.KERB, 2.4 if detailed else 1.2)
        canvas.fill(surface, theme.ROAD)
        if detailed:
            canvas.fill(camera.sees(self.markings), theme.MARKING)
            canvas.fill(camera.sees(self.arrows), theme.ARROW)

    def draw_see_through(self, canvas: Canvas, camera: Camera) -> None:
        """As a bridge above the ego."""
        canvas.fill(camera.sees(self.surface), theme.faded(theme.MUTED, 0.2))
        canvas.fill(camera.sees(self.markings), theme.faded(theme.PAPER, 0.7))


class Scenery:
    def __init__(self, road: RoadNetwork) -> None:
        pieces = [
            _Piece(lanelet, points)
            for lanelet in range(len(road.lanelets))
            for points in cut(road.points(lanelet))
        ]
        raised = _over_another_road(pieces)
        above = list(itertools.compress(pieces, raised))
        pavements = [outline for strip in road.pavements for outline in _pavement(strip)]
        self.ground = Level(road, list(itertools.compress(pieces, ~raised)), pavements)
        self.bridges = Level(road, above, [])
        self._decks = np.array([_middle(piece) for piece in above], road.tables.points.dtype)

    def is_below_bridges(self, x: float, y: float, z: float) -> bool:
        """Whether the nearest bridge is higher than this place."""
        if not len(self._decks):
            return False
        nearest = self._decks[np.argmin(np.abs(points_of(self._decks) - complex(x, y)))]
        return bool(nearest["z"] > z + OTHER_LEVEL_M)


def cut(points: Table) -> list[Table]:
    """Pieces of about the same length; each starts with the last point of the one before."""
    count = math.ceil((len(points) - 1) / _PIECE_POINTS)
    ends = [number * (len(points) - 1) // max(count, 1) for number in range(count + 1)]
    return [points[start : end + 1] for start, end in itertools.pairwise(ends)]


def lane_outline(points: Table, margin: float = 0.0) -> Points:
    half_width = np.maximum(points["half_width"] + margin, 0.0)
    return ribbon(points_of(points), points_of(points, "cos", "sin"), half_width)


def simplified(outlines: list[Points]) -> list[Points]:
    """Without the points that lie on a straight line between others."""
    if not outlines:
        return []
    lines = shapely.simplify(_lines(outlines), _TOLERANCE_M, preserve_topology=False)
    points = shapely.get_coordinates(lines).view(complex).ravel()
    return np.split(points, np.cumsum(shapely.get_num_coordinates(lines))[:-1])


def _lines(outlines: list[Points]) -> Table:
    owners = np.repeat(np.arange(len(outlines)), [len(outline) for outline in outlines])
    return shapely.linestrings(np.concatenate(outlines).view(float).reshape(-1, 2), indices=owners)


def _middle(piece: _Piece) -> Table:
    return piece.points[len(piece.points) // 2]


def _over_another_road(pieces: list[_Piece]) -> Table:
    """For each piece, whether it is part of a bridge."""
    heights = np.array([_middle(piece)["z"] for piece in pieces])
    raised = np.zeros(len(pieces), bool)
    if np.ptp(heights) > OTHER_LEVEL_M:
        lines = _lines(
            [points_of(piece.points[[0, len(piece.points) // 2, -1]]) for piece in pieces]
        )
        upper, lower = shapely.STRtree(lines).query(lines, "dwithin", distance=8.0)
        # Twice the usual gap, since the middles of two pieces of one steep road differ too.
        raised[upper[heights[upper] > heights[lower] + 1.6 * OTHER_LEVEL_M]] = True
    return raised


def _junctions(road: RoadNetwork, pieces: list[_Piece], lanes: list[Points]) -> list[Points]:
    """Each junction as one surface, without the slivers between its turning lanes."""
    members = defaultdict(list)
    for piece, outline in zip(pieces, simplified(lanes), strict=True):
        if (junction := road.lanelets[piece.lanelet].junction) >= 0 and len(outline) > 2:
            members[junction].append(shapely.Polygon(outline.view(float).reshape(-1, 2)))
    outlines = []
    for polygons in members.values():
        grown = shapely.union_all(shapely.buffer(polygons, _JUNCTION_GAP_M, join_style="mitre"))
        paved = shapely.orient_polygons(grown.buffer(-_JUNCTION_GAP_M, join_style="mitre"))
        rings = shapely.get_rings(shapely.get_parts(paved))
        outlines += [shapely.get_coordinates(ring)[:-1].view(complex).ravel() for ring in rings]
    return outlines


def _markings(piece: _Piece, lanelet: Lanelet) -> Iterator[Points]:
    """Dashed where it may be crossed. Of two neighbours, the one with the lower id draws it."""
    centre, heading = points_of(piece.points), points_of(piece.points, "cos", "sin")
    for side, neighbour in ((1j, lanelet.left), (-1j, lanelet.right)):
        if neighbour is None or neighbour.lanelet < piece.lanelet:
            continue
        edge = centre + side * heading * piece.points["half_width"]
        if neighbour.may_cross:
            count = max(round(len(edge) / _DASH_PERIOD_POINTS), 1)
            for start in (np.arange(count) * len(edge) // count).tolist():
                dash = slice(start, start + _DASH_POINTS + 1)
                yield ribbon(edge[dash], heading[dash], _MARKING_M / 2)
        else:
            for shift in (0.0,) if neighbour.same_direction else (-_MARKING_M, _MARKING_M):
                yield ribbon(edge + shift * 1j * heading, heading, _MARKING_M / 2)


def _arrow(piece: _Piece) -> Points:
    point = _middle(piece)
    return points_of(point) + points_of(point, "cos", "sin") * _ARROW


def _pavement(pavement: Pavement) -> list[Points]:
    given = np.asarray(pavement.centre, float)
    centre = given[:, 0] + 1j * given[:, 1]
    if len(centre) < 2:
        return []
    heading = np.exp(1j * np.angle(np.gradient(centre)))
    centre[[0, -1]] += 0.15 * heading[[0, -1]] * [-1, 1]  # so that no seam shows at the next strip
    half_width = pavement.width / 2
    return [ribbon(*pair, half_width) for pair in zip(cut(centre), cut(heading), strict=True)]
