"""What comes out of a corridor. Positions count along it from the car now."""

from typing import Annotated, NamedTuple

import numpy as np

from carla_agent._core.arrays import Table
from carla_agent._core.records import Record

FREE_ROAD, SPEED_LIMIT, BEND, KEEPING_AHEAD = -5, -6, -7, -8  # causes, beside those of a block
_Small = Annotated[int, np.int32]
_Coarse = Annotated[float, np.float32]  # enough for drawing


class Binding(NamedTuple):
    """The constraint that sets the reference's first acceleration."""

    cause: int
    subject: int  # a road user's id, or -1
    distance: float  # to it [m]
    speed: float  # its own, or the top speed there; NaN for one that only crosses the lane [m/s]


class ReferenceStep(Record):
    """One step of the reference trajectory (section III-E), with the corridor round it."""

    t: float  # from now [s]
    x: float  # the box's centre [m]
    y: float
    z: float  # the ground there [m]
    yaw: float  # of the body, unwrapped, and within half a turn of the car's at step 0 [rad]
    course: float  # of the path that the centre follows, likewise [rad]
    curvature: float  # of that path, positive to the left [1/m]
    position: float  # the paper's ξ [m]
    speed: float  # [m/s]
    acceleration: float  # until the next step [m/s²]
    # The corridor: how far the centre may lie from (x, y), along and across `course`; all >= 0.
    ahead: float  # [m]
    behind: float
    left: float
    right: float
    top_speed: float  # the corridor's [m/s]
    lanelet: int


class Vertex(Record):
    """Of convex polygons in (position, speed), counter-clockwise. A polygon's rows are adjacent."""

    polygon: _Small
    step: _Small
    position: _Coarse
    speed: _Coarse


class LanePoint(Record):
    """Of the centre line of each lane that was searched. A lane's rows are adjacent."""

    lane: _Small
    position: _Coarse
    x: _Coarse
    y: _Coarse
    half_width: _Coarse


class Stretch(Record):
    """Where the car's centre can be on such a lane at one step."""

    lane: _Small
    step: _Small
    start: _Coarse
    end: _Coarse
    chosen: bool  # whether it is part of the corridor


class Blockage(Record):
    """Where the car's centre must not be, along the corridor."""

    step: _Small
    start: _Coarse
    end: _Coarse
    cause: _Small  # a closed line's, or -1 for a road user
    id: int


REFERENCE, VERTEX, LANE_POINT = ReferenceStep.dtype, Vertex.dtype, LanePoint.dtype
STRETCH, BLOCKAGE = Stretch.dtype, Blockage.dtype


class Sets(NamedTuple):
    """The sets behind a decision, for drawing."""

    corridor: Table  # VERTEX: the refined corridor, one polygon a step (section III-D)
    reachable: Table  # VERTEX: the drivable area on the car's own lane, before refinement (eq. 6)
    lanes: Table  # LANE_POINT
    drivable: Table  # STRETCH
    blocked: Table  # BLOCKAGE
