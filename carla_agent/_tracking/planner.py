"""The one interface of low-level planners, and the limits that they keep to."""

import math
from enum import Enum
from typing import NamedTuple, Protocol

from carla_agent._behaviour.decision import Decision
from carla_agent._core.arrays import Table
from carla_agent._prediction.occupancy import Occupancies


class Start(NamedTuple):
    """The state that a trajectory begins in."""

    x: float  # the box's centre [m]
    y: float  # [m]
    yaw: float  # of the body [rad]
    speed: float  # not negative [m/s]
    steering: float = 0.0  # the single-track model's wheel angle, positive to the left [rad]
    acceleration: float = 0.0  # [m/s²]
    time: float = 0.0  # on the drive's clock, so that a planner can reuse its last plan [s]


class Limits(NamedTuple):
    """What the single-track model may do (Kochdumper and Bak, eq. 1 and 2). Floats, for kernels."""

    steering: float  # either way [rad]
    steering_rate: float  # either way [rad/s]
    acceleration: float  # forwards; only `friction` limits braking [m/s²]
    friction: float  # the friction circle's radius [m/s²]
    switching_speed: float = math.inf  # above it, `acceleration` falls off as 1 / speed [m/s]
    speed: float = math.inf  # [m/s]


class Failure(str, Enum):
    """Why there is no trajectory. The value is what a run records as the cycle's status."""

    NO_SOLUTION = "no_trajectory"  # the solver or the search gave up
    MALFORMED = "trajectory_malformed"  # not a STATE table with a row a step, or not finite
    OVER_LIMITS = "trajectory_over_limits"
    COLLISION = "trajectory_collides"


class Planner(Protocol):
    """Turns a decision into a trajectory. Ours are made as `Planner(vehicle, limits, step_s)`."""

    def plan(self, start: Start, decision: Decision, occupancies: Occupancies) -> Table | Failure:
        """A STATE table with a row for each row of `decision.reference`, the first at `start`.

        The caller checks it before it is used.
        """
