"""The right of way as the traffic's drivers have learnt it, lights aside.

Left and right are as in right-hand traffic.
"""

import math

import numpy as np
from numpy.typing import NDArray

from carla_agent._core.arrays import Floats, Table
from carla_agent._road.conflicts import DIVERGE
from carla_agent._road.network import RoadNetwork

_STRAIGHT_RAD = math.radians(35)  # a way that bends less goes straight on
_OPPOSITE_COS, _ALONGSIDE_COS = -0.7, 0.8  # of the angle between two approaches
_BEND_STEP_RAD = math.radians(3)


def must_yield(road: RoadNetwork, rows: Table) -> NDArray[np.bool_]:
    """For each of `rows` (CONFLICT), whether its lanelet's drivers yield to the other's."""
    ours, theirs = (
        _merits(road, rows["lanelet"], rows["other"]),
        _merits(road, rows["other"], rows["lanelet"]),
    )
    deciding = np.argmax(ours != theirs, axis=0), np.arange(len(rows))
    return np.asarray((ours[deciding] < theirs[deciding]) & (rows["kind"] != DIVERGE))


def _merits(road: RoadNetwork, lanelets: Table, rivals: Table) -> Floats:
    """What speaks for a driver against a rival, a row each, the weightiest first."""
    way, rival = road.conflicts.movements[lanelets], road.conflicts.movements[rivals]
    hand = road.handedness
    angle = hand * (way["heading"] - rival["heading"])
    at_junction = np.minimum(*road.tables.lanes["junction"][[lanelets, rivals]]) >= 0
    heading = np.exp(1j * way["heading"]) + np.exp(1j * rival["heading"])
    to_the_left = hand * ((way["x"] + 1j * way["y"]) * heading.conjugate()).imag
    return np.array(
        [
            ~way["has_sign"],
            way["roundabout"],
            ~((hand * way["turn"] > _STRAIGHT_RAD) & (np.cos(angle) < _OPPOSITE_COS)),
            abs(way["turn"]) <= _STRAIGHT_RAD,
            at_junction & (np.cos(angle) < _ALONGSIDE_COS) & (np.sin(angle) > 0),  # from the right
            abs(way["turn"]) < abs(rival["turn"]) - _BEND_STEP_RAD,  # the through lane
            to_the_left,
            -way["first"],
        ],
        float,
    )
