"""Kernels for walkers, who follow pavements and now and then cross the road."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Ints, Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Kind
from carla_agent._road.geometry import (
    OTHER_LEVEL_M,
    RoadTables,
    lanelets_near,
    pose_at,
    project,
    segment_at,
)
from carla_agent._worlds.embedded.dice import roll

WALKER = record(
    dice=np.int64,
    speed=float,  # [m/s]
    aside=float,  # to its right of the pavement's centre, as a share of the room there
    pavement=np.int64,  # the one it is on, or is crossing to
    position=float,  # along it [m]
    direction=float,  # +1 along it, -1 against
    staying=float,  # the time until it next looks for a place to cross [s]
    crossing=np.bool_,
    left_pavement=np.int64,  # where it came from, while it crosses
    left_position=float,
    held_up=float,  # for how long, on the road [s]
)

_AIM_M = 1.0  # it heads for a point this far along
_EDGE_M, _MOST_ASIDE_M = 0.7, 0.8
_KERB_M = 0.6  # from the edge of a lane
_LOOK_EVERY_S = 1.0
_WIDEST_CROSSING_M = 26
_FASTEST_CROSSED_MPS = 25.0  # the limit; nobody crosses a motorway
_OFF_THE_KERB_S = 3.0
_GENTLE_MPS2, _FIRM_MPS2 = 2.5, 4.0
_REACTION_S = 1.0
_BERTH_M = 0.9  # between a walker's centre and a vehicle's side
_TURN_BACK_S = 5.0
_WALKER = int(Kind.WALKER)


class Footways(NamedTuple):
    """Pavements, tabulated as if they were lanelets."""

    pavements: RoadTables
    joins: Ints  # for end 2i (start) and 2i + 1 of pavement i, the end that it meets, or itself
    safe: NDArray[np.bool_]  # by point: off the road. Some maps draw pavements across driveways
    matches: Table  # MATCH, for work


@kernel
def find_safe_points(road: RoadTables, footways: Footways) -> None:
    points, matches = footways.pavements.points, footways.matches
    for index in range(len(points)):
        point = points[index]
        footways.safe[index] = True
        for slot in range(lanelets_near(road, point.x, point.y, point.z, matches)):
            if matches[slot].distance < road.points[matches[slot].point].half_width + _KERB_M:
                footways.safe[index] = False


@kernel
def walk(
    road: RoadTables,
    footways: Footways,
    walkers: Table,
    users: Table,
    first_row: int,
    interval: float,
    dt: float,
) -> None:
    """Move each walker for `dt` [s]. They cross about every `interval` [s]."""
    points, lanes = footways.pavements.points, footways.pavements.lanes
    for index in range(len(walkers)):
        walker, user = walkers[index], users[first_row + index]
        has_room = walker.crossing or _follow_pavement(footways, walker, user)
        if not walker.crossing:
            walker.staying -= dt
            if walker.staying <= 0.0:
                walker.staying = _LOOK_EVERY_S
                if _begin_crossing(road, footways, walker, user, users):
                    walker.staying = interval * (0.5 + roll(walker))
        lane = lanes[walker.pavement]
        aim = walker.position + (0.0 if walker.crossing else walker.direction * _AIM_M)
        room = points[segment_at(lane, walker.position)[0]].half_width - _EDGE_M
        offset = -walker.direction * walker.aside * min(max(room, 0.0), _MOST_ASIDE_M)
        x, y, user.z, _, _ = pose_at(points, lane, aim, offset)
        user.yaw, speed = math.atan2(y - user.y, x - user.x), walker.speed
        if walker.crossing:
            speed *= _may_step(walker, user, users, dt)
            walker.crossing = math.hypot(x - user.x, y - user.y) > 0.3
        elif not has_room:
            speed = 0.0
        user.vx, user.vy = speed * math.cos(user.yaw), speed * math.sin(user.yaw)
        user.x, user.y = user.x + user.vx * dt, user.y + user.vy * dt


@kernel
def _follow_pavement(footways: Footways, walker: Row, user: Row) -> bool:
    """False where it has to turn round. On a small island that is at every tick, so it stands."""
    points, lanes = footways.pavements.points, footways.pavements.lanes
    lane = lanes[walker.pavement]
    walker.position, _ = project(points, lane, user.x, user.y, walker.position)
    if walker.position >= lane.length if walker.direction > 0 else walker.position <= 0.0:
        joined = footways.joins[2 * walker.pavement + (walker.direction > 0)]
        walker.pavement, from_its_end = joined // 2, joined % 2
        walker.position = lanes[walker.pavement].length * from_its_end
        walker.direction = 1.0 - 2.0 * from_its_end
    lane = lanes[walker.pavement]
    ahead = walker.position + walker.direction * _AIM_M
    has_room = bool(footways.safe[segment_at(lane, ahead)[0]])
    if not has_room:
        walker.direction = -walker.direction
    return has_room


@kernel
def _begin_crossing(
    road: RoadTables, footways: Footways, walker: Row, user: Row, users: Table
) -> bool:
    """Set off if, straight across on one side, there is a road and then a pavement."""
    pavements, matches = footways.pavements, footways.matches
    _, _, _, cos, sin = pose_at(
        pavements.points, pavements.lanes[walker.pavement], walker.position, 0.0
    )
    side = 1.0 if roll(walker) < 0.5 else -1.0
    dx, dy, has_road = -sin * side, cos * side, False
    for step in range(1, _WIDEST_CROSSING_M):
        x, y = user.x + step * dx, user.y + step * dy
        for slot in range(lanelets_near(road, x, y, user.z, matches)):
            lane, point = road.lanes[matches[slot].lanelet], road.points[matches[slot].point]
            if lane.junction >= 0 or lane.speed_limit > _FASTEST_CROSSED_MPS:
                return False
            if matches[slot].distance < point.half_width:
                if abs(dx * point.cos + dy * point.sin) > 0.3 or abs(point.curvature) > 0.02:
                    return False
                has_road = True
        if not has_road and step > 8:
            return False
        for slot in range(lanelets_near(pavements, x, y, user.z, matches) if has_road else 0):
            if matches[slot].distance < 0.6 and footways.safe[matches[slot].point]:
                if not _is_clear(user, dx, dy, float(step), users):
                    return False
                walker.left_pavement, walker.left_position = walker.pavement, walker.position
                walker.pavement, walker.position = matches[slot].lanelet, matches[slot].position
                walker.crossing, walker.held_up = True, 0.0
                return True
    return False


@kernel
def _is_clear(user: Row, dx: float, dy: float, width: float, users: Table) -> bool:
    """Whether no vehicle is on the way across, and all that come towards it can stop gently."""
    for row in range(len(users)):
        other = users[row]
        if other.kind == _WALKER or abs(other.z - user.z) > 2 * OTHER_LEVEL_M:
            continue
        east, north = other.x - user.x, other.y - user.y
        across = min(max(east * dx + north * dy, 0.0), width)
        east, north = east - across * dx, north - across * dy
        distance, speed = math.hypot(east, north), math.hypot(other.vx, other.vy)
        if distance < other.length / 2 + 2.5:
            return False
        coming = -(east * other.vx + north * other.vy) > 0.5 * distance * speed
        needed = other.length / 2 + speed * _OFF_THE_KERB_S + speed**2 / (2 * _GENTLE_MPS2)
        if coming and distance < needed:
            return False
    return True


@kernel
def _may_step(walker: Row, user: Row, users: Table, dt: float) -> bool:
    """Whether the next steps stay out of every vehicle's way. After a long wait, turn back."""
    x, y = user.x + math.cos(user.yaw), user.y + math.sin(user.yaw)
    held = hurried = barred = False
    for row in range(len(users)):
        other = users[row]
        if other.kind == _WALKER or abs(other.z - user.z) > 2 * OTHER_LEVEL_M:
            continue
        if _is_in_its_way(other, x, y):
            now, then = _to_the_side(other, user.x, user.y), _to_the_side(other, x, y)
            if now < other.width / 2 + 0.4:  # already in front of it, where standing is worse
                hurried = True
            elif then < now:
                held = True
                barred |= math.hypot(x - other.x, y - other.y) < other.length / 2 + 2 * _BERTH_M
    held = barred or (held and not hurried)
    walker.held_up = walker.held_up + dt if held and not hurried else 0.0
    if walker.held_up > _TURN_BACK_S:
        walker.pavement, walker.left_pavement = walker.left_pavement, walker.pavement
        walker.position, walker.left_position = walker.left_position, walker.position
        walker.held_up = 0.0
    return not held


@kernel
def _is_in_its_way(vehicle: Row, x: float, y: float) -> bool:
    """Whether a point is by a vehicle's body, or nearer in front of it than it can stop."""
    speed, east, north = math.hypot(vehicle.vx, vehicle.vy), x - vehicle.x, y - vehicle.y
    stopping = speed * _REACTION_S + speed**2 / (2 * _FIRM_MPS2)
    if not abs(east) + abs(north) < 2 * (stopping + vehicle.length + _BERTH_M):
        return False
    cos, sin, reach = math.cos(vehicle.yaw), math.sin(vehicle.yaw), vehicle.length / 2 + _BERTH_M
    beside = abs(north * cos - east * sin) < vehicle.width / 2 + _BERTH_M
    return bool(beside and -reach < east * cos + north * sin < reach + stopping)


@kernel
def _to_the_side(vehicle: Row, x: float, y: float) -> float:
    """How far a point is from a vehicle's long axis [m]."""
    across = (y - vehicle.y) * math.cos(vehicle.yaw) - (x - vehicle.x) * math.sin(vehicle.yaw)
    return float(abs(across))
