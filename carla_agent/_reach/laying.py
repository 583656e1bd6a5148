"""Lines 1 and 2 of algorithm 2: lays paths out as strips."""

import math
from typing import Any, NamedTuple

import numpy as np

from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.records import Record, Rows, shared_table, table
from carla_agent._navigation.route import LaneGuide
from carla_agent._reach import strips
from carla_agent._reach.moves import comfortable_length, offset_at
from carla_agent._reach.problem import Car, Move
from carla_agent._reach.strips import SPACING_M, Lanes, Sample, position_of
from carla_agent._road import geometry
from carla_agent._road.geometry import Lane, Point, RoadTables

_MOST_LEGS, _MOST_LINKS = 256, 32
_ROOM_OUTSIDE_LANE_M = 0.3  # beside a path that leaves its lane on purpose
_SHUNTING_MPS = 1.5
_STRIP, _SAMPLE, _LEG, _LINK = strips.Strip.dtype, Sample.dtype, strips.Leg.dtype, strips.Link.dtype
_Aside = tuple[float, float, float]


class _Start(Record):
    """A `Path`, with the number of its moves."""

    lanelet: int
    near: float
    moves: int
    changes: int
    cost: float
    slip: float
    arc: float
    arc_curvature: float


class Ground(NamedTuple):
    """The paths, and what they are laid on."""

    road: RoadTables
    guides: Rows[LaneGuide]
    car: Car
    starts: Rows[_Start]
    moves: Rows[Move]  # path after path
    length: float  # [m]

    @classmethod
    def of(cls, road: RoadTables, guides: Any, car: Car, paths: Any, length: float) -> "Ground":
        starts: Any = [(*path[:2], len(path.moves), *path[3:]) for path in paths]
        moves = shared_table(Move, *[move for path in paths for move in path.moves])
        return cls(road, guides, car, table(_Start, starts), moves, float(length))


@allocating_kernel
def lay_paths(ground: Ground, spare: int) -> Lanes:
    """A strip for each path, and room for `spare` more. A path with no moves is the centre line."""
    count, first = len(ground.starts) + spare, 0
    samples: Any = np.empty((count, max(int(ground.length / SPACING_M) + 1, 2)), _SAMPLE)
    rest: Any = np.empty((count, _MOST_LEGS), _LEG), np.empty((count, _MOST_LINKS), _LINK)
    unused: Any = np.zeros(count, _STRIP)
    lanes = Lanes(unused, samples, rest[0], rest[1])
    for index, start in enumerate(ground.starts):
        if start.arc != 0.0:
            _lay_arc(ground, lanes, index)
        else:
            _lay_from_car(ground, lanes, index, ground.moves[first : first + start.moves])
        first += start.moves
    return lanes


@kernel
def _lay_from_car(ground: Ground, lanes: Lanes, index: int, moves: Rows[Move]) -> None:
    path, road, car = ground.starts[index], ground.road, ground.car
    lane, strip = road.lanes[path.lanelet], lanes.strips[index]
    position, offset = geometry.project(road.points, lane, car.x, car.y, path.near)
    start = 0.0, 0.0, 0.0
    if len(moves):
        _, _, _, cos, sin = geometry.pose_at(road.points, lane, position, 0.0)
        course = car.yaw + (car.slip if math.isnan(path.slip) else path.slip)
        across = cos * math.sin(course) - sin * math.cos(course)
        slope = across / max(cos * math.cos(course) + sin * math.sin(course), 0.5)
        bend = road.points[geometry.segment_at(lane, position)[0]].curvature
        slope *= max(1.0 - bend * offset, 0.3)
        easy = comfortable_length(moves[0].offset - offset, slope, car.speed)
        start = offset, slope, min(moves[0].length, easy) if moves[0].length > 0.0 else easy
    strip.count, strip.is_start = lanes.samples.shape[1], True
    strip.changes, strip.cost = path.changes, path.cost
    lay(ground, lanes, index, (path.lanelet, position), moves, start)


@kernel
def _lay_arc(ground: Ground, lanes: Lanes, index: int) -> None:
    """With the wheels held still. Backwards, the strip is that of a car which faces that way."""
    path, car, strip = ground.starts[index], ground.car, lanes.strips[index]
    way, bend = math.copysign(1.0, path.arc), path.arc_curvature
    strip.count, strip.is_start, strip.cost = lanes.samples.shape[1], True, path.cost
    strip.destination, strip.dead_end = abs(path.arc), math.inf
    z = geometry.pose_at(ground.road.points, ground.road.lanes[path.lanelet], path.near, 0.0)[2]
    for i, sample in enumerate(lanes.samples[index]):
        sample.x, sample.y, yaw = on_arc(car, bend, way * i * SPACING_M)
        slip = math.atan(bend * car.rear_axle)
        sample.cos, sample.sin = way * math.cos(yaw + slip), way * math.sin(yaw + slip)
        sample.body_cos, sample.body_sin = way * math.cos(yaw), way * math.sin(yaw)
        sample.curvature, sample.sharpest = way * bend * math.cos(slip), abs(bend)
        sample.z, sample.lanelet, sample.along = z, path.lanelet, i * SPACING_M
        sample.offset = sample.room_left = sample.room_right = 0.0
        sample.speed_limit, sample.straight_to = _SHUNTING_MPS, i


