"""How fast a strip may be driven (sections IV-A and IV-C), and the desired profile (III-C)."""

import math

from carla_agent._core.arrays import Floats, Row, Table
from carla_agent._core.compiled import kernel
from carla_agent._reach.records import SPACING_M
from carla_agent._reach.strips import sample_at

_ZONE_RATIO = 1.3  # of the highest top speed in a zone to the lowest
_CRUISE_SHARE = 0.985  # of the top speed, which leaves the controller room to err
_RESPONSE_S = 0.6
_SLOWEST_WINDING_MPS = 2.0
_SHEDDING = 1.3  # how much harder than `easy_brake` excess speed is lost


@kernel
def limit_speeds(strip: Row, samples: Table, car: Row, limits: Row) -> None:
    """v <= √(a/κ) and v <= κ̇/κ' at each sample, and early enough to brake for the next at ease."""
    squared = math.inf
    for i in range(strip.count - 1, -1, -1):
        sample = samples[i]
        legal = min(sample.speed_limit * limits.speed_factor, car.speed_cap)
        cornering = limits.lateral / max(abs(sample.curvature), 1e-9)
        if 0 < i < strip.count - 1:
            winding = abs(samples[i + 1].curvature - samples[i - 1].curvature) / (2 * SPACING_M)
            legal = min(legal, max(limits.curvature_rate / (winding + 1e-9), _SLOWEST_WINDING_MPS))
        squared = min(squared + 2.0 * limits.easy_brake * SPACING_M, legal * legal, cornering)
        sample.top_speed = math.sqrt(squared)
    _divide_into_zones(strip, samples, _ZONE_RATIO if limits.long_range else math.inf)


@kernel
def _divide_into_zones(strip: Row, samples: Table, ratio: float) -> None:
    """A convex set can only have one top speed, so a long search cuts its sets between zones."""
    first, lowest, highest = 0, math.inf, 0.0
    for i in range(strip.count):
        speed = samples[i].top_speed
        lowest, highest = min(lowest, speed), max(highest, speed)
        if highest > ratio * lowest + 1.0:
            for sample in samples[first:i]:
                sample.zone_end = strip.origin + i * SPACING_M
            first, lowest, highest = i, speed, speed
        samples[i].zone_speed, samples[i].zone_end = lowest, math.inf


@kernel
def speed_bound(
    strip: Row, samples: Table, front: float, step: int, car: Row, limits: Row
) -> float:
    """The top speed of a set that reaches up to `front`. A start that is too fast may slow down."""
    index, _ = sample_at(strip, front - 1e-6)
    shedding = min(_SHEDDING * limits.easy_brake, 0.8 * limits.brake)
    return float(max(samples[index].zone_speed, car.speed - shedding * step * limits.step_s, 0.01))


@kernel
def top_speed_at(strip: Row, samples: Table, position: float) -> float:
    index, share = sample_at(strip, position)
    before, after = samples[index].top_speed, samples[index + 1].top_speed
    return float(before + min(max(share, 0.0), 1.0) * (after - before))


@kernel
def cruise(strip: Row, samples: Table, position: float, speed: float, limits: Row) -> float:
    """The acceleration on a free road: `a_des` up to the top speed, and then along it."""
    here = top_speed_at(strip, samples, position)
    soon = top_speed_at(strip, samples, position + speed * _RESPONSE_S)
    wish = (_CRUISE_SHARE * min(here, soon) - speed) / max(_RESPONSE_S, limits.step_s)
    return float(min(max(wish, -1.6 * limits.easy_brake), limits.desired_acceleration))


@kernel
def desire(strip: Row, samples: Table, desired: Floats, car: Row, limits: Row) -> None:
    """Fill in the desired profile z_des, which knows of no other road user."""
    position, speed, dt = 0.0, car.speed, limits.step_s
    for step in range(limits.steps + 1):
        desired[step, 0], desired[step, 1] = position, speed
        acceleration = cruise(strip, samples, position, speed, limits)
        position += (speed + acceleration * dt / 2) * dt
        speed += acceleration * dt
