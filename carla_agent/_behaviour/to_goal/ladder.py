"""The ladder of relaxations for a plan to a goal, among road users whose motion is given."""

import math

from carla_agent._behaviour.decision import MARGINS_DROPPED, RULES_DROPPED
from carla_agent._behaviour.ladder import Rung, comfortable, thinned
from carla_agent._core.settings.decision import DecisionSettings

_CURVATURE_RATE = 0.2  # a little over 0.4 rad/s of steering, as a tracker cuts corners [1/(m s)]


def to_goal(settings: DecisionSettings, tyres_mps2: float, step_s: float, steps: int) -> list[Rung]:
    """Where the tyres hold more than the settings use, the last rungs take that too."""
    grip = settings.max_acceleration_mps2
    first = comfortable(settings, step_s, steps).but(is_long=True, curvature_rate=_CURVATURE_RATE)
    accelerate = max(first.dynamics.accelerate, grip / 2)
    firm = first.but(accelerate=accelerate, brake=0.8 * grip, lateral=0.6 * grip)
    close = thinned(firm, 0.3, 0.1, 0.2)
    fast = close.but(accelerate=grip, brake=grip, lateral=0.8 * grip, speed_factor=2.0)
    lawless = [fast := fast.but(curvature_rate=2 * _CURVATURE_RATE)]
    lawless += [bare := thinned(fast, 0.05, 0.02, 0.02).but(verge=0.3)]
    if tyres_mps2 > grip:
        hard = bare.but(brake=0.9 * tyres_mps2, lateral=0.8 * tyres_mps2, easy_brake=grip)
        hard = hard.but(curvature_rate=math.inf, speed_factor=20.0)
        lawless += [hard, hard.but(accelerate=0.9 * tyres_mps2, lateral=tyres_mps2, verge=1.0)]
    lawful = [Rung(first), Rung(firm), Rung(close, MARGINS_DROPPED)]
    return lawful + [Rung(limits, RULES_DROPPED) for limits in lawless]
