"""A path that drifts from the car's own lane straight to a goal beside it.

So a turn can end in a far lane, where one lane change after another would come too late.
"""

import math

import numpy as np

from carla_agent._behaviour.scene.survey import locate
from carla_agent._core.records import table
from carla_agent._reach.laying import Ground, lay_paths
from carla_agent._reach.problem import Move, Path, Problem, Region
from carla_agent._reach.strips import Lanes, point_at
from carla_agent._road.network import Place, RoadNetwork

_ASIDE_M = (1.5, 12.0)  # a nearer goal is on the lane, and a further one on another road
_ALIGNED = 0.9  # the cosine of the greatest angle between the two lanes
_LOCATED_M = 0.5
_CRACK_M = 0.2  # between lanelets
_LONGEST_GOAL_M = 10.0  # of a longer one, only the start is aimed at


def across_to(road: RoadNetwork, problem: Problem, start: Place, region: Region) -> Problem | None:
    """`problem` with that path, and the region in its terms. None if it would leave the road."""
    ends = region.start, min(region.end, region.start + _LONGEST_GOAL_M)
    first, last = (road.pose(region.lanelet, position) for position in ends)
    centre = lay_paths(Ground.of(*problem[:3], (Path(*start[:2], moves=()),), problem.length), 0)
    position, offset, heading = _on_strip(centre, first.x, first.y)
    is_beside = _ASIDE_M[0] < abs(offset) < _ASIDE_M[1] and position > abs(offset)
    if not is_beside or math.cos(first.yaw - heading) < _ALIGNED:
        return None
    problem = problem._replace(paths=(Path(*start[:2], (Move(offset, position),)),))
    lanes = lay_paths(Ground.of(*problem[:5]), 0)
    near, far = (_on_strip(lanes, pose.x, pose.y)[0] for pose in (first, last))
    aside = region.rightmost + offset, region.leftmost + offset
    goal = table(Region, [Region(*region[:2], -1, near, far, *region[5:7], *aside)])
    way = lanes.samples[0, : math.ceil(far) + 1]
    to_side = problem.car.half_width * 1j * (way["body_cos"] + 1j * way["body_sin"])
    flanks = way["x"] + 1j * way["y"] + np.outer((-1, 1), to_side)
    is_on_road = all(_is_on_road(road, at.real, at.imag) for at in flanks.flat)
    return problem._replace(goal=goal) if is_on_road else None


def _on_strip(lanes: Lanes, x: float, y: float) -> tuple[float, float, float]:
    """A point's position and offset [m], and the strip's heading there [rad]."""
    position, offset, _ = locate(lanes.strips[0], lanes.samples[0], x, y)
    _, _, cos, sin = point_at(lanes.strips[0], lanes.samples[0], position)
    return position, offset, math.atan2(sin, cos)


def _is_on_road(road: RoadNetwork, x: float, y: float) -> bool:
    return any(is_under(road, place, x, y, _CRACK_M) for place in road.locate(x, y))


def is_under(road: RoadNetwork, place: Place, x: float, y: float, slack_m: float) -> bool:
    """Whether a point that was located at `place` lies on that lanelet, or within `slack_m`."""
    pose = road.pose(*place)
    is_abeam = math.hypot(pose.x - x, pose.y - y) < _LOCATED_M
    return is_abeam and abs(place.offset) < road.points(place.lanelet)["half_width"].max() + slack_m
