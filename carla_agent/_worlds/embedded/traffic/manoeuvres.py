"""Leaving the lane: changing to the next one, and passing through the oncoming one."""

import math

from carla_agent._core.arrays import Row
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Kind
from carla_agent._road.geometry import LEFT, RIGHT, RoadTables, project, segment_at
from carla_agent._worlds.embedded.dice import roll
from carla_agent._worlds.embedded.traffic.following import (
    COMFORTABLE_MPS2,
    USUAL_AGILITY_MPS2,
    can_stop,
    follow,
    horizon,
    idm,
    is_in_the_way,
)
from carla_agent._worlds.embedded.traffic.impressions import is_parked
from carla_agent._worlds.embedded.traffic.marks import QUEUE_GAP_M, nearest_body
from carla_agent._worlds.embedded.traffic.paths import (
    begin_path,
    is_swerving,
    offset_at,
    point_at,
    slot_at,
)
from carla_agent._worlds.embedded.traffic.records import (
    AXLE_SHARE,
    NOBODY,
    SLOWING_MPS2,
    STANDING_MPS,
    Town,
)

_SWERVE_S, _RECKLESS_SWERVE_S, _SHORTEST_SWERVE_M = 3.5, 2.5, 9.0
_TIGHTEST_SWERVE_M = 5.0
_UNNOTICED_S = 2.0  # nobody signals, so those behind drive on for about this long
_THINK_EVERY_S, _SETTLE_S = 1.0, 8.0
_WHIM = 0.02  # the chance, each time, of a change for no gain: it spreads traffic over the turns
_WORTHWHILE_MPS2 = 0.5
_IMPOSED_MPS2, _RECKLESS_IMPOSED_MPS2 = 1.0, 3.5  # the braking that a change may force on anyone
_OTHERS_AGILITY_MPS2, _OTHERS_HEADWAY_S = 1.5, 1.0
_FORCED_MPS2 = 3.5
_LANE_CORE_M = 1.5  # to either side of the centre line
_MIRROR_M = 150.0
_QUEUEING_MPS = 3.0
_BLIND_SPOT_M = 25.0
_PASSING_GAP_M = 0.9
_CYCLING_MPS = 6.0  # no bicycle in the traffic is faster
_BICYCLE = int(Kind.BICYCLE)


@kernel
def manoeuvre(town: Town, car: Row, leader: int, gap: float, dt: float) -> float:
    """Begin or end a manoeuvre. The acceleration that the one under way allows."""
    if is_swerving(car):
        if car.from_side == NOBODY:
            return math.inf
        allowed = _follow_in_old_lane(town, car)
        return min(allowed, -COMFORTABLE_MPS2) if _must_hold_back(town, car) else allowed
    car.from_side = NOBODY
    if car.pass_end > -math.inf:
        return _end_pass(town, car)
    car.settled -= dt
    if car.settled <= 0.0 and not town.ways[car.path[0]].shared:
        car.settled = _THINK_EVERY_S
        if _change_lane(town, car, leader, gap):
            car.settled = _SETTLE_S
        elif leader != NOBODY:
            _begin_pass(town, car, town.marks[leader], gap)
    return math.inf


@kernel
def _swerve_length(car: Row) -> float:
    duration = _RECKLESS_SWERVE_S if car.reckless else _SWERVE_S
    return float(max(duration * car.speed, _SHORTEST_SWERVE_M))


@kernel
def _way_round(car: Row, room: float) -> float:
    """The length of a swerve round what is `room` [m] ahead. From a standstill it may be tight."""
    shortest = _TIGHTEST_SWERVE_M if car.speed < STANDING_MPS else _SHORTEST_SWERVE_M
    return max(min(_swerve_length(car), room), shortest)


@kernel
def _swerve(car: Row, from_offset: float, to_offset: float, length: float) -> None:
    car.from_offset, car.to_offset = from_offset, to_offset
    car.swerve_start = car.odometer + AXLE_SHARE * car.half_length
    car.swerve_end = car.swerve_start + length


