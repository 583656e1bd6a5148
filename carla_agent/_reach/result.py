"""What the decision module returns. Positions count along the corridor from the car now."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from carla_agent._core.arrays import Table, record

REFERENCE = record(
    t=float,  # from now [s]
    x=float,  # the box's centre [m]
    y=float,
    z=float,  # the ground there [m]
    yaw=float,  # of the body, unwrapped, and within half a turn of the car's at step 0 [rad]
    course=float,  # of the path that the centre follows, likewise [rad]
    curvature=float,  # of that path, positive to the left [1/m]
    position=float,  # the paper's ξ [m]
    speed=float,  # [m/s]
    acceleration=float,  # until the next step [m/s²]
    # The corridor: how far the centre may lie from (x, y), along and across `course`; all >= 0.
    ahead=float,  # [m]
    behind=float,
    left=float,
    right=float,
    top_speed=float,  # the corridor's [m/s]
    lanelet=np.int64,
)
# Convex polygons in (position, speed), counter-clockwise. The rows of one polygon are adjacent.
VERTEX = record(polygon=np.int32, step=np.int32, position=np.float32, speed=np.float32)
# The centre line of each lane that was searched. The rows of one lane are adjacent.
LANE_POINT = record(
    lane=np.int32, position=np.float32, x=np.float32, y=np.float32, half_width=np.float32
)
# Where the car's centre can be on such a lane at one step. `chosen` rows make up the corridor.
STRETCH = record(lane=np.int32, step=np.int32, start=np.float32, end=np.float32, chosen=np.bool_)
# Where the car's centre must not be, along the corridor. `cause` is a Cause, or -1 for a road user.
BLOCKAGE = record(step=np.int32, start=np.float32, end=np.float32, cause=np.int32, id=np.int64)


class Sets(NamedTuple):
    """The sets behind a decision, for drawing."""

    corridor: Table  # VERTEX: the refined corridor, one polygon a step (section III-D)
    reachable: Table  # VERTEX: the drivable area on the car's own lane, before refinement (eq. 6)
    lanes: Table  # LANE_POINT
    drivable: Table  # STRETCH
    blocked: Table  # BLOCKAGE


@dataclass(frozen=True, eq=False)
class Decision:
    """A driving corridor and the reference trajectory through it."""

    reference: Table  # REFERENCE, a row a step; the first is now
    status: str  # "ok", or the fallback taken
    reason: str  # in words, from the constraint that binds
    cost: float  # eq. 7
    rejected: tuple[float, ...]  # the costs of the other corridors found, the cheapest first
    lane_changes: int
    speed_limit: float  # the legal one, where the car is now [m/s]
    sets: Sets
