"""A strip that drifts from the car's own lane straight to a goal beside it.

So a turn can end in a far lane, where one lane change after another would come too late.
"""

import math

import numpy as np

from carla_agent._core.arrays import Row, Table
from carla_agent._reach import strips
from carla_agent._reach.corridors import Corridors
from carla_agent._reach.records import SPACING_M
from carla_agent._road.network import Place, RoadNetwork

_ASIDE_M = (1.5, 12.0)  # a nearer goal is on the lane, and a further one on another road
_ALIGNED = 0.9  # the cosine of the greatest angle between the two lanes
_ABEAM_M = 0.5
_CRACK_M = 0.2  # between lanelets
_LONGEST_GOAL_M = 10.0  # of a longer one, only the start is aimed at


def lay_swerve_to(
    road: RoadNetwork, corridors: Corridors, start: Place, region: Row, length_m: float
) -> Table | None:
    """Lay it as strip 0, and return the REGION in its terms. None if it would leave the road."""
    ends = region["start"], min(region["end"], region["start"] + _LONGEST_GOAL_M)
    first, last = (road.pose(region["lanelet"], position) for position in ends)
    corridors.lay_centre(start, length_m)
    position, offset, heading = _on_strip(corridors, first.x, first.y)
    is_beside = _ASIDE_M[0] < abs(offset) < _ASIDE_M[1] and position > abs(offset)
    if not is_beside or math.cos(first.yaw - heading) < _ALIGNED:
        return None
    swerve = (position, offset, math.inf, 0.0)
    corridors.start_on(start.lanelet, start.position, length_m, swerve=swerve)
    goal = np.array([region])
    goal["start"], goal["end"] = (_on_strip(corridors, *pose[:2])[0] for pose in (first, last))
    goal["lanelet"] = -1
    goal["rightmost"] += offset
    goal["leftmost"] += offset
    way = _samples(corridors)[: math.ceil(goal["end"][0]) + 1]
    to_side = corridors.car["half_width"] * 1j * (way["body_cos"] + 1j * way["body_sin"])
    flanks = way["x"] + 1j * way["y"] + np.outer((-1, 1), to_side)
    return goal if all(_is_on_road(road, at.real, at.imag) for at in flanks.flat) else None


def _samples(corridors: Corridors) -> Table:
    samples: Table = corridors.lanes.samples[0, : corridors.lanes.strips[0]["count"]]
    return samples


def _on_strip(corridors: Corridors, x: float, y: float) -> tuple[float, float, float]:
    """A point's position and offset [m], and the strip's heading there [rad]."""
    samples = _samples(corridors)
    nearest = int(np.argmin(np.hypot(samples["x"] - x, samples["y"] - y)))
    found = strips.project(corridors.lanes.strips[0], samples, x, y, nearest * SPACING_M)
    return *found, math.atan2(samples["sin"][nearest], samples["cos"][nearest])


def _is_on_road(road: RoadNetwork, x: float, y: float) -> bool:
    return any(is_under(road, place, x, y, _CRACK_M) for place in road.locate(x, y))


def is_under(road: RoadNetwork, place: Place, x: float, y: float, slack_m: float) -> bool:
    """Whether a point that was located at `place` lies on that lanelet, or within `slack_m`."""
    pose = road.pose(*place)
    is_abeam = math.hypot(pose.x - x, pose.y - y) < _ABEAM_M
    return is_abeam and abs(place.offset) < road.points(place.lanelet)["half_width"].max() + slack_m
