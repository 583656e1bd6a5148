"""The road as outlines: all of a small town, and of a large one a district at a time."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from carla_agent._core.arrays import Table
from carla_agent._core.observation import EgoState
from carla_agent._road.derived import lanelet_boxes, pavement_boxes, reaching_into
from carla_agent._road.geometry import OTHER_LEVEL_M
from carla_agent._road.lanelet import Lanelet, Pavement
from carla_agent._road.network import RoadNetwork
from carla_agent._view import theme
from carla_agent._view.areas import Area, simplified
from carla_agent._view.camera import Camera
from carla_agent._view.canvas import Canvas
from carla_agent._view.shapes import Atlas, Points, points_of, ribbon

_PIECE_POINTS, _PIECE_M = 48, 24.0  # lanelets are cut into pieces, which are culled one by one
_BRIDGE_M = 1.6 * OTHER_LEVEL_M  # more, since a road may climb beside another
_DASH_POINTS, _DASH_PERIOD_POINTS = 5, 12
_SHOULDER_M = 0.25
_VERGE_M = 3.3  # stands for the hard shoulders and parking lanes, which a road network leaves out
_WIDEST_VERGE_M = 8.0  # up to a pavement: a parking lane, a shoulder and a gutter
_JOINT_M = 1.0
_LONG_JUNCTION_M = 45.0
_MARKING_M = 0.16
_OVERLAP_M = 0.05  # so that no seam shows between a road and a junction
_JUNCTION_GAP_M = 3.0
_LEAST_DISTRICT_STEP_M = 128.0
_DETAIL_SCALE = 2.5  # canvas units a metre, below which markings are left out
_ARROW = np.array(
    [1.3, 0.1 + 0.5j, 0.1 + 0.14j, -1.3 + 0.14j, -1.3 - 0.14j, 0.1 - 0.14j, 0.1 - 0.5j]
)


class _Piece(NamedTuple):
    lanelet: int
    points: Table  # POINT


class Level:
    """The roads on the ground, or the bridges above other roads."""

    def __init__(self, road: RoadNetwork, pieces: list[_Piece]) -> None:
        marked = [piece for piece in pieces if _has_markings(road, piece.lanelet)]
        marks = [mark for p in marked for mark in _markings(p, road.lanelets[p.lanelet])]
        self.surface = _surface(road, pieces)
        self.markings = Atlas(simplified(marks))
        self._arrows = Atlas([_arrow(piece) for piece in marked if len(piece.points) > 24])

    def draw(self, canvas: Canvas, camera: Camera, joints: Atlas | None = None) -> None:
        """`joints` are paved too, but have no kerb."""
        detailed = camera.scale > _DETAIL_SCALE
        canvas.fill(camera.sees(self.surface), theme.ROAD, theme.KERB, 1.1 if detailed else 0.6)
        if joints:
            canvas.fill(camera.sees(joints), theme.ROAD)
        if detailed:
            canvas.fill(camera.sees(self.markings), theme.MARKING)
            canvas.fill(camera.sees(self._arrows), theme.ARROW)


class District(NamedTuple):
    """A square of the town."""

    centre: complex  # [m]
    reach: float  # half its side [m]

    @classmethod
    def in_sight(cls, camera: Camera) -> "District":
        """One of a fixed grid, so that a moment looks the same however it was reached."""
        step = 2.0 ** math.ceil(math.log2(max(camera.reach, _LEAST_DISTRICT_STEP_M)))
        cell = complex(round(camera.centre.real / step), round(camera.centre.imag / step))
        return cls(step * cell, 1.5 * step + 2 * _PIECE_M)

    def reached_by(self, boxes: Any) -> list[int]:
        return reaching_into(boxes, self.centre.real, self.centre.imag, self.reach)

    def holds_some(self, points: Points) -> bool:
        offsets = points - self.centre
        return bool((np.maximum(abs(offsets.real), abs(offsets.imag)) < self.reach).any())


WHOLE_TOWN = District(0j, 1e12)


class Scenery:
    def __init__(self, road: RoadNetwork, district: District) -> None:
        pieces = [
            _Piece(lanelet, points)
            for lanelet in district.reached_by(lanelet_boxes(road))
            for points in cut(road.points(lanelet))
            if district.holds_some(points_of(points))
        ]
        raised = _over_another_road(pieces)
        above = list(itertools.compress(pieces, raised))
        below = list(itertools.compress(pieces, ~raised))
        self.ground, self.bridges = Level(road, below), Level(road, above)
        strips = [road.pavements[index] for index in district.reached_by(pavement_boxes(road))]
        pavements = [
            own for strip in strips for own in _pavement(strip) if district.holds_some(own)
        ]
        self._paved = _paved(self.ground.surface, Area.covering(pavements))
        self._shadows = self.bridges.surface.grown(0.8 * _JOINT_M)
        self._joints = Atlas([joint for piece in above for joint in _joints(piece)])
        self._decks = np.array([_middle(piece) for piece in above], road.tables.points.dtype)

    def is_under_a_bridge(self, piece: Table) -> bool:
        """Whether a piece of a lane may be hidden by one."""
        middle = piece[len(piece) // 2]
        near = np.abs(points_of(self._decks) - points_of(middle)) < _PIECE_M
        return bool((self._decks["z"][near] > middle["z"] + _BRIDGE_M).any())

    def draw_ground(self, canvas: Canvas, camera: Camera) -> None:
        canvas.fill(camera.sees(self._paved), theme.PAVEMENT)
        self.ground.draw(canvas, camera)

    def draw_bridges(self, canvas: Canvas, camera: Camera, ego: EgoState) -> None:
        """Unless the ego passes under one."""
        if len(self._decks) and not self._is_below_a_bridge(ego):
            canvas.fill(camera.sees(self._shadows), theme.faded(theme.INK, 0.18))
            self.bridges.draw(canvas, camera, self._joints)

    def draw_above(self, canvas: Canvas, camera: Camera, ego: EgoState) -> None:
        """That bridge, so that it can be seen through."""
        if len(self._decks) and self._is_below_a_bridge(ego):
            canvas.fill(camera.sees(self.bridges.surface), theme.faded(theme.MUTED, 0.2))
            canvas.fill(camera.sees(self.bridges.markings), theme.faded(theme.PAPER, 0.7))

    def _is_below_a_bridge(self, ego: EgoState) -> bool:
        nearest = self._decks[np.argmin(np.abs(points_of(self._decks) - complex(ego.x, ego.y)))]
        return bool(nearest["z"] > ego.z + OTHER_LEVEL_M)


def cut(points: Table) -> list[Table]:
    """Pieces of about the same length; each starts with the last point of the one before."""
    count = math.ceil((len(points) - 1) / _PIECE_POINTS)
    ends = [number * (len(points) - 1) // max(count, 1) for number in range(count + 1)]
    return [points[start : end + 1] for start, end in itertools.pairwise(ends)]


def lane_outline(points: Table, margin: float = 0.0) -> Points:
    half_width = np.maximum(points["half_width"] + margin, 0.0)
    return ribbon(points_of(points), points_of(points, "cos", "sin"), half_width)


def _middle(piece: _Piece) -> Table:
    return piece.points[len(piece.points) // 2]


def _over_another_road(pieces: list[_Piece]) -> Table:
    """For each piece, whether it is part of a bridge."""
    raised = np.zeros(len(pieces), bool)
    if not pieces:
        return raised
    rows = np.stack([piece.points[[0, len(piece.points) // 2, -1]] for piece in pieces])
    lines = np.asarray(shapely.linestrings(rows["x"], rows["y"], rows["z"]))
    middles = rows["z"][:, 1]
    upper, lower = shapely.STRtree(lines).query(lines, "dwithin", distance=8.0)
    is_higher = middles[upper] > middles[lower] + _BRIDGE_M
    upper, lower = upper[is_higher], lower[is_higher]
    # So is the next piece of a steep street, but not where the two are nearest.
    rise = _height_near(lines[upper], lines[lower]) - _height_near(lines[lower], lines[upper])
    raised[upper[rise > OTHER_LEVEL_M]] = True
    return raised


def _height_near(lines: Any, others: Any) -> Any:
    """Of each line, where it is nearest to the other [m]."""
    nearest = shapely.get_point(shapely.shortest_line(lines, others), 0)
    along = shapely.line_locate_point(lines, nearest)
    return shapely.get_z(shapely.line_interpolate_point(lines, along))


def _paved(road: Area, pavements: Area) -> Area:
    """The road, its pavements and all between them. Where a map has no pavement, a verge fills in.

    It is one area, since the gaps in a map's pavements would show as patches on the verge.
    """
    verges = road.grown(_VERGE_M).without(pavements.grown(_VERGE_M))
    return road.joined([pavements, verges]).closed(_WIDEST_VERGE_M)


def _surface(road: RoadNetwork, pieces: list[_Piece]) -> Area:
    """Each junction is paved as a whole, without the slivers between its turning lanes."""
    by_junction = defaultdict(list)
    for piece in pieces:
        outline = lane_outline(piece.points, _SHOULDER_M)
        by_junction[road.lanelets[piece.lanelet].junction].append(outline)
    roads = Area.covering(by_junction.pop(-1, [])).grown(_OVERLAP_M)
    junctions = [Area.covering(outlines, _JUNCTION_GAP_M) for outlines in by_junction.values()]
    return roads.joined([junction.grown(_OVERLAP_M) for junction in junctions])


def _joints(piece: _Piece) -> Points:
    """A patch over each end of a bridge's piece, where its kerb and shadow would cross the road."""
    ends = piece.points[[0, -1], None]
    heading = np.repeat(points_of(ends, "cos", "sin"), 2, axis=1)
    centre = points_of(ends) + heading * [-_JOINT_M, _JOINT_M]
    return ribbon(centre, heading, ends["half_width"] + _SHOULDER_M / 2)


def _has_markings(road: RoadNetwork, lanelet: int) -> bool:
    """Junctions have none, but for the long ones where a motorway's lanes run on."""
    own = road.lanelets[lanelet]
    abreast = any(side and side.same_direction for side in (own.left, own.right))
    return own.junction < 0 or (abreast and road.length(lanelet) > _LONG_JUNCTION_M)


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
    arrow: Points = points_of(point) + points_of(point, "cos", "sin") * _ARROW
    return arrow


def _pavement(pavement: Pavement) -> list[Points]:
    given = np.asarray(pavement.centre, float)
    centre = given[:, 0] + 1j * given[:, 1]
    if len(centre) < 2:
        return []
    heading = np.exp(1j * np.angle(np.gradient(centre)))
    half_width = pavement.width / 2
    return [ribbon(*pair, half_width) for pair in zip(cut(centre), cut(heading), strict=True)]
