"""What goes into algorithm 2. Positions count from the car's centre, along its path."""

import math
from typing import NamedTuple

from carla_agent._core.observation import EgoState, Vehicle
from carla_agent._core.records import Rows, table
from carla_agent._navigation.route import LaneGuide
from carla_agent._prediction.occupancy import Occupancies
from carla_agent._reach.goal import MOST_STEPS
from carla_agent._reach.limits import Limits
from carla_agent._road.geometry import RoadTables

EITHER_SIDE = -1
STANDOFF_M = 1.0
_ROLLING_MPS, _MOST_SLIP = 0.5, 0.5  # the latter in [rad]


class Car(NamedTuple):
    """The initial state, and the car's size."""

    x: float  # the box's centre [m]
    y: float
    yaw: float  # [rad]
    slip: float  # from the body's heading to the way that the centre moves [rad]
    speed: float  # never negative [m/s]
    speed_cap: float  # on top of the road's limits [m/s]
    half_length: float  # [m]
    half_width: float
    rear_axle: float  # behind the centre [m]

    @classmethod
    def of(
        cls, ego: EgoState, vehicle: Vehicle, slip: float = 0.0, speed_cap: float = math.inf
    ) -> "Car":
        """`slip` holds while the car is too slow for its yaw rate to tell."""
        if ego.speed > _ROLLING_MPS:
            slip = math.atan(vehicle.rear_axle * ego.yaw_rate / ego.speed)
        slip = min(max(slip, -_MOST_SLIP), _MOST_SLIP)
        motion = ego.x, ego.y, ego.yaw, slip, max(ego.speed, 0.0), speed_cap
        body = vehicle.length / 2, vehicle.width / 2, vehicle.rear_axle
        return cls._make(map(float, (*motion, *body)))


class Move(NamedTuple):
    """A path goes over to an offset. It begins no sooner than the move before it ends."""

    offset: float  # to the left of the centre line [m]
    length: float = 0.0  # a path's first move is no longer than is comfortable; 0 is just that [m]
    start: float = 0.0  # [m]


class Path(NamedTuple):
    """From the car's pose onto a lanelet, and on along the successors that the guides name."""

    lanelet: int
    near: float  # about where on it the car is [m]
    moves: tuple[Move, ...] = (Move(0.0),)
    changes: int = 0  # the lane changes that it counts as
    cost: float = 0.0  # of taking it, on top of eq. 7
    slip: float = math.nan  # at its start, if not the car's own: a standing car can steer [rad]
    arc: float = 0.0  # if not 0, it ignores the lanes and ends after this far; < 0 backwards [m]
    arc_curvature: float = 0.0  # of the rear axle's circle, positive with the wheels left [1/m]


class Changes(NamedTuple):
    """How many lane changes a corridor has, and to which side algorithm 1 may add them."""

    least: int = 0
    most: int = 0
    side: int = EITHER_SIDE  # or LEFT or RIGHT


class ClosedLine(NamedTuple):
    """A traffic rule (section IV-A): the free space ends here, unless the front is past it."""

    lanelet: int
    position: float  # along the lanelet; it may lie beyond either end [m]
    start: float  # closed from this time on, counted from now [s]
    end: float  # and until this; inf if its end is unknown [s]
    cause: int  # a label from 0 on, which is only handed back
    subject: int = -1  # likewise: the id of a road user that it is closed for
    standoff: float = STANDOFF_M  # how far before it the reference stops [m]


class Region(NamedTuple):
    """A part of the goal set G_long."""

    first_step: int
    last_step: int
    lanelet: int = -1  # with -1, the positions count along the paths
    start: float = -math.inf  # [m]
    end: float = math.inf
    slowest: float = -math.inf  # [m/s]
    fastest: float = math.inf
    rightmost: float = -math.inf  # offsets [m]
    leftmost: float = math.inf
    lateness: float = math.inf  # it may take this many times as long to reach as z_des does


NO_LINES, NO_GOAL = table(ClosedLine, []), table(Region, [])


class Problem(NamedTuple):
    road: RoadTables
    guides: Rows[LaneGuide]  # by lanelet: which successor to take, and where the route ends
    car: Car
    paths: tuple[Path, ...]
    length: float  # to which they are laid [m]
    occupancies: Occupancies
    limits: Limits
    lines: Rows[ClosedLine] = NO_LINES
    goal: Rows[Region] = NO_GOAL  # with none, a corridor runs to the horizon
    changes: Changes = Changes()
    shown: int = MOST_STEPS  # the sets are copied out up to this step
