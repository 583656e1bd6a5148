"""What the map alone says of the way from each lanelet to a goal."""

import heapq
import math
from collections.abc import Iterator, Sequence

import numpy as np

from carla_agent._core.arrays import Floats, Table, record
from carla_agent._reach.goal import Goal, Span
from carla_agent._road.network import RoadNetwork

_LANE_CHANGE_M = 20.0  # a lane change counts as much as this distance
_CORNERING_MPS2, _BRAKING_MPS2 = 6.0, 5.0
_SWEEPS = 4  # a bend slows the traffic of this many lanelets before it

WAY = record(
    leads=np.bool_,  # to a goal
    next=np.int64,  # the successor to follow, or -1
    start=float,  # of the goal, counted from this lanelet's start [m]
    end=float,
    offset=float,  # of the goal, to the left of this lanelet's centre line [m]
    earliest=float,  # the goal's time [s]
    latest=float,
    slowest=float,  # the goal's speed [m/s]
    fastest=float,
)


def ways_to(goals: Sequence[Goal], road: RoadNetwork) -> Table:
    """A WAY for each lanelet, to the goal that is nearest along the lanes (Dijkstra's search)."""
    ways = np.zeros(len(road.lanelets), WAY)
    ways["next"] = [_straightest(road, lanelet) for lanelet in range(len(ways))]
    ways["end"] = math.inf
    waiting: list[tuple[float, int, tuple[float, ...]]] = []
    for goal in goals:
        for span in goal.spans or [Span(lanelet, -math.inf) for lanelet in range(len(ways))]:
            offset = min(max(span.offset[0], 0.0), span.offset[1])
            place = (ways["next"][span.lanelet], span.start, span.end, offset)
            waiting.append((span.start, span.lanelet, (*place, *goal.time, *goal.speed)))
    heapq.heapify(waiting)
    while waiting:
        distance, lanelet, way = heapq.heappop(waiting)
        if not ways["leads"][lanelet]:
            ways[lanelet] = (True, *way)
            _, start, end, offset, *rest = way
            for other, following, along, across in _entries(road, lanelet):
                further = distance + along + _LANE_CHANGE_M * (across != 0)
                entry = (following, start + along, end + along, offset + across, *rest)
                heapq.heappush(waiting, (further, other, entry))
    return ways


def bend_speeds(road: RoadNetwork, ways: Table) -> Floats:
    """At each centre point, the speed from which the car can slow for what lies ahead [m/s]."""
    lanes, points = road.tables.lanes, road.tables.points
    squared = _CORNERING_MPS2 / np.maximum(np.abs(points["curvature"]), 1e-4)
    for _ in range(_SWEEPS):
        for lane, following in zip(lanes[::-1], ways["next"][::-1], strict=True):
            own = squared[lane["first_point"] :][: lane["point_count"]]
            if following >= 0:
                own[-1] = min(own[-1], squared[lanes["first_point"][following]])
            braking = 2 * _BRAKING_MPS2 * lane["spacing"] * np.arange(len(own))
            own[:] = np.minimum.accumulate((own + braking)[::-1])[::-1] - braking
    return np.sqrt(squared)  # type: ignore[no-any-return]


def _straightest(road: RoadNetwork, lanelet: int) -> int:
    lane = road.tables.lanes[lanelet]
    return int(road.tables.links[lane["first_successor"]]) if lane["successor_count"] else -1


def _entries(road: RoadNetwork, lanelet: int) -> Iterator[tuple[int, int, float, float]]:
    """Each lanelet that leads into one, its successor, and how far ahead and left the one lies."""
    lane, source = road.tables.lanes[lanelet], road.lanelets[lanelet]
    for before in road.tables.links[lane["first_predecessor"] :][: lane["predecessor_count"]]:
        yield int(before), lanelet, road.length(before), 0.0
    for side, way in ((source.left, -1), (source.right, 1)):
        if side and side.same_direction:
            apart = sum(road.points(i)["half_width"].mean() for i in (lanelet, side.lanelet))
            yield side.lanelet, _straightest(road, side.lanelet), 0.0, way * apart
