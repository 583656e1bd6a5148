"""The constraint that binds, in words."""

import math

from carla_agent._core.observation import Kind
from carla_agent._reach import records
from carla_agent._reach.hold import Cause

_STANDING_MPS = 0.3
_KMH = 3.6
_LINES = {
    Cause.RED_LIGHT: "a red light",
    Cause.YELLOW_LIGHT: "a yellow light",
    Cause.STOP_SIGN: "a stop sign",
    Cause.BLOCKED_EXIT: "a blocked junction",
    records.DEAD_END: "the end of the lane",
}


def name(kind: int, subject: int) -> str:
    return "a parked vehicle" if kind == Kind.SCENERY else f"{Kind(kind).name.lower()} {subject}"


def reason(verdict: tuple[int, int, int, float, float], speed: float) -> str:
    """`verdict` holds the fields of a VERDICT, and `speed` the car's [m/s]."""
    cause, subject, kind, distance, its_speed = verdict
    is_waiting = speed < _STANDING_MPS
    if cause == records.ROAD_USER:
        return _for_road_user(name(kind, subject), distance, its_speed, is_waiting)
    if cause in _LINES:
        line = _LINES[cause]
        return f"waiting at {line}" if is_waiting else f"stopping for {line} in {distance:.0f} m"
    if cause == Cause.GIVE_WAY:
        return f"giving way to road user {subject}" if subject >= 0 else "giving way"
    if cause == records.DESTINATION:
        return "at the destination" if is_waiting else "stopping at the destination"
    if cause == records.LANE_DEADLINE:
        return "waiting for a gap to change lanes"
    if cause == records.KEEPING_AHEAD:
        return "speeding up to stay in the corridor"
    return _for_road(cause, its_speed, speed)


def _for_road_user(who: str, distance: float, its_speed: float, is_waiting: bool) -> str:
    if math.isnan(its_speed):  # it only crosses the lane
        return f"letting {who} pass"
    if its_speed < -_STANDING_MPS:
        return f"braking for oncoming {who}"
    if its_speed > _STANDING_MPS:
        return f"following {who}"
    return f"waiting behind {who}" if is_waiting else f"stopping for {who} in {distance:.0f} m"


def _for_road(cause: int, top_speed: float, speed: float) -> str:
    is_slowing = speed > top_speed + _STANDING_MPS
    if cause == records.BEND:
        return (
            "slowing for a bend" if is_slowing else f"taking a bend at {top_speed * _KMH:.0f} km/h"
        )
    if cause == records.SPEED_LIMIT:
        doing = "slowing to" if is_slowing else "cruising at"
        return f"{doing} the limit of {top_speed * _KMH:.0f} km/h"
    return "speeding up on a free road"
