"""A driver's path of lanelets: choosing it at random, and moving along it."""

import math

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._road.geometry import RoadTables, pose_at
from carla_agent._worlds.embedded.dice import roll
from carla_agent._worlds.embedded.traffic.records import (
    AXLE_SHARE,
    NOBODY,
    PATH_SLOTS,
    SLOW_ROAD_MPS,
    WISH,
)

_CREEP_MPS = 0.15  # a driver who is slower, and slowing, stops
_TAIL_MARGIN_M = 1.0


@kernel
def begin_path(road: RoadTables, ways: Table, car: Row, lanelet: int, position: float) -> None:
    car.path[0], car.tickets[0], car.here, car.slots = lanelet, WISH, 0, 1
    car.starts[0] = car.odometer - position
    car.starts[1] = car.starts[0] + road.lanes[lanelet].length
    car.wished_entry, car.wished = math.inf, 0.0
    extend_path(road, ways, car)


@kernel
def extend_path(road: RoadTables, ways: Table, car: Row) -> None:
    """Fill the free slots, with a random turn at each branching."""
    while car.slots < PATH_SLOTS:
        lane, chosen, best = road.lanes[car.path[car.slots - 1]], NOBODY, -math.inf
        for link in range(lane.first_successor, lane.first_successor + lane.successor_count):
            lanelet = road.links[link]
            too_fast = car.cyclist and road.lanes[lanelet].speed_limit > SLOW_ROAD_MPS
            liking = roll(car) + 4.0 * ways[lanelet].open - 2.0 * too_fast
            liking -= 8.0 * _goes_round_again(ways, car, lanelet)
            if liking > best:
                chosen, best = lanelet, liking
        if chosen == NOBODY:
            return
        car.path[car.slots], car.tickets[car.slots] = chosen, WISH
        car.starts[car.slots + 1] = car.starts[car.slots] + road.lanes[chosen].length
        car.slots += 1


@kernel
def _goes_round_again(ways: Table, car: Row, lanelet: int) -> bool:
    """Whether the passage at the path's end has that lanelet already, as a roundabout may."""
    slot = car.slots - 1
    while slot >= 0 and ways[car.path[slot]].shared:
        if car.path[slot] == lanelet:
            return True
        slot -= 1
    return False


@kernel
def slot_at(car: Row, along: float) -> int:
    slot: int = car.here
    while slot > 0 and along < car.starts[slot]:
        slot -= 1
    while slot < car.slots - 1 and along >= car.starts[slot + 1]:
        slot += 1
    return slot


@kernel
def offset_at(car: Row, along: float) -> float:
    """How far to the left of the centre line the driver will be at a place on its path [m]."""
    if along >= car.swerve_end:
        return float(car.to_offset)
    share = max(along - car.swerve_start, 0.0) / (car.swerve_end - car.swerve_start)
    return float(car.from_offset + (car.to_offset - car.from_offset) * share**2 * (3 - 2 * share))


@kernel
def is_swerving(car: Row) -> bool:
    return bool(car.odometer - car.half_length < car.swerve_end)


@kernel
def point_at(road: RoadTables, car: Row, along: float, offset: float) -> tuple[float, float, float]:
    slot = slot_at(car, along)
    lane = road.lanes[car.path[slot]]
    x, y, z, _, _ = pose_at(road.points, lane, along - car.starts[slot], offset)
    return x, y, z


@kernel
def move(road: RoadTables, ways: Table, car: Row, user: Row, dt: float) -> None:
    """Drive for `dt` [s], and write the new pose to `user` (ROAD_USER)."""
    speed = max(car.speed + car.acceleration * dt, 0.0)
    if speed < _CREEP_MPS and car.acceleration < 0.1 and car.speed <= car.brakes * dt:
        speed = 0.0
    car.odometer += (car.speed + speed) / 2 * dt
    car.speed = speed
    car.stood = car.stood + dt if speed == 0.0 else 0.0
    if car.stood > 2 * dt:
        return
    car.here = slot_at(car, car.odometer)
    while car.here > 0 and car.starts[1] < car.odometer - car.half_length - _TAIL_MARGIN_M:
        _drop_first_slot(car)
        extend_path(road, ways, car)

    axle = AXLE_SHARE * car.half_length
    ahead, behind = car.odometer + axle, car.odometer - axle
    x1, y1, z1 = point_at(road, car, ahead, offset_at(car, ahead))
    x0, y0, z0 = point_at(road, car, behind, offset_at(car, behind))
    x, y = (x0 + x1) / 2, (y0 + y1) / 2
    moved = speed > 0.0 and dt > 0.0
    user.vx, user.vy = ((x - user.x) / dt, (y - user.y) / dt) if moved else (0.0, 0.0)
    user.x, user.y, user.z, user.yaw = x, y, (z0 + z1) / 2, math.atan2(y1 - y0, x1 - x0)


@kernel
def _drop_first_slot(car: Row) -> None:
    car.slots -= 1
    car.here -= 1
    for slot in range(car.slots):
        car.path[slot], car.tickets[slot] = car.path[slot + 1], car.tickets[slot + 1]
    for slot in range(car.slots + 1):
        car.starts[slot] = car.starts[slot + 1]
