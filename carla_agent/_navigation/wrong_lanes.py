"""Turns that a map allows from the wrong lane."""

import numpy as np

from carla_agent._road.conflicts import CARS, CROSS
from carla_agent._road.derived import once_a_road
from carla_agent._road.network import RoadNetwork

_SAME_APPROACH_M, _SAME_APPROACH_COS = 12.0, 0.95
_TURN_RAD = 0.6


@once_a_road
def turns_across(road: RoadNetwork) -> frozenset[int]:
    """The lanelets that begin a turn across the way of the lane beside.

    That lane has its green at the same time, so a gap may never come.
    """
    rows, _, movements = road.conflicts
    rows = rows[(rows["kind"] == CROSS) & np.isfinite(rows["start"][:, CARS])]
    own, other = movements[rows["lanelet"]], movements[rows["other"]]
    dx, dy = other["x"] - own["x"], other["y"] - own["y"]
    is_beside = np.hypot(dx, dy) < _SAME_APPROACH_M
    is_beside &= np.cos(own["heading"] - other["heading"]) > _SAME_APPROACH_COS
    towards = np.sign(dy * np.cos(own["heading"]) - dx * np.sin(own["heading"]))
    is_across = towards * own["turn"] > _TURN_RAD
    is_across &= towards * (own["turn"] - other["turn"]) > _TURN_RAD
    return frozenset(own["first"][is_beside & is_across].tolist())
