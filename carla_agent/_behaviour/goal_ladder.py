"""The ladder of relaxations for a plan to a goal, among road users whose motion is given."""

import dataclasses
import math

from carla_agent._behaviour.ladder import Rung, comfortable
from carla_agent._core.settings.decision import DecisionSettings

RULES_DROPPED = "rules_dropped"
_CURVATURE_RATE = 0.2  # a little over 0.4 rad/s of steering, as a tracker cuts corners [1/(m s)]


def to_goal(settings: DecisionSettings, tyres_mps2: float) -> list[Rung]:
    """Where the tyres hold more than the settings use, the last rungs take that too."""
    replace, grip = dataclasses.replace, settings.max_acceleration_mps2
    first = replace(comfortable(settings), long_range=True, curvature_rate=_CURVATURE_RATE)
    firm = replace(
        first, accelerate=max(first.accelerate, grip / 2), brake=0.8 * grip, lateral=0.6 * grip
    )
    close = replace(
        firm,
        status="margins_dropped",
        distance=min(first.distance, 0.3),
        clearance=min(first.clearance, 0.1),
        vulnerable_clearance=min(first.vulnerable_clearance, 0.2),
    )
    lawless = replace(
        close,
        status=RULES_DROPPED,
        accelerate=grip,
        brake=grip,
        lateral=0.8 * grip,
        speed_factor=2.0,
        curvature_rate=2 * _CURVATURE_RATE,
    )
    bare = replace(lawless, distance=0.05, clearance=0.02, vulnerable_clearance=0.02, verge=0.3)
    rungs = [first, firm, close, lawless, bare]
    if tyres_mps2 > grip:
        hard = replace(bare, brake=0.9 * tyres_mps2, lateral=0.8 * tyres_mps2, easy_brake=grip)
        hard = replace(hard, curvature_rate=math.inf, speed_factor=20.0)
        rungs += [hard, replace(hard, accelerate=0.9 * tyres_mps2, lateral=tyres_mps2, verge=1.0)]
    return rungs