@kernel
def _open_road(town: Town, car: Row) -> float:
    """From the front to the next passage or stop line [m]."""
    front = car.odometer + car.half_length
    for slot in range(car.here, car.slots):
        lane = town.road.lanes[car.path[slot]]
        if town.ways[car.path[slot]].shared:
            return float(car.starts[slot] - front)
        for link in range(lane.first_line, lane.first_line + lane.line_count):
            along = car.starts[slot] + town.road.lines[town.road.links[link]].position
            if along > front:
                return float(along - front)
    return float(car.starts[car.slots] - front)


@kernel
def _beside(road: RoadTables, car: Row, along: float, lanelet: int) -> tuple[float, float]:
    """(position, offset) on another lanelet of a place on the centre line of the driver's path."""
    slot, lane = slot_at(car, along), road.lanes[lanelet]
    x, y, _ = point_at(road, car, along, 0.0)
    share = (along - car.starts[slot]) / (car.starts[slot + 1] - car.starts[slot])
    own = road.lanes[car.path[slot]]
    side = LEFT if own.neighbour[LEFT] == lanelet else RIGHT
    oncoming = own.neighbour[side] == lanelet and not own.same_direction[side]
    return project(road.points, lane, x, y, (1 - share if oncoming else share) * lane.length)


@kernel
def _follow_in_old_lane(town: Town, car: Row) -> float:
    old = town.road.lanes[car.path[car.here]].neighbour[car.from_side]
    if old == NOBODY:
        return math.inf
    position, offset = _beside(town.road, car, car.odometer, old)
    leader, distance = nearest_body(town, old, position, horizon(car), car.row)
    gap = distance - car.half_length
    if leader == NOBODY or not is_in_the_way(car, town.marks[leader], gap, -offset):
        return math.inf
    return follow(car, town.marks[leader], gap)


@kernel
def _must_hold_back(town: Town, car: Row) -> bool:
    """Whether somebody comes by on the lane that a driver is changing to, and is not yet in."""
    nose = offset_at(car, car.odometer + car.half_length + car.speed**2 / (2 * COMFORTABLE_MPS2))
    return bool(abs(nose) - car.half_width > _LANE_CORE_M and _is_being_caught_up(town, car))


@kernel
def _room_behind(leader: Row, gap: float) -> float:
    """How far a driver can count on rolling on, though a MARK `gap` [m] ahead may stop [m]."""
    speed = max(leader.speed, 0.0)
    return float(gap + min(_SWERVE_S * speed, speed**2 / (2 * SLOWING_MPS2)))


@kernel
def _imposed_on(car: Row, follower: Row, distance: float) -> float:
    """The braking asked of a MARK by pulling in with the centre `distance` [m] ahead [m/s²]."""
    speed = max(follower.speed, 0.0)
    gap = distance - car.half_length - _UNNOTICED_S * max(speed - car.speed, 0.0)
    steady_gap = QUEUE_GAP_M + _OTHERS_HEADWAY_S * speed
    return -idm(speed, _OTHERS_AGILITY_MPS2, speed - car.speed, gap, steady_gap)


