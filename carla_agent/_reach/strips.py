"""Lays chains of lanelets out as strips, and finds places on them."""

import math

from carla_agent._core.arrays import Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._reach.records import SPACING_M, STRAIGHT_M, STRAIGHT_RAD, Lanes
from carla_agent._reach.swerve import comfortable_length, offset_at
from carla_agent._road import geometry
from carla_agent._road.geometry import RoadTables

_ROOM_OUTSIDE_LANE_M = 0.3  # beside a path that leaves its lane on purpose


@kernel
def lay_from_car(
    road: RoadTables,
    guides: Table,
    lanes: Lanes,
    index: int,
    lanelet: int,
    near: float,
    length: float,
    swerve: Row,
    car: Row,
) -> None:
    """Lay a strip that starts at the car's pose and joins `lanelet`, near position `near`."""
    lane = road.lanes[lanelet]
    position, offset = geometry.project(road.points, lane, car.x, car.y, near)
    _, _, _, cos, sin = geometry.pose_at(road.points, lane, position, 0.0)
    course_cos, course_sin = math.cos(car.yaw + car.slip), math.sin(car.yaw + car.slip)
    slope = (cos * course_sin - sin * course_cos) / max(cos * course_cos + sin * course_sin, 0.5)
    point = road.points[geometry.segment_at(lane, position)[0]]
    swerve.offset, swerve.slope = offset, slope * max(1.0 - point.curvature * offset, 0.3)
    easy = comfortable_length(swerve.held - offset, swerve.slope, car.speed)
    swerve.length = min(swerve.length, easy) if swerve.length > 0.0 else easy
    swerve.return_start = max(swerve.return_start, swerve.length)
    lay(road, guides, lanes, index, lanelet, position, 0.0, length, swerve, car)
    lanes.strips[index].is_start = True
    _drag_body(lanes.samples[index], lanes.strips[index].count, car.yaw, car.rear_axle)


@kernel
def lay(
    road: RoadTables,
    guides: Table,
    lanes: Lanes,
    index: int,
    lanelet: int,
    position: float,
    origin: float,
    length: float,
    swerve: Row,
    car: Row,
) -> None:
    """Lay strip `index` from `position` on `lanelet`, along the successors that `guides` name."""
    strip, samples = lanes.strips[index], lanes.samples[index]
    _reset(strip, origin, guides[lanelet], position)
    _add_leg(road, guides, lanes, index, lanelet, -position)
    along, start = 0.0, -position
    strip.count = min(max(int(length / SPACING_M) + 1, 2), len(samples))
    for i in range(strip.count):
        while along - start > road.lanes[lanelet].length and strip.dead_end == math.inf:
            end = start + road.lanes[lanelet].length
            if guides[lanelet].next < 0 or strip.leg_count == lanes.legs.shape[1]:
                strip.dead_end = origin + i * SPACING_M - (along - end)
            else:
                lanelet, start = guides[lanelet].next, end
                _add_leg(road, guides, lanes, index, lanelet, start)
        sample = samples[i]
        sample.along, sample.lanelet = along, lanelet
        along += _fill(sample, road.points, road.lanes[lanelet], along - start, swerve, car)
    _drag_body(samples, strip.count, math.atan2(samples[0].sin, samples[0].cos), car.rear_axle)
    strip.destination = position_of(strip, samples, strip.destination)
    strip.first_line = position_of(strip, samples, strip.first_line)
    strip.first_junction = position_of(strip, samples, strip.first_junction)


@kernel
def _reset(strip: Row, origin: float, guide: Row, position: float) -> None:
    strip.origin, strip.leg_count, strip.link_count, strip.serial = origin, 0, -1, -1
    strip.is_start, strip.changes, strip.cost = False, 0, 0.0
    strip.needed, strip.deadline = guide.changes, origin + guide.deadline - position
    strip.destination = strip.dead_end = strip.first_line = strip.first_junction = math.inf


@kernel
def _add_leg(
    road: RoadTables, guides: Table, lanes: Lanes, index: int, lanelet: int, start: float
) -> None:
    strip, lane = lanes.strips[index], road.lanes[lanelet]
    leg = lanes.legs[index, strip.leg_count]
    leg.lanelet, leg.along = lanelet, start
    strip.leg_count += 1
    strip.destination = min(strip.destination, start + guides[lanelet].destination)
    if lane.junction >= 0:
        strip.first_junction = min(strip.first_junction, start)
    for link in range(lane.first_line, lane.first_line + lane.line_count):
        line = start + road.lines[road.links[link]].position
        if line > 0.0:
            strip.first_line = min(strip.first_line, line)


