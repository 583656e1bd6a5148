"""What any predictor's tracks mean past their end, and for when they get somewhere."""

import math

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.compiled import allocating_kernel, kernel
from carla_agent._core.motion import travel_time
from carla_agent._core.observation import FASTEST_MPS
from carla_agent._core.records import Rows
from carla_agent._prediction.matching import FIT, MOST_FITS, MOST_MATCHES, fit_lanes, follows_lanes
from carla_agent._prediction.motion import MOST_FORKS, Course, go_along
from carla_agent._prediction.occupancy import BOX, Box, Occupancies
from carla_agent._prediction.smoothing import ESTIMATE
from carla_agent._road.geometry import MATCH, RoadTables

_OFF_THE_LANE_M = 4.0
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
def soonest_time(boxes: Rows[Box], step_s: float, distance: float, limit: float) -> float:
    """The same, allowing for a driver who speeds up, unless the track slows down or ends."""
    time, speed = predicted_time(boxes, step_s, distance), speed_of(boxes[0])
    if not boxes[-1].present or speed_of(boxes[-1]) < speed - _SLOWING_MPS:
        return time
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
    """Up to step `steps`. Each track keeps its last speed, along its lane if it is on one."""
    longer, last = occupancies.reaching(steps), occupancies.boxes.shape[1] - 1
    if longer is not occupancies:
        _follow_lanes(road, longer.tracks, longer.boxes, longer.step_s, last)
    return longer


@allocating_kernel
def _follow_lanes(road: RoadTables, tracks: Table, boxes: Table, step_s: float, last: int) -> None:
    """Write over `boxes` after step `last`. At a fork, each goes straightest."""
    users, later = np.zeros(len(tracks), ESTIMATE), np.empty(boxes.shape[1] - last, BOX)
    matches, fits = np.empty(MOST_MATCHES, MATCH), np.empty(MOST_FITS, FIT)
    for track in range(len(tracks)):
        box, user, speed = boxes[track, last], users[track], speed_of(boxes[track, last])
        if not (box.present and 0.0 < speed <= FASTEST_MPS and follows_lanes(tracks[track].kind)):
            continue
        user.x, user.y, user.z, user.cos, user.sin = box.x, box.y, box.z, box.cos, box.sin
        user.length, user.width = 2 * box.half_length, 2 * box.half_width
        if fit_lanes(road, box, user.length, (box.vx / speed, box.vy / speed), matches, fits):
            forks = np.zeros(MOST_FORKS, np.int64)
            course = Course(speed, math.inf, 0.0, fits[0].offset)
            go_along(road, user, fits[0], course, step_s, forks, later)
            for step in range(1, len(later)):
                boxes[track, last + step] = later[step]
