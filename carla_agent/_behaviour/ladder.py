"""The order in which comfort and rules give way when they leave no corridor."""

import dataclasses
import itertools
import math
import operator
from dataclasses import dataclass

import numpy as np

from carla_agent._core.arrays import Row
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._reach import records

NO_CORRIDOR = "no_corridor"  # the status below the last rung: brake along the lane
_ROOM_TO_PULL_OUT_M = 3.3
_LIMITS_OF = operator.itemgetter(*records.LIMITS.names or ())
_SERIALS = itertools.count()


@dataclass(frozen=True)
class Rung:
    """One set of limits to search with."""

    status: str
    accelerate: float  # the inputs' limits [m/s²]
    brake: float
    easy_brake: float  # towards what is seen early [m/s²]
    lateral: float  # [m/s²]
    desired_acceleration: float  # [m/s²]
    distance: float  # ahead and behind [m]
    clearance: float  # beside a vehicle [m]
    vulnerable_clearance: float  # beside a bicycle or a walker [m]
    change_weight: float
    profile_weight: float
    headway_s: float  # what the reference aims at behind a leader
    standstill_gap: float  # [m]
    curvature_rate: float = math.inf  # how fast the steering can follow a path [1/(m s)]
    speed_factor: float = 1.0  # on the legal limit
    lead_s: float = 0.0  # a place is blocked this long before a road user gets there,
    lag_s: float = 0.0  # and this long after it has left
    reserve: float = 0.0  # kept behind a vehicle on top of `distance`, to pull out later [m]
    urgency: float = 1.0  # on the braking that a road user needs; with inf, the end may be unsafe
    squeeze: float = math.inf  # the widest dodge past a vehicle that drives the same way [m]
    widest_dodge: float = math.inf  # past anything [m]
    verge: float = 0.0  # how far a dodge may leave the lane [m]
    line_slack: float = 0.0  # if above 0, how far past a closed line to stop, or else drive on [m]
    followers: int = records.HEED_FOLLOWERS
    between_steps: bool = False  # whether what leaves the lane still blocks the step after
    long_range: bool = False  # fewer vertices, and sets cut where the top speed changes

    def limits(self, step_s: float, steps: int) -> Row:
        """The rung as the kernels read it."""
        given = vars(self) | {"serial": next(_SERIALS), "step_s": step_s, "steps": steps}
        return np.array([_LIMITS_OF(given)], records.LIMITS)[0]


def comfortable(settings: DecisionSettings) -> Rung:
    grip = settings.max_acceleration_mps2
    brake = min(settings.comfortable_braking_mps2, grip)
    accelerate = max(settings.comfortable_acceleration_mps2, settings.desired_acceleration_mps2)
    return Rung(
        status="ok",
        accelerate=min(accelerate, grip),
        brake=brake,
        easy_brake=brake / 2,
        lateral=min(settings.cornering_mps2, grip),
        desired_acceleration=min(settings.desired_acceleration_mps2, grip),
        distance=settings.min_distance_m,
        clearance=settings.side_clearance_m,
        vulnerable_clearance=settings.vulnerable_clearance_m,
        change_weight=settings.lane_change_weight,
        profile_weight=settings.profile_weight,
        headway_s=settings.headway_s,
        standstill_gap=settings.standstill_gap_m,
    )


def in_traffic(settings: DecisionSettings) -> list[Rung]:
    """The ladder of the closed loop, where predictions may be wrong and others react."""
    replace = dataclasses.replace
    first = replace(
        comfortable(settings),
        lead_s=1.0,
        lag_s=0.4,
        reserve=max(
            min(settings.standstill_gap_m, _ROOM_TO_PULL_OUT_M) - settings.min_distance_m, 0.0
        ),
        squeeze=0.3,
        between_steps=True,
        followers=records.IGNORE_FOLLOWERS,
    )
    firm = replace(first, brake=settings.max_acceleration_mps2, lag_s=0.0, reserve=0.0, urgency=1.3)
    close = replace(firm, lead_s=0.0, followers=records.IGNORE_ALL_BEHIND, line_slack=0.3)
    bare = replace(
        close,
        status="margins_dropped",
        distance=min(first.distance, 0.2),
        clearance=min(first.clearance, 0.1),
        vulnerable_clearance=min(first.vulnerable_clearance, 0.3),
        urgency=math.inf,
        squeeze=math.inf,
        verge=0.3,
        line_slack=1.5,
    )
    return [first, firm, close, bare]


def for_going_on(settings: DecisionSettings) -> Rung:
    """A lane change that began at the edge of comfort is worth a little more to finish."""
    first = in_traffic(settings)[0]
    brake = min(1.25 * first.brake, settings.max_acceleration_mps2)
    return dataclasses.replace(first, brake=brake, lead_s=first.lead_s / 2, lag_s=0.0)


def for_passing(settings: DecisionSettings) -> list[Rung]:
    """The ladder of a pass. It wastes no time in the other lane, and hurries when it must."""
    replace, grip = dataclasses.replace, settings.max_acceleration_mps2
    usual, _, close, bare = in_traffic(settings)
    brisk = 0.9 * usual.accelerate
    first = replace(
        usual,
        desired_acceleration=brisk,
        long_range=True,
        headway_s=0.0,
        standstill_gap=0.0,
        widest_dodge=0.2,  # the room towards the own lane is where the obstruction stands
    )
    hurried = replace(
        first,
        widest_dodge=0.6,
        accelerate=max(grip / 2, first.accelerate),
        lateral=max(0.7 * grip, first.lateral),
        brake=close.brake,
        lead_s=0.0,
        lag_s=0.0,
        followers=close.followers,
    )
    margins = {
        name: getattr(bare, name) for name in ("distance", "clearance", "vulnerable_clearance")
    }
    return [first, hurried, replace(hurried, status=bare.status, **margins)]
