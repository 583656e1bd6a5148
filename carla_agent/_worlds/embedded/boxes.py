"""Kernels on road users' boxes: which are in range, which touch, and how high the ground is."""

import math

from carla_agent._core.arrays import Ints, Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._road.geometry import OTHER_LEVEL_M, RoadTables, lanelets_near, pose_at


@kernel
def half_extent(length: float, width: float, angle: float) -> float:
    """Half of a box's shadow on an axis at `angle` [rad] to its length."""
    return (length * abs(math.cos(angle)) + width * abs(math.sin(angle))) / 2


@kernel
def touch(a: Row, b: Row) -> bool:
    """Whether two ROAD_USER boxes on the same level overlap, by the separating axis theorem."""
    reach = (a.length + a.width + b.length + b.width) / 2
    if not (abs(a.x - b.x) < reach and abs(a.y - b.y) < reach and abs(a.z - b.z) < OTHER_LEVEL_M):
        return False
    return not (_separated_by_a_side_of(a, b) or _separated_by_a_side_of(b, a))


@kernel
def _separated_by_a_side_of(a: Row, b: Row) -> bool:
    cos, sin, dx, dy = math.cos(a.yaw), math.sin(a.yaw), b.x - a.x, b.y - a.y
    along = abs(dx * cos + dy * sin) - half_extent(b.length, b.width, b.yaw - a.yaw)
    across = abs(dy * cos - dx * sin) - half_extent(b.width, b.length, b.yaw - a.yaw)
    return bool(along >= a.length / 2 or across >= a.width / 2)


@kernel
def look_around(users: Table, reach: float, seen: Table, touched: Ints) -> tuple[int, int]:
    """Copy those within `reach` of row 0 to `seen`, list the rows that touch it, and count both."""
    ego, seen_count, touched_count = users[0], 0, 0
    for index in range(1, len(users)):
        user = users[index]
        if (user.x - ego.x) ** 2 + (user.y - ego.y) ** 2 <= reach * reach:
            seen[seen_count] = user
            seen_count += 1
            if touch(ego, user):
                touched[touched_count] = index
                touched_count += 1
    return seen_count, touched_count


@kernel
def ground_height(road: RoadTables, x: float, y: float, z: float, matches: Table) -> float:
    """The height of the nearest lane on the level of `z`, or `z` far from any."""
    height, nearest = z, math.inf
    for slot in range(lanelets_near(road, x, y, z, matches)):
        match = matches[slot]
        if match.distance < nearest:
            nearest = match.distance
            height = pose_at(road.points, road.lanes[match.lanelet], match.position, 0.0)[2]
    return height
