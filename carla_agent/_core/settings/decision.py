"""The settings of the decision module."""

from typing import Literal

from pydantic import Field

from carla_agent._core.settings.section import Section


class DecisionSettings(Section):
    """The reachable-set decision module. The paper's symbols are in brackets."""

    max_acceleration_mps2: float = Field(default=6.0, ge=0.5, le=20)
    """The friction circle's radius (a_max)."""
    desired_acceleration_mps2: float = Field(default=2.0, ge=0.1, le=10)
    """How fast the desired profile rises to the speed limit (a_des)."""
    min_distance_m: float = Field(default=1.0, ge=0, le=20)
    """The least gap to a road user ahead or behind (d_min)."""
    lane_change_weight: float = Field(default=10.0, ge=0.01, le=1000)
    """The cost of one lane change (w_change)."""
    profile_weight: float = Field(default=1.0, ge=0, le=1000)
    """The cost of a corridor's mean distance from the desired profile (w_profile)."""
    comfortable_acceleration_mps2: float = Field(default=2.3, ge=0.1, le=10)
    """The most that a corridor speeds up by, while such a corridor exists."""
    comfortable_braking_mps2: float = Field(default=4.6, ge=0.5, le=10)
    """The most that a corridor brakes by, while such a corridor exists. Usual stops take half."""
    cornering_mps2: float = Field(default=4.0, ge=0.2, le=10)
    """The lateral acceleration in bends and lane changes."""
    headway_s: float = Field(default=1.2, ge=0, le=10)
    """The time gap that the reference keeps to a leader, on top of the standstill gap."""
    standstill_gap_m: float = Field(default=4.5, ge=0, le=30)
    """How far behind a standing road user the car stops. Pulling out needs about 2.5 m."""
    side_clearance_m: float = Field(default=0.25, ge=0, le=2)
    """The least gap beside a vehicle. The reference aims at twice as much."""
    vulnerable_clearance_m: float = Field(default=0.75, ge=0, le=3)
    """The same beside a bicycle or a walker."""
    sight_m: float = Field(default=150.0, ge=20, le=1000)
    """How far the road is known to be clear. A pass must beat an unseen car from there."""
    reference: Literal["look_ahead", "nearest"] = "look_ahead"
    """The reference looks ahead, or takes the state nearest to the desired profile (the paper)."""
    safe_end: bool = True
    """Whether each horizon must end able to stop. In the paper it need not."""
    time_margins: bool = True
    """Whether a place is also blocked just before and after a road user. In the paper it is not."""
    ignore_followers: bool = True
    """Whether one who comes after the car in its lane blocks nothing. In the paper it does."""
    cornering_limit: Literal["point", "lanelet"] = "point"
    """A bend limits the speed at each point, or on its whole lanelet (the paper)."""
    lane_change_time: Literal["sigmoid", "least"] = "sigmoid"
    """A lane change is timed for the curve that is driven, or takes eq. 14's time (the paper)."""
