"""Section III-E: the reference's motion along the corridor.

Each step takes the input nearest to a wish that stays in the refined corridor. The paper wishes for
the desired profile, which drives on until it has to brake at the limit. This wish looks ahead.
"""

import math

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._reach import polygon, records
from carla_agent._reach.dynamics import inputs_into
from carla_agent._reach.records import Corridor, FreeSpace, Lanes
from carla_agent._reach.search import stand_on
from carla_agent._reach.speed_limits import cruise, top_speed_at
from carla_agent._reach.strips import sample_at

_LOOKS = 16  # how many later steps each step looks at
_RESPONSE_S = 0.8
_FALL_BACK_S = 4.0  # how fast a gap that is too short is regained
_STANDING_MPS = 0.3
_NOT_WORTH_MOVING_M = 0.8
_LEADER_BRAKE_MPS2 = 5.0
_FIRM = 1.3  # times `easy_brake`: the most that comfort alone asks for
_NOTICEABLE_MPS2 = 0.05


@kernel
def follow_corridor(
    lanes: Lanes,
    space: FreeSpace,
    corridor: Corridor,
    last: int,
    reference: Table,
    verdict: Row,
    car: Row,
    limits: Row,
) -> None:
    """Fill in time, position, speed and acceleration, and say in `verdict` what binds now."""
    position, speed, dt = 0.0, car.speed, limits.step_s
    start = corridor.polygons[0]
    if polygon.distance(start, position, speed) > 0.0:  # by less than the start's tiny size
        position, speed = start.x[0], start.y[0]
    for step in range(last + 1):
        row = reference[step]
        row.t, row.position, row.speed, row.acceleration = step * dt, position, speed, 0.0
        if step == last:
            break
        wish = _wish(lanes, space, corridor, step, last, position, speed, verdict, limits)
        least, most = inputs_into(corridor.polygons[step + 1], position, speed, limits)
        row.acceleration = max(min(max(wish, least), most), -speed / dt)
        position += (speed + row.acceleration * dt / 2) * dt
        speed = max(speed + row.acceleration * dt, 0.0)


@kernel
def brake_along(corridor: Corridor, strip: int, reference: Table, car: Row, limits: Row) -> None:
    """The reference when there is no corridor."""
    position, speed, dt = 0.0, car.speed, limits.step_s
    for step in range(len(reference)):
        stand_on(corridor.pieces[step], strip, step)
        corridor.polygons[step].count = 0
        row = reference[step]
        row.t, row.position, row.speed = step * dt, position, speed
        row.acceleration = -min(limits.brake, speed / dt)
        position += (speed + row.acceleration * dt / 2) * dt
        speed = max(speed + row.acceleration * dt, 0.0)


