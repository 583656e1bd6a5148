"""The vehicles around a crossing, in lane coordinates."""

import math

import numpy as np

from carla_agent._core.arrays import Table, record
from carla_agent._core.compiled import kernel
from carla_agent._prediction.matching import fit_lanes, follows_lanes
from carla_agent._road.geometry import RoadTables

OTHER = record(  # a vehicle has one row for each lanelet that it may be on, in a run
    id=np.int64,
    lanelet=np.int64,
    front=float,  # along the lanelet [m]
    length=float,  # [m]
    speed=float,  # zero if it stands [m/s]
)

_STANDING_MPS = 0.9  # well above the noise of a sensor
_PARKED_M = 1.2  # a standing vehicle this far clear of the centre line is out of the traffic


@kernel
def list_others(road: RoadTables, users: Table, matches: Table, fits: Table, others: Table) -> int:
    """Fill `others` (OTHER) from `users` (ROAD_USER), and count the rows."""
    count = 0
    for index in range(len(users)):
        user = users[index]
        if not follows_lanes(user.kind):
            continue
        cos, sin = math.cos(user.yaw), math.sin(user.yaw)
        speed = user.vx * cos + user.vy * sin
        for slot in range(fit_lanes(road, user, cos, sin, matches, fits)):
            fit, other = fits[slot], others[count]
            other.id, other.lanelet, other.length = user.id, fit.lanelet, user.length
            other.front = fit.position + user.length / 2
            other.speed = speed if speed > _STANDING_MPS else 0.0
            count += other.speed > 0.0 or abs(fit.offset) - user.width / 2 < _PARKED_M
    return count