@kernel
def _change_lane(town: Town, car: Row, leader: int, gap: float) -> bool:
    """Change to a lane that is better, if it is safe: MOBIL (Kesting, Treiber and Helbing)."""
    stuck = leader != NOBODY and is_parked(town, town.marks[leader])
    lane = town.road.lanes[car.path[car.here]]
    length = _way_round(car, gap) if stuck else _swerve_length(car)
    run = _open_road(town, car) - 2 * car.half_length
    if run < length + QUEUE_GAP_M or not can_stop(car.speed, run - car.speed, COMFORTABLE_MPS2):
        return False
    if leader != NOBODY and _room_behind(town.marks[leader], gap) < (0.75 if stuck else 1) * length:
        return False
    if not stuck and (car.speed < _QUEUEING_MPS or _is_being_caught_up(town, car)):
        return False  # it might be left across both lanes, or pull out with the one behind
    now = 0.0 if leader == NOBODY else min(follow(car, town.marks[leader], gap) - car.agility, 0.0)
    whim, first = roll(car) < _WHIM, int(2 * roll(car))
    for side in (first, 1 - first):
        target = lane.neighbour[side]
        allowed = target != NOBODY and lane.same_direction[side] and (lane.may_cross[side] or stuck)
        if not allowed or town.ways[target].shared or not town.ways[target].open:
            continue
        position, offset = _beside(town.road, car, car.odometer, target)
        there = _acceleration_on(town, car, target, position, side)
        if car.cyclist:
            wanted = stuck or side != town.offside
        else:
            wanted = stuck or there > now + _WORTHWHILE_MPS2 or (whim and there > now - 0.1)
        if wanted and there > -math.inf and position > car.half_length:
            begin_path(town.road, town.ways, car, target, position)
            _swerve(car, offset + car.usual_offset, car.usual_offset, length)
            car.from_side = 1 - side
            return True
    return False


@kernel
def _acceleration_on(town: Town, car: Row, lanelet: int, position: float, side: int) -> float:
    """How much another lane would hold a driver back (0: not at all), or -inf if it is unsafe."""
    imposed = _RECKLESS_IMPOSED_MPS2 if car.reckless else _IMPOSED_MPS2
    follower, distance = nearest_body(town, lanelet, position, -_MIRROR_M, car.row)
    if follower != NOBODY and _imposed_on(car, town.marks[follower], distance) > imposed:
        return -math.inf
    if _is_contested(town, car, lanelet, side):
        return -math.inf
    leader, distance = nearest_body(town, lanelet, position, 1.5 * horizon(car), car.row)
    if leader == NOBODY:
        return 0.0
    body, gap = town.marks[leader], distance - car.half_length
    acceleration = follow(car, body, gap)
    fits = _room_behind(body, gap) > _swerve_length(car) + 2 * car.half_length
    safe = fits and acceleration > -imposed and not is_parked(town, body)
    return acceleration - float(car.agility) if safe else -math.inf


@kernel
def _is_being_caught_up(town: Town, car: Row) -> bool:
    position = car.odometer - car.starts[car.here]
    behind, distance = nearest_body(town, car.path[car.here], position, -_MIRROR_M, car.row)
    return behind != NOBODY and _imposed_on(car, town.marks[behind], distance) > _FORCED_MPS2


@kernel
def _is_contested(town: Town, car: Row, lanelet: int, side: int) -> bool:
    """Whether somebody in the lane beyond might pick the same gap from the other side."""
    lane = town.road.lanes[lanelet]
    beyond = lane.neighbour[side]
    if beyond == NOBODY or not lane.same_direction[side]:
        return False
    position, _ = _beside(town.road, car, car.odometer, beyond)
    behind, _ = nearest_body(town, beyond, position, -_BLIND_SPOT_M, car.row)
    ahead, _ = nearest_body(town, beyond, position, _BLIND_SPOT_M, car.row)
    return behind != NOBODY or ahead != NOBODY


