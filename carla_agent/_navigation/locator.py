"""Keeps track of the lanelet that the car's centre is in."""

import math

from carla_agent._core.arrays import Ints, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import EgoState
from carla_agent._road.geometry import LEFT, OTHER_LEVEL_M, RIGHT, pose_at, project, segment_at
from carla_agent._road.network import Place, RoadNetwork

_OVER_THE_EDGE_M = 0.05  # so that a car on the marking doesn't flicker between two lanes
_MOST_HOPS = 16
_PASSING_OFFSET_M = 7.0  # as far as the oncoming lane reaches
_PASSING_ANGLE = math.radians(45)
_OFF_ROUTE_M = 1.0  # a lanelet off the route must fit better by this much
_METRES_PER_RADIAN = 3.0  # weighs a wrong heading against distance


def follow(road: RoadNetwork, guides: Table, last: Place, ego: EgoState) -> tuple[Place, bool]:
    """Where a car is that was at `last`, and whether it got there over a lanelet's end."""
    tables = road.tables
    x, y, z, yaw = float(ego.x), float(ego.y), float(ego.z), float(ego.yaw)
    lanelet, position, offset, advanced, inside = _follow(
        tables.lanes, tables.points, guides["next"], last.lanelet, last.position, x, y, z, yaw
    )
    place = Place(lanelet, position, offset)
    if inside or _is_passing(road, place, ego):
        return place, advanced
    nearby = road.locate(x, y, yaw, z) or road.locate(x, y, yaw)
    best = min([place, *nearby], key=lambda other: _misfit(road, guides, other, ego))
    return best, advanced and best.lanelet == lanelet


@kernel
def _follow(
    lanes: Table,
    points: Table,
    onward: Ints,
    lanelet: int,
    position: float,
    x: float,
    y: float,
    z: float,
    yaw: float,
) -> tuple[int, float, float, bool, bool]:
    """Along the guides and over to neighbours. The last value says that the lanelet fits."""
    advanced, offset, inside = False, 0.0, False
    for _ in range(_MOST_HOPS):
        lane = lanes[lanelet]
        position, offset = project(points, lane, x, y, position)
        index, _share = segment_at(lane, position)
        inside = abs(offset) <= points[index].half_width + _OVER_THE_EDGE_M
        side = LEFT if offset > 0 else RIGHT
        if position > lane.length and onward[lanelet] >= 0:
            lanelet, position, advanced = onward[lanelet], 0.0, True
        elif not inside and lane.same_direction[side]:
            beside = lanes[lane.neighbour[side]]
            there, across = project(points, beside, x, y, position * beside.length / lane.length)
            index_there, _share = segment_at(beside, there)
            outside = abs(across) - points[index_there].half_width
            if outside >= abs(offset) - points[index].half_width:
                break
            lanelet, position = lane.neighbour[side], there
        else:
            break
    lane = lanes[lanelet]
    _x, _y, height, cos, sin = pose_at(points, lane, position, 0.0)
    aligned = cos * math.cos(yaw) + sin * math.sin(yaw) > 0.0
    inside = inside and aligned and abs(height - z) <= OTHER_LEVEL_M
    return lanelet, position, offset, advanced, inside and -1.0 <= position <= lane.length + 1.0


def _is_passing(road: RoadNetwork, place: Place, ego: EgoState) -> bool:
    """Whether the car still goes its lanelet's way, but in the oncoming lane."""
    distance, angle = _deviation(road, place, ego)
    if distance > _PASSING_OFFSET_M or angle > _PASSING_ANGLE:
        return False
    heading = road.pose(place.lanelet, place.position).yaw
    return any(
        abs(other.offset) < distance
        and math.cos(road.pose(other.lanelet, other.position).yaw - heading) < -0.95
        for other in road.locate(ego.x, ego.y, heading + math.pi, ego.z)[:1]
    )


def _misfit(road: RoadNetwork, guides: Table, place: Place, ego: EgoState) -> float:
    distance, angle = _deviation(road, place, ego)
    off_route = bool(guides["changes"][place.lanelet] < 0)
    return distance + _METRES_PER_RADIAN * angle + _OFF_ROUTE_M * off_route


def _deviation(road: RoadNetwork, place: Place, ego: EgoState) -> tuple[float, float]:
    """The car's distance [m] and angle [rad] from the centre line at a place."""
    pose = road.pose(place.lanelet, min(max(place.position, 0.0), road.length(place.lanelet)))
    distance = math.dist(pose[:3], (ego.x, ego.y, ego.z))
    return distance, abs(math.remainder(ego.yaw - pose.yaw, math.tau))
