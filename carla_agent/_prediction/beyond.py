"""What any predictor's tracks mean past their end, and for when they get somewhere."""

import math

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.motion import travel_time
from carla_agent._core.observation import FASTEST_MPS
from carla_agent._core.records import Rows
from carla_agent._prediction.matching import FIT, MOST_FITS, MOST_MATCHES, fit_lanes, follows_lanes
from carla_agent._prediction.motion import MOST_FORKS, Course, go_along, go_straight
from carla_agent._prediction.occupancy import BOX, TRACK, Box, Occupancies
from carla_agent._prediction.smoothing import ESTIMATE
from carla_agent._road.geometry import MATCH, RoadTables

_OFF_THE_LANE_M = 4.0
_PULLING_AWAY_MPS2 = 2.5
_MOST_WAYS_ON = 4  # from the end of one track
_SLOWING_MPS = 0.5  # a track that loses this much speed is not going to speed up
_GAINING_MPS2, _GAIN_MPS, _TOWN_SPEED_MPS = 1.5, 2.0, 8.0  # any other may: by the one, to the other


@kernel
def speed_of(box: Box) -> float:
    return math.hypot(box.vx, box.vy)


@kernel
def predicted_time(boxes: Rows[Box], step_s: float, distance: float) -> float:
    """When a track has covered `distance` [m]; past its end, at its last speed. Or inf [s]."""
    if distance <= 0.0:
        return 0.0
    for step in range(1, len(boxes)):
        if not boxes[step].present:
            return math.inf
        moved = math.hypot(boxes[step].x - boxes[step - 1].x, boxes[step].y - boxes[step - 1].y)
        if moved >= distance:
            return (step - 1 + distance / moved) * step_s
        distance -= moved
    return (len(boxes) - 1) * step_s + distance / speed_of(boxes[-1])


@kernel
def soonest_time(
    boxes: Rows[Box], step_s: float, distance: float, limit: float, gains: bool
) -> float:
    """The same, allowing for a driver who speeds up, unless the track slows down or ends.

    One who `gains` speed already may go on so up to the `limit`.
    """
    time, speed = predicted_time(boxes, step_s, distance), speed_of(boxes[0])
    if not boxes[-1].present or speed_of(boxes[-1]) < speed - _SLOWING_MPS:
        return time
    if gains and speed > _GAIN_MPS:
        return min(time, travel_time(distance, speed, _PULLING_AWAY_MPS2, limit))
    top = min(max(speed + _GAIN_MPS, _TOWN_SPEED_MPS), limit)
    return min(time, travel_time(distance, speed, _GAINING_MPS2, top))


@kernel
def comes_by(boxes: Rows[Box], x: float, y: float, distance: float) -> bool:
    """Whether a track can still get to a point that lies `distance` [m] along its lane."""
    for step in range(1, len(boxes)):
        box, before = boxes[step], boxes[step - 1]
        distance -= math.hypot(box.x - before.x, box.y - before.y)
        if distance < 0.0 or not box.present:
            break
        if math.hypot(box.x - x, box.y - y) > distance + _OFF_THE_LANE_M:
            return False
    return True


def prolonged(occupancies: Occupancies, road: RoadTables, steps: int) -> Occupancies:
    """Up to step `steps`. Each track keeps its last speed, along every branch of its lane."""
    if occupancies.boxes.shape[1] > steps:
        return occupancies
    given = road, occupancies.tracks, occupancies.boxes, occupancies.step_s
    return Occupancies(occupancies.step_s, *_follow_lanes(*given, steps))


@allocating_kernel
def _follow_lanes(
    road: RoadTables, tracks: Table, boxes: Table, step_s: float, steps: int
) -> tuple[Table, Table]:
    last, most, count = boxes.shape[1] - 1, _MOST_WAYS_ON * len(tracks), 0
    found, longer = np.empty(most, TRACK), np.empty((most, steps + 1), BOX)
    user, later = np.zeros(1, ESTIMATE)[0], np.empty(steps + 1 - last, BOX)
    matches, fits = np.empty(MOST_MATCHES, MATCH), np.empty(MOST_FITS, FIT)
    for track in range(len(tracks)):
        box, speed = boxes[track, last], speed_of(boxes[track, last])
        user.x, user.y, user.z, user.cos, user.sin = box.x, box.y, box.z, box.cos, box.sin
        user.vx, user.vy = box.vx, box.vy
        user.length, user.width = 2 * box.half_length, 2 * box.half_width
        is_driving = box.present and 0.0 < speed <= FASTEST_MPS
        is_in_lane = is_driving and follows_lanes(tracks[track].kind)
        if is_in_lane:
            course = box.vx / speed, box.vy / speed
            is_in_lane = fit_lanes(road, box, user.length, course, matches, fits) > 0
        forks, has_more = np.zeros(MOST_FORKS, np.int64), False
        for _ in range(_MOST_WAYS_ON):
            if is_in_lane:
                keeping = Course(speed, math.inf, 0.0, fits[0].offset)
                has_more = go_along(road, user, fits[0], keeping, step_s, forks, later)
            else:
                go_straight(user, step_s, later)
            found[count] = tracks[track]
            for step in range(steps + 1):
                longer[count, step] = boxes[track, step] if step <= last else later[step - last]
                longer[count, step].present = boxes[track, min(step, last)].present
            count += 1
            if not has_more:
                break
    return found[:count], longer[:count]
