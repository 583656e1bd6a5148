"""The free space of each strip at each step (section III-B, eq. 5), as the blocks that bound it."""

import math

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Kind
from carla_agent._reach import records, speed_limits
from carla_agent._reach.overlap import find_dodge, find_overlap, seen_from, separation
from carla_agent._reach.records import FreeSpace, Lanes
from carla_agent._reach.strips import position_of

_BICYCLE, _WALKER = int(Kind.BICYCLE), int(Kind.WALKER)
_LINE_STANDOFF_M = 1.0
_HAIR_M = 0.03  # keeps the set of a standing car from having no area
_LASTING_S = 3.0
_REAR_MARGIN_RAMP_S = 2.0
_ROOM_TO_CHANGE_M = 12.0  # a car that waits for a gap stands this far before its last chance


@kernel
def clear_free_space(
    lanes: Lanes,
    space: FreeSpace,
    tracks: Table,
    boxes: Table,
    holds: Table,
    overlaps: Table,
    car: Row,
    limits: Row,
) -> None:
    """Compute the speed limits and blocks of each strip that lacks them for these `limits`."""
    for index in range(len(lanes.strips)):
        strip, samples = lanes.strips[index], lanes.samples[index]
        if strip.count == 0 or strip.serial == limits.serial:
            continue
        strip.serial = limits.serial
        speed_limits.limit_speeds(strip, samples, car, limits)
        speed_limits.desire(strip, samples, space.desired[index], car, limits)
        blocks, counts = space.blocks[index], space.counts[index]
        for step in range(limits.steps + 1):
            counts[step] = 0
        for track in range(len(tracks)):
            kind = tracks[track].kind
            if _trace(overlaps, strip, samples, boxes[track], kind, car, limits):
                _block_track(blocks, counts, overlaps, tracks[track], limits)
        for hold in holds:
            _block_hold(blocks, counts, strip, samples, lanes.legs[index], hold, car, limits)
        _block_ends(blocks, counts, strip, car, limits)


@kernel
def clearance_for(kind: int, limits: Row) -> float:
    return float(limits.vulnerable_clearance if kind in (_BICYCLE, _WALKER) else limits.clearance)


@kernel
def _trace(
    overlaps: Table, strip: Row, samples: Table, boxes: Table, kind: int, car: Row, limits: Row
) -> bool:
    """Fill `overlaps` for one track, step by step. False if the track does not matter here."""
    clearance = clearance_for(kind, limits)
    if strip.is_start and boxes[0].present:
        if limits.followers == records.IGNORE_ALL_BEHIND and _is_behind(boxes[0], samples[0], car):
            return False
        # What is already too near may stay as near.
        now = separation(samples[0], boxes[0], car.half_length, car.half_width)
        clearance = min(clearance, now - _HAIR_M)
    half_width, found = car.half_width + clearance, False
    first = last = -1
    for step in range(limits.steps + 1):
        overlap, box = overlaps[step], boxes[min(step, len(boxes) - 1)]
        if step > 0 and _is_same(box, boxes[min(step, len(boxes)) - 1]):
            overlaps[step] = overlaps[step - 1]
        else:
            first, last = find_overlap(overlap, strip, samples, box, car.half_length, half_width)
        if first < 0:
            continue
        from_behind = not found and first == 0 and strip.is_start and limits.followers > 0
        if from_behind and _is_behind(box, samples[0], car):
            return False
        found, time = True, step * limits.step_s
        overlap.dodge = find_dodge(strip, samples, first, last, box, half_width, time, car, limits)
    return found


@kernel
def _is_same(box: Row, other: Row) -> bool:
    in_place = box.x == other.x and box.y == other.y and box.cos == other.cos
    in_size = box.half_length == other.half_length and box.half_width == other.half_width
    return bool(in_place and in_size and box.present == other.present)


@kernel
def _is_behind(box: Row, sample: Row, car: Row) -> bool:
    """Whether `box` comes after the car, going its way. It is for the one behind to keep clear."""
    ahead, _, _, _ = seen_from(box, sample.x, sample.y, sample.body_cos, sample.body_sin)
    aligned = box.cos * sample.body_cos + box.sin * sample.body_sin
    return bool(ahead < -car.half_length and aligned > 0.3)


@kernel
def _block_track(blocks: Table, counts: Table, overlaps: Table, track: Row, limits: Row) -> None:
    """Bloat the overlaps by `d_min`, and by the time margins before and after the road user."""
    last, dt = limits.steps, limits.step_s
    _keep_oncoming(overlaps, last, dt)
    before = after = limits.distance
    if overlaps[0].start <= overlaps[0].end and overlaps[0].start > 0.0:
        before = min(before, max(overlaps[0].start - _HAIR_M, 0.0))
    was_start = was_end = math.nan
    for step in range(last + 1):
        overlap = overlaps[step]
        start, end, speed = _with_time_margins(overlaps, step, limits)
        dodge = 0.0
        if start > end and overlap.dodge != 0.0:
            start, end, speed = overlap.start, overlap.end, overlap.speed
            dodge = 0.0 if _is_hemmed_in(blocks[step], counts[step], overlap) else overlap.dodge
        if start > end:
            was_start = was_end = math.nan
            continue
        block = blocks[step, counts[step]]
        counts[step] += 1
        block.start = start - before
        block.end = end + after * min(step * dt / _REAR_MARGIN_RAMP_S, 1.0)
        block.was_start, block.was_end = was_start, was_end
        block.rear = (overlap.start if overlap.start <= overlap.end else start) - before
        block.speed, block.dodge = speed, dodge
        block.standoff = max(limits.standstill_gap - before, 0.0)
        later = overlaps[min(step + int(_LASTING_S / dt), last)]
        block.lasts = later.start <= later.end and later.dodge == 0.0
        block.is_there_now = overlaps[0].start <= overlaps[0].end
        block.cause, block.subject, block.kind = records.ROAD_USER, track.id, track.kind
        was_start, was_end = block.start, block.end


