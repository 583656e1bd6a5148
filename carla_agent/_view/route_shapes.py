"""The route as outlines."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._navigation.route import Route
from carla_agent._road.network import RoadNetwork
from carla_agent._view import theme
from carla_agent._view.areas import simplified
from carla_agent._view.camera import Camera
from carla_agent._view.canvas import Canvas
from carla_agent._view.scenery import Scenery, cut, lane_outline
from carla_agent._view.shapes import Atlas, Outlines, Points, box, points_of

_MARGIN_M = -0.25  # keeps the markings in sight
_GOAL_M = (6.0, 3.2)


class _Piece(NamedTuple):
    points: Table  # POINT
    start: float  # along the route [m]
    end: float


class RouteLanes:
    """Some pieces of the route, in one colour ahead of the car and another behind it."""

    def __init__(self, pieces: list[_Piece]) -> None:
        self._pieces = pieces
        self._atlas = Atlas(simplified([lane_outline(own.points, _MARGIN_M) for own in pieces]))
        self._starts = np.array([piece.start for piece in pieces])
        self._ends = np.array([piece.end for piece in pieces])

    def draw(self, canvas: Canvas, camera: Camera, progress: float) -> None:
        """The way ahead lies on top, for a route that comes by a place twice."""
        is_begun = self._starts < progress
        driven = self._atlas.near(camera.centre, camera.reach, is_begun)
        canvas.fill(camera.outlines(driven), theme.DRIVEN)
        ahead = self._atlas.near(camera.centre, camera.reach, ~is_begun)
        beside = np.flatnonzero(is_begun & (progress < self._ends)).tolist()
        rests = Outlines.of([_rest_of(self._pieces[index], progress) for index in beside])
        both = Outlines(*(np.concatenate(pair) for pair in zip(ahead, rests, strict=True)))
        canvas.fill(camera.outlines(both), theme.ROUTE)


class RouteShapes:
    def __init__(self, road: RoadNetwork, route: Route) -> None:
        legs = _legs(road, route)
        self._pieces = list(_pieces(legs, route.length))
        end = road.pose(route.lanelets[-1], route.end)
        self.destination = complex(end.x, end.y)
        self.goal: Points = self.destination + np.exp(1j * end.yaw) * box(0j, *_GOAL_M, 0.5)
        self.line = np.concatenate([points_of(leg[-1]) for leg in legs])

    def lanes(self, scenery: Scenery) -> tuple[RouteLanes, RouteLanes]:
        """Those in the open, and those under the scenery's bridges."""
        pieces: dict[bool, list[_Piece]] = {False: [], True: []}
        for piece in self._pieces:
            pieces[scenery.is_under_a_bridge(piece.points)].append(piece)
        return RouteLanes(pieces[False]), RouteLanes(pieces[True])


def _pieces(legs: list[list[Table]], length: float) -> Iterator[_Piece]:
    """They are measured as the referee measures progress: along each leg's last lane."""
    lengths = np.array([np.abs(np.diff(points_of(leg[-1]))).sum() for leg in legs])
    bounds = np.append(0.0, np.cumsum(lengths)) * length / max(lengths.sum(), 1e-9)
    for leg, start, end in zip(legs, bounds[:-1], bounds[1:], strict=True):
        for lane in leg:
            along = cut(np.linspace(start, end, len(lane)))
            for points, own in zip(cut(lane), along, strict=True):
                yield _Piece(points, own[0], own[-1])


def _rest_of(piece: _Piece, progress: float) -> Points:
    share = (progress - piece.start) / (piece.end - piece.start)
    return lane_outline(_between(piece.points, share, 1.0), _MARGIN_M)


def _legs(road: RoadNetwork, route: Route) -> list[list[Table]]:
    """The points of the route's lanelets. Those side by side make one leg."""
    groups = [[route.lanelets[0]]]
    for lanelet in route.lanelets[1:]:
        if lanelet in road.lanelets[groups[-1][-1]].successors:
            groups.append([])
        groups[-1].append(lanelet)
    shares = [[0.0, 1.0] for _ in groups]
    shares[0][0] = route.start / road.length(route.lanelets[0])
    shares[-1][1] = route.end / road.length(route.lanelets[-1])
    return [
        [_between(road.points(lanelet), *share) for lanelet in group]
        for group, share in zip(groups, shares, strict=True)
    ]


def _between(points: Table, start: float, end: float) -> Table:
    first, last = (round(share * (len(points) - 1)) for share in (start, end))
    return points[first : max(first, last) + 1]
