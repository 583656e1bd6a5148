"""The order in which comfort and margins give way when they leave no corridor."""

import math
from dataclasses import dataclass
from functools import lru_cache

from carla_agent._behaviour.decision import MARGINS_DROPPED, OK
from carla_agent._core.settings.decision import DecisionSettings
from carla_agent._reach import limits
from carla_agent._reach.limits import Limits

_ROOM_TO_PULL_OUT_M = 3.3


@dataclass(frozen=True, eq=False)
class Rung:
    """One set of limits to search with."""

    limits: Limits
    status: str = OK
    harshness: int = 0  # among those that keep the margins, the arbiter takes the gentlest
    only_likeliest: bool = False  # whether each road user counts with one way, and not with all


def comfortable(settings: DecisionSettings, step_s: float, steps: int) -> Limits:
    grip, desired = settings.max_acceleration_mps2, settings.desired_acceleration_mps2
    brake = min(settings.comfortable_braking_mps2, grip)
    accelerate = min(max(settings.comfortable_acceleration_mps2, desired), grip)
    beside = settings.side_clearance_m, settings.vulnerable_clearance_m
    as_in_paper = settings.cornering_limit == "lanelet", settings.lane_change_time == "least"
    lateral = min(settings.cornering_mps2, grip)
    gaps = settings.headway_s, settings.standstill_gap_m
    return Limits(
        limits.Dynamics(step_s, steps, accelerate, brake),
        limits.Margins(settings.min_distance_m, *beside),
        limits.Dodging(),
        limits.Speeds(min(desired, grip), brake / 2, lateral, *as_in_paper),
        limits.Weights(settings.lane_change_weight, settings.profile_weight),
        limits.Following(settings.reference == "look_ahead", *gaps, safe_end=settings.safe_end),
    )


def thinned(given: Limits, distance: float, clearance: float, vulnerable: float) -> Limits:
    """With margins of at most these [m]."""
    least = map(min, given.margins, (distance, clearance, vulnerable))
    return given._replace(margins=limits.Margins._make((*least, *given.margins[3:])))


def in_a_pass(given: Limits) -> Limits:
    """With little dodging: the room towards the own lane is where the obstruction stands."""
    return given.but(widest=0.2, verge=0.0)


@lru_cache(8)
def with_standstill_gap(usual: tuple[Rung, ...], gap: float) -> tuple[Rung, ...]:
    first = usual[0].limits
    if gap == first.following.standstill_gap:
        return usual
    reserve = min(first.following.reserve, max(gap - 2 * first.margins.distance, 0.0))
    return Rung(first.but(standstill_gap=gap, reserve=reserve)), *usual[1:]


def in_traffic(
    settings: DecisionSettings, step_s: float, steps: int, firm_mps2: float = 0.0
) -> tuple[Rung, ...]:
    """The ladder of the closed loop, where predictions may be wrong and others react.

    The rules close lines that braking at `firm_mps2` can stop for.
    """
    room = min(settings.standstill_gap_m, _ROOM_TO_PULL_OUT_M) - settings.min_distance_m
    first = comfortable(settings, step_s, steps).but(reserve=max(room, 0.0), beside_traffic=0.3)
    if settings.time_margins:
        first = first.but(lead_s=1.0, lag_s=0.4, between_steps=True)
    if settings.ignore_followers:
        first = first.but(followers=limits.IGNORE_FOLLOWERS)
    firm = first.but(brake=settings.max_acceleration_mps2, lag_s=0.0, reserve=0.0, urgency=1.3)
    close = firm.but(lead_s=0.0, followers=limits.IGNORE_ALL_BEHIND, line_slack=0.3)
    bare = thinned(close, 0.2, 0.1, 0.3).but(
        urgency=3.0, safe_end=False, beside_traffic=math.inf, verge=0.3, line_slack=1.5
    )
    if firm_mps2 > settings.max_acceleration_mps2:  # no corridor, and so the brake, is the answer
        close, bare = close.but(line_slack=0.0), bare.but(line_slack=0.0)
    return Rung(first), Rung(firm, OK, 1), Rung(close, OK, 2), Rung(bare, MARGINS_DROPPED, 3)
