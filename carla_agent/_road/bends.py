"""Finds the bends that a car cannot steer.

A lane may bend more tightly than the car for a moment, since the car can cut the corner or run
wide. What counts is how far aside that takes it: over a turn by θ in which the lane has the mean
radius r, a car of radius R moves (R − r)(1 − cos θ) further sideways than the lane.
"""

import math
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Floats, Row
from carla_agent._core.observation import Vehicle
from carla_agent._core.settings.tracking import TrackingSettings
from carla_agent._road.geometry import POINT_SPACING_M
from carla_agent._road.network import RoadNetwork

_TO_SPARE = 1.25  # times the tightest radius, since the car must turn in, and correct its course
# That sideways move stays on the road if it is less than the lane's width, less this:
_NEEDED_WIDTH_M = 2.25
_LEAST_LEEWAY_M = 0.1
_NEXT_LANE_M = 1.1  # and more by this if another lane paves the bend's outside
_CORNER_RAD = 0.2  # lanelets that meet at a smaller angle make no bend by that


class Bend(NamedTuple):
    lanelet: int
    position: float  # of its middle [m]
    radius: float  # the mean [m]


def steering_lock(vehicle: Vehicle, settings: TrackingSettings) -> float:
    """The single-track model's largest wheel angle: the setting's, or the car's own [rad]."""
    to_inner_wheel = vehicle.wheelbase / math.tan(min(vehicle.full_lock, math.pi / 2))
    own_lock = math.atan2(vehicle.wheelbase, to_inner_wheel + vehicle.track / 2)
    return min(math.radians(settings.max_steering_deg), own_lock)


def turning_radius(vehicle: Vehicle, settings: TrackingSettings) -> float:
    """The tightest that the car's centre can keep to in a bend [m]."""
    to_rear_axle = vehicle.wheelbase / math.tan(steering_lock(vehicle, settings))
    return _TO_SPARE * math.hypot(to_rear_axle, vehicle.rear_axle)


USUAL_RADIUS_M = turning_radius(Vehicle(), TrackingSettings())


def too_tight(road: RoadNetwork, radius: float) -> list[Bend]:
    """Where a car whose centre turns with `radius` [m] would leave the lane."""
    lanes, points = road.tables.lanes, road.tables.points
    first, last = lanes["first_point"], lanes["first_point"] + lanes["point_count"] - 1
    is_sharp = np.maximum.reduceat(np.abs(points["curvature"]), first) * radius > 1
    entering, leaving = (points["cos"][at] + 1j * points["sin"][at] for at in (first, last))
    found = [bend for own in np.flatnonzero(is_sharp) for bend in _bends(road, [int(own)], radius)]
    blocked = {bend.lanelet for bend in found}
    for before, lanelet in enumerate(road.lanelets):
        for after in lanelet.successors if before not in blocked else ():
            is_corner = (leaving[before].conjugate() * entering[after]).real < math.cos(_CORNER_RAD)
            if after not in blocked and (is_corner or (is_sharp[before] and is_sharp[after])):
                # It is blamed on the one that no other way needs.
                own = after if lanes["predecessor_count"][after] == 1 else before
                place = 0.0 if own == after else road.length(before)
                across = _bends(road, [before, after], radius)[:1]
                found += [Bend(own, place, bend.radius) for bend in across]
    return found


def _bends(road: RoadNetwork, chain: list[int], radius: float) -> list[Bend]:
    """Along lanelets that follow each other, with positions from the start of the first."""
    points = np.concatenate([road.points(lanelet) for lanelet in chain])
    along = np.append(0.0, np.cumsum(np.hypot(np.diff(points["x"]), np.diff(points["y"]))))
    heading: Floats = np.unwrap(np.arctan2(points["sin"], points["cos"]))
    leeway = np.maximum(2 * points["half_width"] - _NEEDED_WIDTH_M, _LEAST_LEEWAY_M)
    worst: dict[int, tuple[float, float, float]] = {}  # by the point in the middle
    for span in range(1, min(math.ceil(2 * math.pi * radius / POINT_SPACING_M), len(points))):
        turn = heading[span:] - heading[:-span]
        own = (along[span:] - along[:-span]) / (np.abs(turn) + 1e-9)
        beyond = (radius - own) * (1 - np.cos(np.minimum(np.abs(turn), math.pi))) - leeway[span:]
        for start in np.flatnonzero(beyond > 0).tolist():
            found = beyond[start], own[start], turn[start]
            worst[start + span // 2] = max(found, worst.get(start + span // 2, found))
    return [
        Bend(chain[0], float(along[middle]), float(own))
        for middle, (beyond, own, turn) in sorted(worst.items())
        if beyond > _NEXT_LANE_M or not _is_paved_beside(road, points[middle], on_the_left=turn < 0)
    ]


def _is_paved_beside(road: RoadNetwork, point: Row, on_the_left: bool) -> bool:
    aside = (point["half_width"] + _NEXT_LANE_M) * (1 if on_the_left else -1)
    x, y = point["x"] - aside * point["sin"], point["y"] + aside * point["cos"]
    return any(
        math.dist((x, y), road.pose(lanelet, position)[:2])
        < road.points(lanelet)["half_width"].min()
        for lanelet, position, _ in road.locate(x, y, z=point["z"])
    )
