"""How fast a strip may be driven: eq. 5's v_max, and the cornering speed of section IV-C."""

import math

from carla_agent._core.compiled import kernel
from carla_agent._core.records import Rows
from carla_agent._reach.limits import Limits, Speeds
from carla_agent._reach.problem import Car
from carla_agent._reach.strips import SPACING_M, Sample, Strip, sample_at

_ZONE_RATIO = 1.15  # of the highest top speed in a zone to the lowest
_SLOWEST_WINDING_MPS = 2.0
BRISK = 1.3  # times `easy_brake`: the most that comfort alone asks for


@kernel
def cornering_speed(sample: Sample, speeds: Speeds) -> float:
    """Eq. 10, which follows from eq. 8 and 9: v <= √(a_max Δξ / Δφ)."""
    bend = max(abs(sample.curvature), sample.sharpest if speeds.whole_lanelets else 1e-9)
    return math.sqrt(speeds.lateral / bend)


@kernel
def limit_speeds(strip: Strip, samples: Rows[Sample], car: Car, limits: Limits) -> None:
    """Fill in the top speeds, each low enough to brake for the next at ease."""
    speeds, top = limits.speeds, math.inf
    for i in range(strip.count - 1, -1, -1):
        sample = samples[i]
        legal = min(max(sample.speed_limit * speeds.speed_factor, speeds.flow), car.speed_cap)
        if 0 < i < strip.count - 1:  # v <= κ̇/κ'
            winding = abs(samples[i + 1].curvature - samples[i - 1].curvature) / (2 * SPACING_M)
            legal = min(legal, max(speeds.curvature_rate / (winding + 1e-9), _SLOWEST_WINDING_MPS))
        slowing = math.sqrt(top * top + 2.0 * speeds.easy_brake * SPACING_M)
        sample.top_speed = top = min(slowing, legal, cornering_speed(sample, speeds))
    _divide_into_zones(strip, samples, _ZONE_RATIO if limits.dynamics.is_long else math.inf)


@kernel
def _divide_into_zones(strip: Strip, samples: Rows[Sample], ratio: float) -> None:
    """A convex set can only have one top speed, so a long search cuts its sets between zones."""
    first, lowest, highest = 0, math.inf, 0.0
    for i in range(strip.count):
        speed = samples[i].top_speed
        lowest, highest = min(lowest, speed), max(highest, speed)
        if highest > ratio * lowest + 0.4:
            for sample in samples[first:i]:
                sample.zone_end = strip.origin + i * SPACING_M
            first, lowest, highest = i, speed, speed
        samples[i].zone_speed, samples[i].zone_end = lowest, math.inf


@kernel
def speed_bound(
    strip: Strip, samples: Rows[Sample], front: float, step: int, car: Car, limits: Limits
) -> float:
    """The top speed of a set that reaches up to `front`. A start that is too fast may slow down."""
    index, _ = sample_at(strip, front - 1e-6)
    shedding = min(BRISK * limits.speeds.easy_brake, 0.8 * limits.dynamics.brake)
    slowed = car.speed - shedding * step * limits.dynamics.step_s
    return max(samples[index].zone_speed, slowed, 0.01)


@kernel
def top_speed_at(strip: Strip, samples: Rows[Sample], position: float) -> float:
    index, share = sample_at(strip, position)
    before, after = samples[index].top_speed, samples[index + 1].top_speed
    return before + min(max(share, 0.0), 1.0) * (after - before)
