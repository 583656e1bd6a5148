"""Who gives way where two lanes meet, lights aside. Left and right are as in right-hand traffic."""

import math

import numpy as np
from numpy.typing import NDArray

from carla_agent._road.conflicts import DIVERGE
from carla_agent._road.derived import once_a_road
from carla_agent._road.network import RoadNetwork

_TURNING, _ONCOMING, _SAME_BEND = np.radians([35, 135, 3])


@once_a_road
def gives_way(road: RoadNetwork) -> NDArray[np.bool_]:
    """For each row of `road.conflicts.rows`: true in one of a pair's two, at DIVERGE in neither."""
    rows, _, movements = road.conflicts
    pair = np.array([rows["lanelet"], rows["other"]])
    # Each pair is judged from the same side in both its rows, so that just one gives way.
    swapped = movements["first"][pair[0]] > movements["first"][pair[1]]
    pair = np.where(swapped, pair[::-1], pair)
    own, other = movements[pair]
    hand = road.handedness
    approach = hand * ((other["heading"] - own["heading"] + math.pi) % math.tau - math.pi)
    bend, other_bend = abs(own["turn"]), abs(other["turn"])
    turns_left, turns = hand * own["turn"] > _TURNING, bend > _TURNING
    other_turns_left = hand * other["turn"] > _TURNING
    in_junction = road.tables.lanes["junction"][pair[0]] >= 0
    rules = [  # when each applies, and whether `own` gives way then; the first that applies holds
        (own["has_sign"] != other["has_sign"], own["has_sign"]),
        (own["roundabout"] != other["roundabout"], own["roundabout"] < other["roundabout"]),
        ((abs(approach) > _ONCOMING) & (turns_left != other_turns_left), turns_left),
        (turns != (other_bend > _TURNING), turns),
        ((abs(approach) > _TURNING) & in_junction, approach > 0),  # the other is from the right
        (abs(bend - other_bend) > _SAME_BEND, bend > other_bend),  # a slip road, or a lane's end
    ]
    dx, dy = other["x"] - own["x"], other["y"] - own["y"]
    to_the_left = dy * np.cos(own["heading"]) - dx * np.sin(own["heading"])
    waits = hand * to_the_left > 0  # it is on the right
    for applies, verdict in reversed(rules):
        waits = np.where(applies, verdict, waits)
    return np.asarray((waits != swapped) & (rows["kind"] != DIVERGE))
