"""Filters each road user's position and speed by as much as the observations are seen to scatter.

Exact observations pass through unchanged. Noise is measured on all road users together, as what one
observation contradicts of the one before.
"""

import math

import numpy as np

from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel

_SAMPLES = 31

ESTIMATE = record(
    id=np.int64,
    kind=np.int64,
    x=float,  # [m]
    y=float,
    z=float,
    cos=float,  # of the body's heading
    sin=float,
    vx=float,  # [m/s]
    vy=float,
    length=float,  # [m]
    width=float,
    speed=float,  # along the body, before a small one is set to zero [m/s]
    speed_variance=float,
    position_variance=float,
    seen_x=float,  # the observation as it came
    seen_y=float,
    seen_vx=float,
    seen_vy=float,
)
NOISE = record(
    count=np.int64,
    position_errors=(float, _SAMPLES),  # the latest ones [m]
    velocity_errors=(float, _SAMPLES),  # [m/s]
)

_MEDIAN_TO_DEVIATION = 1.4826 / math.sqrt(2)  # for the difference of two normal errors
_EXACT_M, _EXACT_MPS = 0.02, 0.05  # less scatter than this is motion, not noise
_USUAL_ACCELERATION_MPS2 = 1.5
_SIGNIFICANT = 2.5  # standard deviations
_SURPRISING = 4.0
_LEAST_SPEED_MPS = 0.05
_LONGEST_GAP_S = 1.5


@kernel
def smooth(users: Table, before: Table, elapsed: float, noise: Row, estimates: Table) -> None:
    """Fill `estimates` (ESTIMATE) from `users` (ROAD_USER) and the estimates `elapsed` ago."""
    position_noise = _deviation(noise.position_errors, noise.count, _EXACT_M)
    velocity_noise = _deviation(noise.velocity_errors, noise.count, _EXACT_MPS)
    slot = -1
    for index in range(len(users)):
        now = estimates[index]
        _take(users[index], now, position_noise, velocity_noise)
        slot = _find(before, now.id, slot + 1) if 0.0 < elapsed <= _LONGEST_GAP_S else -1
        if slot >= 0:
            _sample_noise(before[slot], now, elapsed, noise)
            _filter_speed(before[slot], now, elapsed)
        _drop_insignificant_motion(now, velocity_noise)
        if slot >= 0:
            _filter_position(before[slot], now, elapsed)


@kernel
def _deviation(errors: Table, count: int, exact: float) -> float:
    """From the median, which a few swerving cars don't move."""
    count = min(count, _SAMPLES)
    median = math.inf if count else 0.0
    for candidate in range(count):
        if errors[candidate] < median:
            smaller = 0
            for other in range(count):
                smaller += errors[other] <= errors[candidate]
            if 2 * smaller >= count:
                median = errors[candidate]
    deviation = _MEDIAN_TO_DEVIATION * median
    return deviation if deviation > exact else 0.0


@kernel
def _take(user: Row, now: Row, position_noise: float, velocity_noise: float) -> None:
    now.id, now.kind, now.length, now.width = user.id, user.kind, user.length, user.width
    now.x, now.y, now.z, now.vx, now.vy = user.x, user.y, user.z, user.vx, user.vy
    now.seen_x, now.seen_y, now.seen_vx, now.seen_vy = user.x, user.y, user.vx, user.vy
    now.cos, now.sin = math.cos(user.yaw), math.sin(user.yaw)
    now.speed = user.vx * now.cos + user.vy * now.sin
    now.position_variance, now.speed_variance = position_noise**2, velocity_noise**2


@kernel
def _find(estimates: Table, identity: int, likely: int) -> int:
    for turn in range(len(estimates)):
        slot = (likely + turn) % len(estimates)
        if estimates[slot].id == identity:
            return slot
    return -1


@kernel
def _sample_noise(last: Row, now: Row, elapsed: float, noise: Row) -> None:
    """Across the body, where speeding up and braking don't show."""
    dx = now.seen_x - last.seen_x - elapsed * (now.seen_vx + last.seen_vx) / 2
    dy = now.seen_y - last.seen_y - elapsed * (now.seen_vy + last.seen_vy) / 2
    slip = now.seen_vy * now.cos - now.seen_vx * now.sin
    last_slip = last.seen_vy * last.cos - last.seen_vx * last.sin
    noise.position_errors[noise.count % _SAMPLES] = abs(dy * now.cos - dx * now.sin)
    noise.velocity_errors[noise.count % _SAMPLES] = abs(slip - last_slip)
    noise.count += 1


@kernel
def _filter_speed(last: Row, now: Row, elapsed: float) -> None:
    doubt = last.speed_variance + (_USUAL_ACCELERATION_MPS2 * elapsed) ** 2
    change, total = now.speed - last.speed, doubt + now.speed_variance
    if change**2 < _SIGNIFICANT**2 * total:  # hard braking is believed at once
        now.speed -= change * now.speed_variance / total
        now.speed_variance *= doubt / total


@kernel
def _drop_insignificant_motion(now: Row, velocity_noise: float) -> None:
    speed, slip = now.speed, now.vy * now.cos - now.vx * now.sin
    slip = math.copysign(max(abs(slip) - _SIGNIFICANT * velocity_noise, 0.0), slip)
    if math.hypot(speed, slip) < max(
        _SIGNIFICANT * math.sqrt(now.speed_variance), _LEAST_SPEED_MPS
    ):
        speed = slip = 0.0
    now.vx, now.vy = speed * now.cos - slip * now.sin, speed * now.sin + slip * now.cos


@kernel
def _filter_position(last: Row, now: Row, elapsed: float) -> None:
    dx = now.x - last.x - elapsed * (now.vx + last.vx) / 2
    dy = now.y - last.y - elapsed * (now.vy + last.vy) / 2
    drift = now.speed_variance + (_USUAL_ACCELERATION_MPS2 * elapsed / 4) ** 2
    doubt = last.position_variance + drift * elapsed**2
    total = doubt + now.position_variance
    if dx * dx + dy * dy < _SURPRISING**2 * total:
        now.x -= dx * now.position_variance / total
        now.y -= dy * now.position_variance / total
        now.position_variance *= doubt / total
