"""The parameters of one search, grouped by the part of the paper that reads them."""

import math
from typing import Any, NamedTuple

HEED_FOLLOWERS, IGNORE_FOLLOWERS, IGNORE_ALL_BEHIND = 0, 1, 2


class Dynamics(NamedTuple):
    """Eq. 3 and 4. The paper has a_max for both bounds."""

    step_s: float  # Δt
    steps: int
    accelerate: float  # [m/s²]
    brake: float  # [m/s²]
    is_long: bool = False  # fewer vertices, and sets that are cut where the top speed changes
    breadth: int = 32  # with more nodes at one step, pruning gets coarser


class Margins(NamedTuple):
    """Eq. 5: how far the free space stays from road users and closed lines."""

    distance: float  # d_min, ahead and behind [m]
    clearance: float  # beside a vehicle [m]
    vulnerable_clearance: float  # beside a bicycle or a walker [m]
    lead_s: float = 0.0  # a place is blocked this long before a road user gets there,
    lag_s: float = 0.0  # and this long after it has left
    between_steps: bool = False  # whether what leaves the lane still blocks the step after
    followers: int = HEED_FOLLOWERS
    line_slack: float = 0.0  # if above 0, how far past a closed line to stop, or else drive on [m]


class Dodging(NamedTuple):
    """Section IV-B: how far the car may move aside for what fills a part of its lane [m]."""

    widest: float = math.inf
    beside_traffic: float = math.inf  # for a vehicle that drives the same way
    verge: float = 0.0  # how far that may take it out of the lane


class Speeds(NamedTuple):
    """The top speed (sections IV-A and IV-C), and the desired profile (III-C)."""

    desired_acceleration: float  # a_des [m/s²]
    easy_brake: float  # towards what is seen early [m/s²]
    lateral: float  # the a_max of eq. 10 and 14 [m/s²]
    whole_lanelets: bool = False  # whether eq. 10 takes each lanelet's greatest curvature
    quickest_change: bool = False  # whether a lane change takes just the time of eq. 14
    curvature_rate: float = math.inf  # how fast the steering can follow a path [1/(m s)]
    speed_factor: float = 1.0  # on the legal limit
    flow: float = 0.0  # the car may go this fast whatever the limit, to keep its place [m/s]


class Weights(NamedTuple):
    """Eq. 7."""

    change: float  # w_change
    profile: float  # w_profile


class Following(NamedTuple):
    """How the reference (section III-E), and a horizon's end, keep away from what lies ahead."""

    looks_ahead: bool  # else the reference is the paper's, and the next three don't count
    headway_s: float
    standstill_gap: float  # [m]
    urgency: float = 1.0  # on the braking that a road user needs
    safe_end: bool = True  # whether a corridor with no goal must end able to stop,
    reserve: float = 0.0  # and this far behind a vehicle on top of d_min [m]
    foresight_s: float = math.inf  # it holds back only for what comes this soon


class Limits(NamedTuple):
    dynamics: Dynamics
    margins: Margins
    dodging: Dodging
    speeds: Speeds
    weights: Weights
    following: Following

    def but(self, **changes: Any) -> "Limits":
        """These, with fields of any group changed by name."""
        groups: list[Any] = [
            group._replace(**{name: changes.pop(name) for name in group._fields if name in changes})
            for group in self
        ]
        if changes:
            raise TypeError(f"No limit is named {min(changes)}.")
        return Limits(*groups)