@kernel
def _fill(sample: Row, points: Table, lane: Row, position: float, swerve: Row, car: Row) -> float:
    """Fill in one sample, and return how far along the centre line the next one lies."""
    offset, slope, bending = offset_at(swerve, sample.along)
    sample.x, sample.y, sample.z, cos, sin = geometry.pose_at(points, lane, position, offset)
    point = points[geometry.segment_at(lane, position)[0]]
    forward = max(1.0 - point.curvature * offset, 0.3)
    scale = 1.0 / math.sqrt(forward * forward + slope * slope)
    sample.cos = (forward * cos - slope * sin) * scale
    sample.sin = (forward * sin + slope * cos) * scale
    sample.curvature = point.curvature / forward + bending * scale**3
    sample.offset, sample.speed_limit = offset, lane.speed_limit

    # In a bend the nose swings out and the rear axle cuts in.
    inner = car.rear_axle**2 / 2 * abs(point.curvature)
    outer = car.half_length * (car.half_length / 2 + car.rear_axle) * abs(point.curvature)
    outer /= 1.0 + car.half_length * abs(point.curvature)
    spare = point.half_width - car.half_width
    left = spare - (inner if point.curvature > 0.0 else outer)
    right = spare - (outer if point.curvature > 0.0 else inner)
    sample.room_left = max(left - offset, min(left, _ROOM_OUTSIDE_LANE_M))
    sample.room_right = max(right + offset, min(right, _ROOM_OUTSIDE_LANE_M))
    return SPACING_M * scale


@kernel
def _drag_body(samples: Table, count: int, yaw: float, rear_axle: float) -> None:
    """The body's heading along the path: the rear axle trails the centre, as in eq. 1."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    kept = math.exp(-SPACING_M / max(rear_axle, 1e-3))
    samples[0].body_cos, samples[0].body_sin = cos, sin
    for i in range(1, count):
        before, sample = samples[i - 1], samples[i]
        cos = kept * cos + (1.0 - kept) * (before.cos + sample.cos) / 2
        sin = kept * sin + (1.0 - kept) * (before.sin + sample.sin) / 2
        scale = 1.0 / math.sqrt(cos * cos + sin * sin + 1e-18)
        sample.body_cos, sample.body_sin = cos * scale, sin * scale
    _mark_straights(samples, count)


@kernel
def _mark_straights(samples: Table, count: int) -> None:
    last = count - 1
    for i in range(count - 1, -1, -1):
        sample, end = samples[i], samples[last]
        aside = (sample.y - end.y) * end.body_cos - (sample.x - end.x) * end.body_sin
        askew = sample.body_sin * end.body_cos - sample.body_cos * end.body_sin
        if abs(aside) > STRAIGHT_M or abs(askew) > STRAIGHT_RAD:
            last = i
        sample.straight_to = last


@kernel
def sample_at(strip: Row, position: float) -> tuple[int, float]:
    """The sample before `position`, and the share of the way to the next (not clamped)."""
    steps = (position - strip.origin) / SPACING_M
    index = int(min(max(steps, 0.0), strip.count - 2.0))
    return index, steps - index


@kernel
def point_at(strip: Row, samples: Table, position: float) -> tuple[float, float, float, float]:
    """x, y and the course's cosine and sine; straight on past the ends."""
    index, share = sample_at(strip, position)
    a, b = samples[index], samples[index + 1]
    inside = min(max(share, 0.0), 1.0)
    cos, sin = a.cos + inside * (b.cos - a.cos), a.sin + inside * (b.sin - a.sin)
    return a.x + share * (b.x - a.x), a.y + share * (b.y - a.y), cos, sin


@kernel
def position_of(strip: Row, samples: Table, along: float) -> float:
    """The position that lies beside a place on the lanelets' centre lines."""
    if along == math.inf:
        return along
    index, _ = sample_at(strip, strip.origin + along)
    while index > 0 and samples[index].along > along:
        index -= 1
    while index < strip.count - 2 and samples[index + 1].along < along:
        index += 1
    share = (along - samples[index].along) / (samples[index + 1].along - samples[index].along)
    return float(strip.origin + (index + share) * SPACING_M)


@kernel
def project(strip: Row, samples: Table, x: float, y: float, near: float) -> tuple[float, float]:
    """(position, offset to the left) of a world point, searched from position `near`."""
    position, offset = near, 0.0
    for _ in range(4):
        path_x, path_y, cos, sin = point_at(strip, samples, position)
        position += (x - path_x) * cos + (y - path_y) * sin
        offset = (y - path_y) * cos - (x - path_x) * sin
    return position, offset
