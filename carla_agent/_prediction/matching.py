"""Finds the lanelets that a vehicle may be driving along, from its pose."""

import math

import numpy as np

from carla_agent._core.arrays import Row, Table, record
from carla_agent._core.compiled import kernel
from carla_agent._core.observation import Kind
from carla_agent._road.geometry import RoadTables, lanelets_near

MOST_FITS = 4  # for one vehicle
MOST_MATCHES = 64  # the length of the work array of `fit_lanes`
REAR_AXLE = 0.28  # behind the centre, as a share of the length

FIT = record(
    lanelet=np.int64,
    position=float,  # of its centre [m]
    offset=float,  # [m]
    angle=float,  # to the left of the lane, beyond what following the lane explains [rad]
    misfit=float,
    is_on_verge=np.bool_,  # whether its centre is on no lane at all
)

_WALKER, _SCENERY = int(Kind.WALKER), int(Kind.SCENERY)
_WIDEST_OFFSET_M = 5.5  # in the oncoming lane, or on the verge
_WIDEST_ANGLE = math.radians(45)
_USUAL_OFFSET_M = 0.5
_USUAL_ANGLE = math.radians(10)
_RULED_OUT = 2.0  # a misfit this much over the best one's
_CORNER_CUTTING_M = 0.5  # drivers steer this much early or late
_SEAM_M = 0.1  # successive lanelets may leave a gap


@kernel
def follows_lanes(kind: int) -> bool:
    return kind != _WALKER and kind != _SCENERY


@kernel
def fit_lanes(
    road: RoadTables,
    user: Row,
    length: float,
    heading: tuple[float, float],
    matches: Table,
    fits: Table,
) -> int:
    """Fill `fits` (FIT) for a vehicle with `heading` (cos, sin), the best first; count them."""
    cos, sin = heading
    count, is_on_verge = 0, True
    for slot in range(lanelets_near(road, user.x, user.y, user.z, matches)):
        match = matches[slot]
        lane, point = road.lanes[match.lanelet], road.points[match.point]
        along = cos * point.cos + sin * point.sin
        on_it = -_SEAM_M <= match.position <= lane.length + _SEAM_M
        is_on_verge = is_on_verge and match.distance > point.half_width
        if along <= 0.0 or not on_it or abs(match.offset) > _WIDEST_OFFSET_M:
            continue
        # `point` is up to a quarter of a metre away, which matters in a bend.
        past = match.position - (match.point - lane.first_point) * lane.spacing
        angle = math.atan2(sin * point.cos - cos * point.sin, along) - past * point.curvature
        angle = _unexplained(angle, point.curvature, REAR_AXLE * length)
        if abs(angle) <= _WIDEST_ANGLE:
            count = _insert(fits, count, match, angle)
    while count > 1 and fits[count - 1].misfit > fits[0].misfit + _RULED_OUT:
        count -= 1
    for slot in range(count):
        fits[slot].is_on_verge = is_on_verge
    return count


@kernel
def _unexplained(angle: float, curvature: float, rear_axle: float) -> float:
    """In a bend the body lags the lane's heading, by the angle that the rear axle trails."""
    early, late = _CORNER_CUTTING_M * curvature, -(rear_axle + _CORNER_CUTTING_M) * curvature
    return angle - min(max(angle, min(early, late)), max(early, late))


@kernel
def _insert(fits: Table, count: int, match: Row, angle: float) -> int:
    misfit = abs(match.offset) / _USUAL_OFFSET_M + abs(angle) / _USUAL_ANGLE
    slot = count
    while slot > 0 and fits[slot - 1].misfit > misfit:
        if slot < MOST_FITS:
            fits[slot] = fits[slot - 1]
        slot -= 1
    if slot < MOST_FITS:
        fit = fits[slot]
        fit.lanelet, fit.position, fit.offset = match.lanelet, match.position, match.offset
        fit.angle, fit.misfit = angle, misfit
    return min(count + 1, MOST_FITS)