@kernel
def _keep_oncoming(overlaps: Table, last: int, dt: float) -> None:
    """Carry an oncoming road user one step past the strip's start, so that none slips through."""
    for step in range(last, 0, -1):
        overlap, was = overlaps[step], overlaps[step - 1]
        passed = was.speed < 0.0 and was.end + was.speed * dt < 1.0 and was.start > 0.0
        if overlap.start > overlap.end and was.start <= was.end and passed:
            overlap.start, overlap.end = was.start + was.speed * dt, was.end + was.speed * dt
            overlap.speed, overlap.dodge = was.speed, was.dodge


@kernel
def _with_time_margins(overlaps: Table, step: int, limits: Row) -> tuple[float, float, float]:
    """The hull of the overlaps that can't be dodged, from `lag_s` before to `lead_s` after.

    The margins grow from nothing, since the present can't be changed.
    """
    lag = min(round(limits.lag_s / limits.step_s), step // 3)
    lead = min(round(limits.lead_s / limits.step_s), step // 2)
    if limits.between_steps and step > 0 and overlaps[step].start > overlaps[step].end:
        lag = max(lag, 1 if overlaps[step - 1].start > 0.0 else 0)
    start, end, speed = math.inf, -math.inf, 0.0
    for other in range(step - lag, step + lead + 1):
        overlap = overlaps[min(other, limits.steps)]
        if overlap.start <= overlap.end and overlap.dodge == 0.0:
            moved = overlap.speed * max(other - limits.steps, 0) * limits.step_s
            speed = overlap.speed if other <= step or start > end else speed
            start, end = min(start, overlap.start + moved), max(end, overlap.end + moved)
    return start, end, speed


@kernel
def _is_hemmed_in(blocks: Table, count: int, overlap: Row) -> bool:
    """Whether another road user at the same place needs a dodge the other way."""
    for block in blocks[:count]:
        is_abreast = block.start < overlap.end and overlap.start < block.end
        if is_abreast and block.dodge * overlap.dodge < 0.0:
            return True
    return False


@kernel
def _block_hold(
    blocks: Table,
    counts: Table,
    strip: Row,
    samples: Table,
    legs: Table,
    hold: Row,
    car: Row,
    limits: Row,
) -> None:
    """Section IV-A: a closed line is a block of no length."""
    for leg in legs[: strip.leg_count]:
        if leg.lanelet != hold.lanelet:
            continue
        line = position_of(strip, samples, leg.along + hold.position) - car.half_length
        if line < 0.0:
            continue
        wall = max(line, _HAIR_M)
        if limits.line_slack > 0.0 and hold.start <= 0.0:
            wall = max(wall, _stopping_distance(car, limits))
            if wall > line + limits.line_slack:
                continue
        first = int(min(max(hold.start / limits.step_s, 0.0), limits.steps + 1.0))
        last = math.ceil(min(hold.end / limits.step_s, float(limits.steps)))
        standoff = _LINE_STANDOFF_M + wall - line
        _add_wall(blocks, counts, first, last, wall, standoff, hold.cause, hold.subject, limits)


@kernel
def _block_ends(blocks: Table, counts: Table, strip: Row, car: Row, limits: Row) -> None:
    """The destination, the road's end, and the last place to wait for a needed lane change."""
    soonest, last = _stopping_distance(car, limits), limits.steps
    if strip.destination < math.inf:
        wall = max(strip.destination + _LINE_STANDOFF_M, soonest)
        standoff = wall - strip.destination
        _add_wall(blocks, counts, 0, last, wall, standoff, records.DESTINATION, -1, limits)
    elif strip.dead_end < math.inf:
        wall = max(
            strip.dead_end - car.half_length, soonest if limits.line_slack > 0.0 else _HAIR_M
        )
        standoff = _ROOM_TO_CHANGE_M if strip.needed > 0 else _LINE_STANDOFF_M
        _add_wall(blocks, counts, 0, last, wall, standoff, records.DEAD_END, -1, limits)
    if car.waits_for_gap and strip.needed > 0 and soonest < strip.deadline < math.inf:
        cause, standoff = records.LANE_DEADLINE, _ROOM_TO_CHANGE_M * strip.needed
        _add_wall(blocks, counts, 0, last, strip.deadline, standoff, cause, -1, limits)


@kernel
def _stopping_distance(car: Row, limits: Row) -> float:
    """With what whole steps and the chords of the safe end add to it."""
    return float(1.05 * car.speed**2 / (2 * limits.brake) + car.speed * limits.step_s / 2 + _HAIR_M)


@kernel
def _add_wall(
    blocks: Table,
    counts: Table,
    first: int,
    last: int,
    position: float,
    standoff: float,
    cause: int,
    subject: int,
    limits: Row,
) -> None:
    for step in range(first, last + 1):
        if counts[step] == blocks.shape[1]:
            continue
        block = blocks[step, counts[step]]
        counts[step] += 1
        block.start = block.end = block.rear = position
        block.was_start = block.was_end = position if step > first else math.nan
        block.speed, block.dodge, block.standoff = 0.0, 0.0, standoff
        block.lasts = last == limits.steps or (last - step) * limits.step_s >= _LASTING_S
        block.cause, block.subject, block.kind, block.is_there_now = cause, subject, -1, first == 0
