"""The ladder of relaxations for a plan to a goal, among road users whose motion is given."""

import math

from carla_agent._behaviour.decision import MARGINS_DROPPED
from carla_agent._behaviour.ladder import Rung, comfortable, thinned
from carla_agent._core.settings.decision import DecisionSettings

_CURVATURE_RATE = 0.2  # a little over 0.4 rad/s of steering, as a tracker cuts corners [1/(m s)]


def to_goal(settings: DecisionSettings, tyres_mps2: float, step_s: float, steps: int) -> list[Rung]:
    """All keep the speed limit. The last take what the tyres hold beyond the settings' limits."""
    grip = settings.max_acceleration_mps2
    first = comfortable(settings, step_s, steps).but(is_long=True, curvature_rate=_CURVATURE_RATE)
    accelerate = max(first.dynamics.accelerate, grip / 2)
    firm = first.but(accelerate=accelerate, brake=0.8 * grip, lateral=0.6 * grip)
    close = thinned(firm, 0.3, 0.1, 0.2)
    hurried = close.but(accelerate=grip, brake=grip, lateral=0.8 * grip)
    hurried = hurried.but(curvature_rate=2 * _CURVATURE_RATE)
    tight = [close, hurried, bare := thinned(hurried, 0.05, 0.02, 0.02).but(verge=0.3)]
    if tyres_mps2 > grip:
        hard = bare.but(brake=0.9 * tyres_mps2, lateral=0.8 * tyres_mps2, easy_brake=grip)
        hard = hard.but(curvature_rate=math.inf)
        tight += [hard, hard.but(accelerate=0.9 * tyres_mps2, lateral=tyres_mps2, verge=1.0)]
    return [Rung(first), Rung(firm), *(Rung(limits, MARGINS_DROPPED) for limits in tight)]