@kernel
def _wish(
    lanes: Lanes,
    space: FreeSpace,
    corridor: Corridor,
    step: int,
    last: int,
    position: float,
    speed: float,
    verdict: Row,
    limits: Row,
) -> float:
    """The least of what the road, the blocks ahead and the corridor's later bounds ask for."""
    piece = corridor.pieces[step]
    strip, samples = lanes.strips[piece.strip], lanes.samples[piece.strip]
    wish = cruise(strip, samples, position + piece.shift, speed, limits)
    if step == 0:
        _note_road(verdict, strip, samples, speed, wish, limits)
    for index, shift in ((piece.strip, piece.shift), (piece.target, piece.target_shift)):
        for slot in range(space.counts[index, step] if index >= 0 else 0):
            block = space.blocks[index, step, slot]
            room = block.rear - shift - position
            if block.lasts and block.dodge == 0.0 and room > -1e-3:
                asked = _approach(block, room, speed, limits)
                if asked < wish and step == 0:
                    _note_block(verdict, block, room)
                wish = min(wish, asked)

    needed, stride = -math.inf, max((last - step) // _LOOKS, 1)
    for later in range(last, step + 1, -stride):
        time, bounds = (later - step) * limits.step_s, corridor.bounds[later]
        piece = corridor.pieces[later]
        asked = _to_stay_behind(bounds[1] - position, speed, time)
        if piece.front_strip >= 0:
            block = space.blocks[piece.front_strip, later, piece.front_block]
            shift = piece.shift if piece.front_strip == piece.strip else piece.target_shift
            room = block.start - shift - position
            keeping_off = _to_keep_off(block, room, speed, time, limits)
            if keeping_off < wish - _NOTICEABLE_MPS2 and step == 0:
                _note_block(verdict, block, room)
            asked = min(asked, keeping_off)
        # A short search caps all states for the bend that only its fastest one reaches.
        slowing = (bounds[3] - speed) / time
        if slowing < (0.0 if limits.long_range else -limits.easy_brake):
            asked = min(asked, slowing)
        wish = min(wish, asked)
        needed = max(needed, _to_stay_ahead(bounds[0] - position, bounds[2], speed, time))
    if needed > wish + _NOTICEABLE_MPS2 and needed > 0.0 and step == 0:
        verdict.cause = records.KEEPING_AHEAD
    return max(wish, needed)


@kernel
def _approach(block: Row, room: float, speed: float, limits: Row) -> float:
    """Close up to a leader's headway, or to a line, braking at ease."""
    leader, easy = max(block.speed, 0.0), limits.easy_brake
    gap, closing = room - block.standoff - limits.headway_s * leader, speed - leader
    if max(speed, leader) < _STANDING_MPS and gap < _NOT_WORTH_MOVING_M:
        return float(-speed / limits.step_s)
    # The wanted closing speed follows a braking parabola, and is linear near its tip.
    knee = easy * (0.4 + 0.5 * min(leader, 4.0))
    wanted = math.sqrt(2 * easy * gap + knee * knee) - knee if gap > 0.0 else gap / _FALL_BACK_S
    asked = (wanted - closing) / _RESPONSE_S
    if closing <= 0.0:
        return float(max(asked, -easy))
    asked -= easy * closing / (max(wanted, 0.0) + knee)
    usable = max(room - block.standoff, room / 2, 0.02)
    needed = closing * closing / (2 * usable)
    if needed > easy:
        asked = min(asked, -needed * _urgency(block, limits))
    firmest = max(_FIRM * easy, needed * max(_urgency(block, limits), 1.1))
    if closing > 1.0:  # the leader may be braking
        firmest = max(firmest, speed * speed / (2 * room + leader * leader / _LEADER_BRAKE_MPS2))
    return float(max(asked, -firmest))


@kernel
def _urgency(block: Row, limits: Row) -> float:
    return float(min(limits.urgency, 3.0) if block.cause == records.ROAD_USER else 1.0)


@kernel
def _to_keep_off(block: Row, room: float, speed: float, time: float, limits: Row) -> float:
    """The acceleration that stays short of a later block; by its standoff, if that is easy."""
    needed = _to_stay_behind(room, speed, time)
    if needed < -limits.easy_brake:
        needed *= _urgency(block, limits)
    easy = max(_to_stay_behind(room - block.standoff, speed, time), -_FIRM * limits.easy_brake)
    return float(min(needed, easy))


@kernel
def _to_stay_behind(room: float, speed: float, time: float) -> float:
    """The greatest constant acceleration that covers at most `room` in `time`, never reversing."""
    if 2 * room < speed * time:
        return -speed * speed / (2 * max(room, 1e-3))
    return 2 * (room - speed * time) / (time * time)


@kernel
def _to_stay_ahead(distance: float, slowest: float, speed: float, time: float) -> float:
    """The least constant acceleration that covers `distance` and ends at `slowest` or more."""
    needed = (slowest - speed) / time if slowest > 1e-3 else -math.inf
    if 2 * distance > speed * time + 1e-2:
        needed = max(needed, 2 * (distance - speed * time) / (time * time))
    return needed


@kernel
def _note_road(
    verdict: Row, strip: Row, samples: Table, speed: float, wish: float, limits: Row
) -> None:
    verdict.cause, verdict.subject, verdict.kind, verdict.distance = records.FREE_ROAD, -1, -1, 0.0
    verdict.speed = top_speed_at(strip, samples, speed)
    if wish < limits.desired_acceleration / 2:
        # Walk down the braking curve to what causes it.
        index, _ = sample_at(strip, 0.0)
        if verdict.speed < samples[index].top_speed:
            index, _ = sample_at(strip, speed)
        while index < strip.count - 1 and samples[index + 1].top_speed < samples[index].top_speed:
            index += 1
        sample = samples[index]
        is_bend = sample.top_speed**2 * abs(sample.curvature) > 0.99 * limits.lateral
        verdict.cause = records.BEND if is_bend else records.SPEED_LIMIT
        verdict.distance, verdict.speed = index * records.SPACING_M, sample.top_speed


@kernel
def _note_block(verdict: Row, block: Row, room: float) -> None:
    verdict.cause, verdict.subject, verdict.kind = block.cause, block.subject, block.kind
    is_ahead = block.lasts and block.is_there_now
    verdict.distance, verdict.speed = room, block.speed if is_ahead else math.nan