@kernel
def on_arc(car: Car, curvature: float, distance: float) -> tuple[float, float, float]:
    """The centre's x and y and the heading, once the centre has moved by `distance` [m]."""
    rolled = distance / math.hypot(1.0, curvature * car.rear_axle)
    turn = curvature * rolled
    chord = rolled if abs(turn) < 1e-6 else 2 * math.sin(turn / 2) / curvature
    x = car.x - car.rear_axle * math.cos(car.yaw) + chord * math.cos(car.yaw + turn / 2)
    y = car.y - car.rear_axle * math.sin(car.yaw) + chord * math.sin(car.yaw + turn / 2)
    yaw = car.yaw + turn
    return x + car.rear_axle * math.cos(yaw), y + car.rear_axle * math.sin(yaw), yaw


@kernel
def lay(
    ground: Ground, lanes: Lanes, index: int, place: tuple[int, float], moves: Any, start: _Aside
) -> None:
    """Fill a strip, whose origin and count are set, from a `place` (lanelet, position) on."""
    (road, guides, car), strip, samples = ground[:3], lanes.strips[index], lanes.samples[index]
    lanelet, begins, along = place[0], -place[1], 0.0
    strip.destination = strip.dead_end = math.inf
    sharpest = _add_leg(ground, lanes, index, lanelet, begins)
    for i in range(strip.count):
        while along - begins > road.lanes[lanelet].length and strip.dead_end == math.inf:
            end = begins + road.lanes[lanelet].length
            if guides[lanelet].next < 0 or strip.leg_count == lanes.legs.shape[1]:
                strip.dead_end = strip.origin + i * SPACING_M - (along - end)
            else:
                lanelet, begins = guides[lanelet].next, end
                sharpest = _add_leg(ground, lanes, index, lanelet, begins)
        sample, aside = samples[i], offset_at(moves, start, along)
        sample.along, sample.lanelet, sample.sharpest = along, lanelet, sharpest
        along += _fill(sample, road.points, road.lanes[lanelet], along - begins, aside, car)
    yaw = car.yaw if strip.is_start else math.atan2(samples[0].sin, samples[0].cos)
    _drag_body(samples[: strip.count], yaw, car.rear_axle)
    _mark_straights(samples[: strip.count])
    strip.destination = position_of(strip, samples, strip.destination)


@kernel
def _add_leg(ground: Ground, lanes: Lanes, index: int, lanelet: int, begins: float) -> float:
    """Returns the lanelet's greatest curvature."""
    strip, lane = lanes.strips[index], ground.road.lanes[lanelet]
    leg = lanes.legs[index, strip.leg_count]
    leg.lanelet, leg.along = lanelet, begins
    strip.leg_count += 1
    strip.destination = min(strip.destination, begins + ground.guides[lanelet].destination)
    sharpest = 0.0
    for point in range(lane.first_point, lane.first_point + lane.point_count, 4):
        sharpest = max(sharpest, abs(ground.road.points[point].curvature))
    return sharpest


@kernel
def _fill(
    sample: Sample, points: Rows[Point], lane: Lane, position: float, aside: _Aside, car: Car
) -> float:
    """Fill in one sample, and return how far along the centre line the next one lies."""
    offset, slope, bending = aside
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
def _drag_body(samples: Rows[Sample], yaw: float, rear_axle: float) -> None:
    """The body's heading along the path: the rear axle trails the centre, as in eq. 1."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    kept = math.exp(-SPACING_M / max(rear_axle, 1e-3))
    samples[0].body_cos, samples[0].body_sin = cos, sin
    for i in range(1, len(samples)):
        before, sample = samples[i - 1], samples[i]
        cos = kept * cos + (1.0 - kept) * (before.cos + sample.cos) / 2
        sin = kept * sin + (1.0 - kept) * (before.sin + sample.sin) / 2
        scale = 1.0 / math.sqrt(cos * cos + sin * sin + 1e-18)
        sample.body_cos, sample.body_sin = cos * scale, sin * scale


@kernel
def _mark_straights(samples: Rows[Sample]) -> None:
    last = len(samples) - 1
    for i in range(last, -1, -1):
        sample, end = samples[i], samples[last]
        aside = (sample.y - end.y) * end.body_cos - (sample.x - end.x) * end.body_sin
        askew = sample.body_sin * end.body_cos - sample.body_cos * end.body_sin
        if abs(aside) > strips.STRAIGHT_M or abs(askew) > strips.STRAIGHT_RAD:
            last = i
        sample.straight_to = last
