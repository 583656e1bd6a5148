"""The check that a trajectory passes before it is used, whichever planner made it."""

import math

import numpy as np

from carla_agent._core.arrays import Floats, Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Vehicle
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._road.geometry import OTHER_LEVEL_M
from carla_agent._tracking.planner import Failure, Limits
from carla_agent._tracking.trajectory import STATE

WELL_FORMED = "a Failure, or a STATE table of finite numbers with a row for each time step"
_COLUMNS = len(STATE.names or ())
_SLACK = 1e-6  # for rounding, in each limit's own unit


def check_trajectory(
    trajectory: Table,
    vehicle: Vehicle,
    limits: Limits,
    occupancies: Occupancies,
    ground: Floats | None = None,
) -> Failure | None:
    """What is wrong with a trajectory, if anything.

    `ground` is the road's height at each step [m]; without it the world is flat. The first row is
    where the car already is, so it may touch a road user.
    """
    if not is_well_formed(trajectory, occupancies.step_s):
        return Failure.MALFORMED
    states = np.ascontiguousarray(trajectory)
    if not _within_limits(states, vehicle.wheelbase, *limits):
        return Failure.OVER_LIMITS
    heights = np.full(len(states), math.nan) if ground is None else np.array(ground, float)
    if _collides(states, heights, vehicle.length / 2, vehicle.width / 2, occupancies.boxes):
        return Failure.COLLISION
    return None


def is_well_formed(trajectory: Table, step_s: float) -> bool:
    if getattr(trajectory, "dtype", None) != STATE or trajectory.ndim != 1 or len(trajectory) < 2:
        return False
    states = np.ascontiguousarray(trajectory)
    return _well_formed(np.ndarray((len(states), _COLUMNS), np.float64, states), step_s)


@kernel
def overlaps(
    box: Row, x: float, y: float, cos: float, sin: float, half_length: float, half_width: float
) -> bool:
    """Whether a BOX and a rectangle centred on (x, y) overlap, by their four separating axes."""
    dx, dy = box.x - x, box.y - y
    parallel, square = abs(cos * box.cos + sin * box.sin), abs(cos * box.sin - sin * box.cos)
    along = half_length + box.half_length * parallel + box.half_width * square
    across = half_width + box.half_length * square + box.half_width * parallel
    if abs(dx * cos + dy * sin) > along or abs(dy * cos - dx * sin) > across:
        return False
    along = box.half_length + half_length * parallel + half_width * square
    across = box.half_width + half_length * square + half_width * parallel
    return not (
        abs(dx * box.cos + dy * box.sin) > along or abs(dy * box.cos - dx * box.sin) > across
    )


@kernel
def on_level(box: Row, z: float) -> bool:
    """Whether a BOX is in the scene, and neither on a bridge above `z` nor below. NaN: any z."""
    return box.present and not abs(box.z - z) > OTHER_LEVEL_M


@kernel
def _well_formed(rows: Floats, step_s: float) -> bool:
    for step in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            if not math.isfinite(rows[step, column]):
                return False
        if abs(rows[step, 0] - step * step_s) > _SLACK:
            return False
    return True


@kernel
def _collides(
    states: Table, heights: Floats, half_length: float, half_width: float, boxes: Table
) -> bool:
    for step in range(1, min(len(states), len(heights), boxes.shape[1])):
        state = states[step]
        cos, sin = math.cos(state.yaw), math.sin(state.yaw)
        for track in range(boxes.shape[0]):
            box = boxes[track, step]
            if on_level(box, heights[step]) and overlaps(
                box, state.x, state.y, cos, sin, half_length, half_width
            ):
                return True
    return False


@kernel
def _within_limits(
    states: Table,
    wheelbase: float,
    steering: float,
    steering_rate: float,
    acceleration: float,
    friction: float,
    switching_speed: float,
    speed: float,
) -> bool:
    for step in range(len(states) - 1):
        state, after = states[step], states[step + 1]
        lateral = state.speed**2 * math.tan(state.steering) / wheelbase
        power = acceleration * min(1.0, switching_speed / max(state.speed, _SLACK))
        excess = max(
            abs(after.steering) - steering,
            abs(state.steering_rate) - steering_rate,
            state.acceleration - power,
            # A car that starts in a skid can only stop adding to it.
            math.hypot(state.acceleration, lateral) - max(friction, abs(lateral) * (step == 0)),
            -after.speed,
            after.speed - max(speed, state.speed),
        )
        if excess > _SLACK:
            return False
    return True
