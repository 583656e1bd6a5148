"""The ladder of relaxations for a plan to a goal, among road users whose motion is given."""

import dataclasses

from carla_agent._decision.ladder import Rung, comfortable
from carla_agent._decision.settings import DecisionSettings


def to_goal(settings: DecisionSettings) -> list[Rung]:
    replace, grip = dataclasses.replace, settings.max_acceleration_mps2
    first = replace(comfortable(settings), long_range=True)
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
        status="rules_dropped",
        accelerate=grip,
        brake=grip,
        lateral=0.8 * grip,
        speed_factor=2.0,
    )
    bare = replace(lawless, distance=0.05, clearance=0.02, vulnerable_clearance=0.02, verge=0.3)
    return [first, firm, close, lawless, bare]
