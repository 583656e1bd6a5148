"""Notices between two cycles that a road user close ahead no longer keeps its velocity."""

import math

from carla_agent._core.arrays import Table
from carla_agent._core.compiled import kernel

_SLOWEST_MPS = 2.0  # below this, the car stops within a cycle's reach anyway
_REACTION_S, _BRAKING_MPS2, _BODIES_M = 0.8, 5.0, 6.0  # these make up the range
_ASIDE_M = 7.0
_CHANGE_MPS = 0.9  # more than usual braking does in a cycle
_SAME_WAY = -0.5  # the cosine from which a heading is not oncoming


@kernel
def is_surprising(
    users: Table, expected: Table, x: float, y: float, yaw: float, speed: float
) -> bool:
    """Whether one of `users` (ROAD_USER) has set off or turned on the car since `expected`."""
    if speed < _SLOWEST_MPS:
        return False
    cos, sin = math.cos(yaw), math.sin(yaw)
    reach = _BODIES_M + speed * (_REACTION_S + speed / (2 * _BRAKING_MPS2))
    for user in users:
        ahead = (user.x - x) * cos + (user.y - y) * sin
        left = (user.y - y) * cos - (user.x - x) * sin
        if not (0.0 < ahead < reach and abs(left) < _ASIDE_M):
            continue
        for was in expected:
            if was.id == user.id:
                dvx, dvy = user.vx - was.vx, user.vy - was.vy
                nearer = -math.copysign(1.0, left) * (dvy * cos - dvx * sin)
                slower = -(dvx * cos + dvy * sin) if abs(left) < _ASIDE_M / 3 else 0.0
                sets_off = was.vx == 0.0 and was.vy == 0.0 and (dvx != 0.0 or dvy != 0.0)
                is_beside = abs(left) > _ASIDE_M / 5 and math.cos(user.yaw - yaw) > _SAME_WAY
                if max(nearer, slower) > _CHANGE_MPS or (sets_off and is_beside):
                    return True
    return False