@kernel
def _begin_pass(town: Town, car: Row, body: Row, gap: float) -> None:
    """Pull out round a parked vehicle or a bicycle, if the whole way past it is free."""
    road, side = town.road, town.offside
    lanelet, parked = car.path[car.here], is_parked(town, body)
    lane, position = road.lanes[lanelet], car.odometer - car.starts[car.here]
    bicycle = town.users[body.row].kind == _BICYCLE and not car.cyclist and lane.may_cross[side]
    if lane.neighbour[side] == NOBODY or lane.same_direction[side] or not (parked or bicycle):
        return
    theirs = 0.0 if parked else max(body.speed, _CYCLING_MPS)
    ours = min(town.speeds[segment_at(lane, position)[0]] * car.pace, car.top_speed)
    length = _way_round(car, gap + 2 * body.speed)
    aside = car.half_width + _PASSING_GAP_M
    offset = body.left + aside if side == LEFT else body.right - aside
    if gap > 12.0 + 2 * car.speed or length < 2 * car.speed or ours < theirs + 2.5:
        return
    if gap + 2 * body.speed < 0.75 * length:
        return
    to_gain = gap + body.front - body.rear + 2 * car.half_length + QUEUE_GAP_M
    lost = max(ours - car.speed, 0.0) ** 2 / car.agility  # in getting up to speed [m]
    duration = (to_gain + lost) / (ours - theirs)
    out = to_gain + theirs * duration
    whole = out + (_SHORTEST_SWERVE_M + 4.0 if parked else _SWERVE_S * ours) + car.half_length
    if _open_road(town, car) > whole and _pass_is_free(
        town, car, body, whole, duration + _SWERVE_S
    ):
        car.pass_end = car.odometer + out
        _swerve(car, car.usual_offset, offset, length)


@kernel
def _pass_is_free(town: Town, car: Row, body: Row, length: float, duration: float) -> bool:
    road, lanelet = town.road, car.path[car.here]
    beyond, distance = nearest_body(town, body.lanelet, body.front, length, body.row)
    if beyond != NOBODY:  # the way back into the lane
        to_body = math.hypot(
            town.users[body.row].x - town.users[car.row].x,
            town.users[body.row].y - town.users[car.row].y,
        )
        if to_body + distance < length + car.half_length:
            return False
    along = car.odometer
    while along < car.odometer + length:  # a straight with room beside it all the way
        slot = slot_at(car, along)
        lane = road.lanes[car.path[slot]]
        point = road.points[segment_at(lane, along - car.starts[slot])[0]]
        if lane.neighbour[town.offside] == NOBODY or abs(point.curvature) > 0.02:
            return False
        along += 4.0
    other = road.lanes[lanelet].neighbour[town.offside]
    position, _ = _beside(road, car, car.odometer, other)
    if nearest_body(town, other, position, 2 * car.half_length + 4.0, car.row)[0] != NOBODY:
        return False
    limit = road.lanes[other].speed_limit
    needed = length + 4 * car.half_length
    oncoming, distance = nearest_body(town, other, position, -needed - limit * duration, car.row)
    if oncoming == NOBODY:
        return True
    speed = max(town.marks[oncoming].speed, 0.0)
    comes = duration * min(speed + USUAL_AGILITY_MPS2 * duration / 2, max(speed, limit))
    return bool(distance > needed + comes)


@kernel
def _end_pass(town: Town, car: Row) -> float:
    """Turn back once the own lane is free beside and just ahead. The acceleration until then."""
    lanelet, position = car.path[car.here], car.odometer - car.starts[car.here]
    length = max(min(_swerve_length(car), _open_road(town, car)), _SHORTEST_SWERVE_M)
    beside, distance = nearest_body(town, lanelet, position, -_BLIND_SPOT_M, car.row)
    if beside == NOBODY or distance >= car.half_length + town.marks[beside].speed / 2 - 1.0:
        reach = 2 * car.half_length + (length if car.odometer < car.pass_end else 0.0)
        beside, _ = nearest_body(town, lanelet, position, reach, car.row)
        if beside == NOBODY:
            _swerve(car, car.to_offset, car.usual_offset, length)
            car.pass_end = -math.inf
            return math.inf
    elif town.marks[beside].speed < car.speed:
        return math.inf
    body = town.marks[beside]
    if body.speed < STANDING_MPS or town.users[body.row].kind == _BICYCLE:
        return math.inf
    car.pass_end = min(car.pass_end, car.odometer)  # what seemed parked drives off: drop back
    return -COMFORTABLE_MPS2
